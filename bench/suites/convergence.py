"""The error of each scheme against its unknowns and its time, from starts of three kinds.

The queue has two phases, and its level stays away from the ends, so the truth is the closed-form
law of the telegraph process, convolved with the start.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import stats

import fluidq as fq
from bench import Bench
from bench.truth.closed_forms import telegraph_cdf

Array = NDArray[np.float64]
Scheme = fq.QBDRAP | fq.QBD | fq.DG

QUEUE = fq.FluidQueue([[-1.1, 1.1], [1.0, -1.0]], [1, -1], 10)
TIME = 2.0
# No level here is a cell's edge, which would favour one grid.
POINT, BOX = 4.87, (4.13, 5.71)
TARGETS = (1e-2, 1e-3, 1e-4)


@dataclass(frozen=True)
class Case:
    """A start, and the true CDF at levels that crowd around its kinks."""

    name: str
    start: fq.Point | fq.Density
    levels: Array
    truth: Array
    exact_atoms: bool = False
    #: Every scheme smears an atom, so the largest error of the CDF would never fall.
    by_area: bool = False

    def error(self, cdf: Array) -> float:
        """The largest error of a CDF at the levels, or the area between it and the truth."""
        misses = np.abs(cdf - self.truth)
        if self.by_area:
            return float(np.diff(self.levels) @ (misses[1:] + misses[:-1]) / 2)
        return float(misses.max())


@dataclass(frozen=True)
class Run:
    """One solve, on the curve of its family of schemes."""

    family: str
    curve: str
    unknowns: float
    seconds: float
    error: float
    least_density: float = 0


def _moved(x: Array) -> Array:
    return telegraph_cdf(x, TIME, 1.1, 1.0)


def _levels(*sources: float) -> Array:
    fronts = np.add.outer(sources, [-TIME, TIME]).ravel()
    near = np.geomspace(1e-6, 0.2, 80)
    return np.unique([*np.linspace(0, 10, 1001), *np.add.outer(fronts, [*near, *-near]).flat])


def _spread(name: str, law: Any, levels: Array) -> Case:
    """Starts below x - t are surely below x; those up to x + t are integrated."""
    low, high = law.ppf(1e-15), law.isf(1e-15)
    first, last = np.clip(levels - TIME, low, high), np.clip(levels + TIME, low, high)
    nodes, weights = np.polynomial.legendre.leggauss(48)
    origins = first[:, None] + np.outer(last - first, nodes + 1) / 2
    inside = (law.pdf(origins) * _moved(levels[:, None] - origins)) @ weights * (last - first) / 2
    start = fq.Density(lambda x: np.outer(law.pdf(x), [1, 0]))
    return Case(name, start, levels, law.cdf(first) + inside)


def _cases() -> list[Case]:
    levels = _levels(POINT)
    # A level on the atom itself would compare two roundings of where it is.
    levels = levels[np.abs(levels - POINT - TIME) > 1e-9]
    point = Case("point", fq.Point(POINT, 0), levels, _moved(levels - POINT))
    return [
        _spread("smooth", stats.norm(5, 0.4), _levels()),
        _spread("discontinuous", stats.uniform(BOX[0], BOX[1] - BOX[0]), _levels(*BOX)),
        replace(point, by_area=True),
        replace(point, name="point, exact atoms", exact_atoms=True),
    ]


def _curves(case: Case, quick: bool) -> Iterator[tuple[str, list[Scheme]]]:
    steps = 2 if quick else 7
    doubling, atoms = [2**k for k in range(steps)], case.exact_atoms
    orders = [5, 11, 21, 41, 63, 127, 255][:steps]
    yield "QBDRAP, 3 cells", [fq.QBDRAP(3, order, exact_atoms=atoms) for order in orders]
    yield "QBDRAP, order 21", [fq.QBDRAP(5 * n, 21, exact_atoms=atoms) for n in doubling]
    yield "DG, order 3", [fq.DG(20 * n, 3, exact_atoms=atoms) for n in doubling]
    yield "DG, order 8", [fq.DG(5 * n, 8, exact_atoms=atoms) for n in doubling]
    if not atoms:
        yield "QBD", [fq.QBD(40 * 3**k) for k in range(steps)]


def _runs(bench: Bench, case: Case) -> Iterator[Run]:
    for curve, schemes in _curves(case, bench.quick):
        for scheme in schemes:
            solve = partial(fq.transient, QUEUE, TIME, case.start, scheme=scheme, threads=1)
            law, (seconds,) = solve(), bench.time(solve)
            error, least = case.error(law.cdf(case.levels)), law.pdf(case.levels).min()
            yield Run(type(scheme).__name__, curve, law.stats.unknowns, seconds, error, least)
    for paths in (10**k for k in range(3, 5 if bench.quick else 8)):
        draw = partial(fq.simulate, QUEUE, TIME, case.start, paths=paths, seed=1, threads=1)
        counts = np.searchsorted(np.sort(draw().level), case.levels, side="right")
        yield Run("simulate", "simulate", math.nan, bench.time(draw)[0], case.error(counts / paths))


def _report(bench: Bench, case: Case, runs: list[Run]) -> None:
    for family in dict.fromkeys(run.family for run in runs):
        own = [run for run in runs if run.family == family]
        label = f"{case.name}, {family}"
        bench.report(f"{label}: least error", min(run.error for run in own))
        for target in TARGETS:
            if good := [run for run in own if run.error <= target]:
                bench.report(
                    f"{label}: time to {target:g}", 1e3 * min(r.seconds for r in good), "ms"
                )
        if family != "simulate":
            floor = None if family == "DG" else -1e-7
            least = min(run.least_density for run in own)
            bench.report(f"{label}: least density", least, at_least=floor)


def _draw(
    bench: Bench, study: list[tuple[Case, list[Run]]], name: str, cost: Callable[[Run], float]
) -> None:
    from matplotlib.figure import Figure

    styles = {"QBDRAP, 3 cells": "C0o-", "QBDRAP, order 21": "C0s--", "DG, order 3": "C1s--"}
    styles |= {"DG, order 8": "C1o-", "QBD": "C2^-", "simulate": "C7x:"}
    figure = Figure(figsize=(8, 6.2), layout="constrained")
    for axes, (case, runs) in zip(figure.subplots(2, 2, sharex=True).flat, study, strict=True):
        for curve, style in styles.items():
            dots = [(cost(r), r.error) for r in runs if r.curve == curve and cost(r) > 0]
            if dots:
                axes.loglog(*zip(*dots, strict=True), style, label=curve, markersize=4)
        measure = "area between CDFs" if case.by_area else "largest CDF error"
        axes.set(title=case.name, ylabel=measure)
        axes.grid(alpha=0.3)
    figure.supxlabel(name, fontsize="medium")
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    bench.save_figure(figure, f"convergence-{name}")


def run(bench: Bench) -> None:
    """Times are those of the whole call, on one thread."""
    study = [(case, list(_runs(bench, case))) for case in _cases()]
    for case, runs in study:
        _report(bench, case, runs)
    _draw(bench, study, "unknowns", lambda run: run.unknowns)
    _draw(bench, study, "seconds", lambda run: run.seconds)
