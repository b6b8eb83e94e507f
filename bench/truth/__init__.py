"""Problems whose answers are known without any scheme, for the tests and the benchmarks."""
