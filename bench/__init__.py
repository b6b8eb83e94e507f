"""The benchmark harness. docs/benchmarks.md says how to run it and how to add to it."""

from bench.harness import Bench, Solver, Workload
from bench.timing import Timing

__all__ = ["Bench", "Solver", "Timing", "Workload"]
