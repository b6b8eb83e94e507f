"""How near the kernel comes to the processor's limit, on one core and on two."""

import ctypes
import os
import subprocess
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

import fluidq as fq
from bench import Bench
from bench.suites._workloads import Problem, headline, two


@cache
def _bare_loops() -> ctypes.CDLL:
    """Built for this very processor."""
    with tempfile.TemporaryDirectory() as folder:
        source, library = Path(__file__).with_name("_fma_peak.cpp"), Path(folder) / "peak.so"
        flags = ["-O2", "-march=native", "-ffp-contract=fast", "-shared", "-fPIC"]
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", library], check=True)
        return ctypes.CDLL(str(library))


def fma_loop() -> Callable[[float], object]:
    """Runs so many operations at the core's peak."""
    loop = _bare_loops().multiply_add
    return lambda operations: loop(ctypes.c_double(operations))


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
    at_peak = fma_loop()
    for name, point in headline(bench.quick).items():
        problem = point.spread()
        d = fq.discretize(problem.queue, problem.scheme)
        # A named stepper takes no shortcut, so that all its work is in products with B.
        step = partial(
            d.propagate, d.embed(problem.start), problem.times, stepper="chebyshev", threads=1
        )
        stats = problem.solver("chebyshev")().stats
        products = stats.applications
        operations = needed_operations(problem) * products
        stream = partial(
            _bare_loops().load_and_store, *map(ctypes.c_double, (stats.unknowns, products))
        )
        ours, least, moving, one, both = bench.time(
            step,
            partial(at_peak, operations),
            stream,
            problem.solver(threads=1),
            problem.solver(threads=2),
        )
        bench.report(f"{name}: products with B", products)
        bench.report(f"{name}: FMA peak of one core", operations / least / 1e9, "GFlop/s")
        target = {"dense": 50, "on-off": 45}.get(name)
        bench.report(f"{name}: share of the peak", 100 * least / ours, "%", at_least=target)
        bench.report(f"{name}: share of the cache's bandwidth", 100 * moving / ours, "%")
        bench.report(f"{name}: two threads against one", one / both, "×", at_least=1.7)
    for cells in (10, 50, 100):
        problem = two(cells, time=1)
        one, both = bench.time(problem.solver(threads=1), problem.solver(threads=2))
        # Small problems stay on one thread, so this is 1 but for the noise of the timer.
        bench.report(f"{cells} cells: two threads against one", one / both, "×", at_least=0.95)
