"""Finds a Markov chain for a record. It is imported on first use, since it needs SciPy."""
