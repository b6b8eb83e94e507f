"""How near the kernel comes to the processor's limit, on one core and on two."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np

import fluidq as fq
from bench import Bench
from bench.suites._workloads import Problem, headline, two


def fma_peak() -> float:
    """Operations a second, from a loop built for this very processor."""
    with tempfile.TemporaryDirectory() as folder:
        source, program = Path(__file__).with_name("_fma_peak.cpp"), Path(folder) / "peak"
        flags = ["-O2", "-march=native", "-ffp-contract=fast"]
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", program], check=True)
        return float(subprocess.check_output([program]))


def needed_operations(problem: Problem) -> float:
    """Of one product with B by the structured algorithm: no padding, and no stepper's sums."""
    generator, rising, p = (
        np.asarray(problem.queue.generator),
        problem.queue.rates > 0,
        problem.scheme.order,
    )
    turns = 0
    for side in (rising, ~rising):
        block = generator[np.ix_(side, ~side)] != 0
        turns += min(block.any(axis=0).sum(), block.any(axis=1).sum())
    # A coefficient takes two multiply-adds for S, and one each for s and α.
    per_cell = 2 * p * (turns * p + np.count_nonzero(generator) + 4 * len(rising))
    return float(per_cell * (len(fq.discretize(problem.queue, problem.scheme).edges) - 1))


def run(bench: Bench) -> None:
    """Each problem starts spread, so that every product covers every cell."""
    peak = fma_peak()
    bench.report("FMA peak of one core", peak / 1e9, "GFlop/s")
    for name, point in headline(bench.quick).items():
        problem = point.spread()
        one, both = bench.time(problem.solver(threads=1), problem.solver(threads=2))
        products = problem.solver()().stats.applications
        share = 100 * needed_operations(problem) * products / one / peak
        bench.report(f"{name}: products with B", products)
        bench.report(
            f"{name}: share of the peak", share, "%", at_least=50 if name == "dense" else None
        )
        bench.report(f"{name}: two threads against one", one / both, "×", at_least=1.6)
    for cells in (10, 50, 100):
        problem = two(cells, time=1)
        one, both = bench.time(problem.solver(threads=1), problem.solver(threads=2))
        # Small problems stay on one thread, so this is 1 but for the noise of the timer.
        bench.report(f"{cells} cells: two threads against one", one / both, "×", at_least=0.95)
