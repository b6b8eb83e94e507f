"""`transient` against SciPy on the same generator. SciPy's time leaves the assembly out."""

from collections.abc import Callable
from statistics import geometric_mean

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

import fluidq as fq
from bench import Bench, Solver, Workload
from bench.suites._workloads import Problem, headline, two

Vector = NDArray[np.float64]


def _expm_multiply(problem: Problem) -> Callable[[], object]:
    d = fq.discretize(problem.queue, problem.scheme)
    matrix, vector = (d.generator().T * problem.horizon).tocsr(), d.embed(problem.start)
    return lambda: expm_multiply(matrix, vector)


def _dop853(problem: Problem) -> Callable[[], object]:
    d = fq.discretize(problem.queue, problem.scheme)
    matrix, vector, time = d.generator().T.tocsr(), d.embed(problem.start), problem.horizon
    return lambda: solve_ivp(
        lambda _, v: matrix @ v, (0, time), vector, "DOP853", [time], rtol=1e-6, atol=1e-8
    ).y[:, 0]


def _closed(problem: Problem, vector: Vector) -> Vector:
    return problem.cdf(fq.discretize(problem.queue, problem.scheme).distribution(vector))


SOLVERS = [
    Solver("expm_multiply", _expm_multiply, _closed, peer=True),
    Solver("DOP853", _dop853, _closed, peer=True),
    Solver("fluidq", Problem.solver, Problem.cdf),
]


def run(bench: Bench) -> None:
    """From a point, from a spread start, and on a problem so small that set-up dominates."""
    problems = headline(bench.quick)
    measured = bench.compare([Workload(n, p, speedup=40) for n, p in problems.items()], SOLVERS)
    speedups = [m.speedup for m in measured if m.solver == "fluidq" and m.speedup]
    bench.report("geometric mean speed-up", geometric_mean(speedups), "×", at_least=100)
    spread = [Workload(f"{n}, spread", p.spread(), speedup=25) for n, p in problems.items()]
    bench.compare([*spread, Workload("tiny", two(cells=10, time=1), speedup=10)], SOLVERS)
