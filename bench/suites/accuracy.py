"""Whether tolerances are met over the seeded family, and what that costs beside simulation."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import TypeVar

import numpy as np

import fluidq as fq
from bench import Bench
from bench.truth import family
from bench.truth.closed_forms import telegraph_cdf
from bench.truth.inversion import Truth, truth
from bench.truth.problem import Problem

TOLERANCES = (1e-2, 1e-3, 1e-4)
Result = TypeVar("Result")


@dataclass(frozen=True)
class Outcome:
    seconds: float
    estimate: float
    #: The error beyond the truth's own doubt, and the error that the doubt might hide.
    least_error: float
    most_error: float


def run(bench: Bench) -> None:
    problems = [family.problem(seed) for seed in range(family.SIZE)]
    if bench.quick:
        problems = [problem for problem in problems if len(problem.phases) <= 4][:8]
    outcomes: dict[float, list[Outcome]] = {tolerance: [] for tolerance in TOLERANCES}
    for problem in problems:
        large = bench.quick or len(problem.phases) > 8
        known = truth(problem, most_terms=1024 if large else 4096)
        for tolerance, found in outcomes.items():
            found.append(solve(problem, known, tolerance))
    per_path = np.array([seconds_per_path(problem) for problem in problems])

    for tolerance, found in outcomes.items():
        seconds, estimate, least, most = np.array([[*vars(one).values()] for one in found]).T
        warned = estimate > tolerance
        speedup = per_path * paths_for(tolerance) / seconds
        at = f"at {tolerance:g}"
        bench.report(
            f"{at}: missed without a warning", np.sum(least[~warned] > tolerance), at_most=0
        )
        bench.report(f"{at}: warned", 100 * warned.mean(), "%", at_most=5 * (tolerance < 1e-3))
        bench.report(f"{at}: estimate ≥ error", 100 * np.mean(estimate >= least), "%", at_least=99)
        bench.report(
            f"{at}: estimate ≥ error + truth's doubt", 100 * np.mean(estimate >= most), "%"
        )
        bench.report(f"{at}: median estimate / error", 1 / np.median(least / estimate), at_most=10)
        for name, quantile in (("median", 0.5), ("90th percentile", 0.9), ("longest", 1)):
            bench.report(f"{at}: {name} time", 1e3 * np.quantile(seconds, quantile), "ms")
        target = 10 if tolerance == 1e-3 else None
        name = f"{at}: median speed-up over simulation"
        bench.report(name, np.median(speedup), "×", at_least=target)
    draw(bench, outcomes, per_path)
    compare_schemes(bench)


def compare_schemes(bench: Bench) -> None:
    """Why the automatic choice is DG: the telegraph process, whose ends are just out of reach."""
    queue, start = fq.FluidQueue([[-1.1, 1.1], [1.0, -1.0]], [1, -1], 4.4), fq.Point(2.2, 0)
    near = np.linspace(-0.05, 0.05, 201)
    offsets = np.concatenate([np.linspace(-2.1, 2.1, 300), near - 2, near + 2])
    exact = telegraph_cdf(offsets, 2, 1.1, 1)
    schemes: list[fq.QBDRAP | fq.DG] = [
        *(fq.QBDRAP(*size, exact_atoms=True) for size in ((40, 21), (8, 101), (4, 201))),
        *(fq.DG(50, 6, exact_atoms=True, monotone=choice) for choice in (False, True)),
    ]
    for scheme in schemes:
        call = partial(fq.transient, queue, 2, start, scheme=scheme, progress=False)
        bench.report(f"{scheme}: error", np.abs(call().cdf(2.2 + offsets) - exact).max())
        bench.report(f"{scheme}: time", 1e3 * timed(call)[0], "ms")


def solve(problem: Problem, known: Truth, tolerance: float) -> Outcome:
    call = partial(fq.transient, problem.queue(), problem.time, problem.start())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fq.AccuracyWarning)
        seconds, law = timed(partial(call, tolerance=tolerance, progress=False))
    assert law.error_estimate is not None
    most = (known.errors(law) + known.doubt).max()
    return Outcome(seconds, law.error_estimate, known.error(law), most)


def paths_for(error: float) -> float:
    """So many give a 95% band of this half-width, by Dvoretzky, Kiefer and Wolfowitz."""
    return math.log(2 / 0.05) / (2 * error**2)


def seconds_per_path(problem: Problem) -> float:
    """From a run long enough that its set-up does not count."""
    call = partial(fq.simulate, problem.queue(), [problem.time], problem.start(), seed=0)
    set_up = timed(partial(call, paths=1))[0]
    paths = 500
    while (seconds := timed(partial(call, paths=paths))[0]) < max(0.02, 5 * set_up):
        paths *= 4
    return (seconds - set_up) / paths


def timed(call: Callable[[], Result]) -> tuple[float, Result]:
    """The best of three runs, or of fewer if they are slow."""
    durations: list[float] = []
    while len(durations) < 3 and sum(durations) < 0.05:
        began = time.perf_counter()
        result = call()
        durations.append(time.perf_counter() - began)
    return min(durations), result


def draw(bench: Bench, outcomes: dict[float, list[Outcome]], per_path: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.2))
    axes = figure.subplots()
    for tolerance, found in outcomes.items():
        errors = [max(one.least_error, 1e-7) for one in found]
        seconds = [one.seconds for one in found]
        axes.loglog(errors, seconds, ".", markersize=4, label=f"tolerance={tolerance:g}")
    bands = np.array([1e-2, 1e-5])
    low, median, high = np.outer(np.quantile(per_path, [0.1, 0.5, 0.9]), [*map(paths_for, bands)])
    axes.fill_between(bands, low, high, color="0.88", label="simulation, middle 80%")
    axes.loglog(bands, median, color="0.3", label="simulation, median")
    axes.set(xlabel="largest error of a CDF (simulation: its 95% band)", ylabel="seconds")
    axes.legend(frameon=False, fontsize="small")
    bench.save_figure(figure, "accuracy")
