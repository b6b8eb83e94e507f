"""`transient` against SciPy on the same generator. SciPy's time leaves the assembly out."""

from collections.abc import Callable
from dataclasses import replace
from statistics import geometric_mean
from timeit import timeit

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


def _dop853(problem: Problem, rtol: float = 1e-6) -> Callable[[], object]:
    d = fq.discretize(problem.queue, problem.scheme)
    matrix, vector, time = d.generator().T.tocsr(), d.embed(problem.start), problem.horizon
    return lambda: solve_ivp(
        lambda _, v: matrix @ v, (0, time), vector, "DOP853", [time], rtol=rtol, atol=rtol / 100
    ).y[:, 0]


def _closed(problem: Problem, vector: Vector) -> Vector:
    return problem.cdf(fq.discretize(problem.queue, problem.scheme).distribution(vector))


PEERS = [
    Solver("expm_multiply", _expm_multiply, _closed, peer=True),
    Solver("DOP853", _dop853, _closed, peer=True),
]
OURS = Solver("fluidq", Problem.solver, Problem.cdf)


def _faster_peer(problem: Problem) -> Solver:
    """By a trial over a fiftieth of the time, since the slower one takes minutes over all of it."""
    trial = replace(problem, times=problem.horizon / 50)
    return min(PEERS, key=lambda peer: timeit(peer.prepare(trial), number=1))


def _speedup(bench: Bench, name: str, problem: Problem, peer: Solver, target: float) -> float:
    # The peer's own error can pass 1e-6, so the CDFs are judged below and not by the harness.
    theirs, ours = bench.compare([Workload(name, problem, tolerance=1e-5)], [peer, OURS])
    error = ours.error or 0
    if error > 1e-6:
        tighter = _closed(problem, np.asarray(_dop853(problem, rtol=1e-8)()))
        error = np.abs(problem.cdf(problem.solver()()) - tighter).max()
        name += ", checked at rtol 1e-8"
    speedup = theirs.timing.best / ours.timing.best
    bench.report(f"{name}: difference of the CDFs", error, at_most=1e-6)
    bench.report(f"{name}: speed-up", speedup, "×", at_least=target)
    return speedup


def run(bench: Bench) -> None:
    """From a point, from a spread start, and on a problem so small that set-up dominates."""
    speedups, spread = [], []
    for name, problem in headline(bench.quick).items():
        peer = _faster_peer(problem.spread())
        speedups.append(_speedup(bench, name, problem, peer, 250))
        spread.append(_speedup(bench, f"{name}, spread", problem.spread(), peer, 25))
    bench.report("geometric mean speed-up", geometric_mean(speedups), "×", at_least=500)
    bench.report("geometric mean speed-up, spread", geometric_mean(spread), "×", at_least=200)
    bench.compare([Workload("tiny", two(cells=10, time=1), speedup=10)], [*PEERS, OURS])
