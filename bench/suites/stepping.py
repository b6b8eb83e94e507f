"""Many short steps from a kept workspace, against one run of the same length."""

from collections.abc import Callable

import numpy as np

import fluidq as fq
from bench import Bench
from bench.suites._workloads import four
from fluidq._options import Stepper


def _calls(
    stepper: Stepper, steps: int
) -> tuple[Callable[[], object], Callable[[], object], float]:
    problem = four(cells=100)
    d = fq.discretize(problem.queue, problem.scheme)
    start, workspace = d.embed(problem.start), d.workspace(stepper=stepper)
    crossing = float(np.diff(d.edges)[0] / np.abs(problem.queue.rates).max())

    def stepped() -> np.ndarray:
        vector = start
        for _ in range(steps):
            vector = d.step(vector, crossing, workspace)
        return vector

    def whole() -> np.ndarray:
        return d.propagate(start, steps * crossing, stepper=stepper)

    return stepped, whole, float(np.abs(stepped() - whole()).max())


def run(bench: Bench) -> None:
    """Each step is as long as the fastest phase takes to cross a cell."""
    steps = 20 if bench.quick else 1000
    steppers: list[Stepper] = ["chebyshev", "uniformization"]
    for stepper in steppers:
        stepped, whole, difference = _calls(stepper, steps)
        many, one = bench.time(stepped, whole)
        bench.report(f"{stepper}: {steps} steps against one run", many / one, "×", at_most=2)
        bench.report(f"{stepper}: their largest difference", difference, at_most=1e-8)
