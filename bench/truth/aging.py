"""One long path of a buffer, on which the age of the fluid is followed. It uses no part of fluidq.

The path is exact, event by event. It gives each class's admitted and departed totals, which are
piecewise linear in time. First in, first out, the drop that brings the first total to u leaves when
the second reaches u, and its delay is the time between the two.
"""

import bisect
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[np.float64]

BATCHES = 40
# The shares of the path that are left out: its start is atypical, and its last drops never leave.
WARM_UP = 0.02
COOL_DOWN = 0.02


@dataclass(frozen=True)
class Sample:
    """Values in the order of the path, evenly spaced in time or in admitted fluid."""

    values: Array

    def mean(self, f: Callable[[Array], ArrayLike] = lambda x: x) -> tuple[float, float]:
        """The mean of f, and its standard error. Neighbours are alike, but long batches are not."""
        batches = np.asarray(f(self.values), float).reshape(BATCHES, -1).mean(axis=1)
        return float(batches.mean()), float(batches.std(ddof=1)) / math.sqrt(BATCHES)

    def cdf(self, x: float) -> tuple[float, float]:
        # The totals are large, so rounding spreads an atom a little.
        return self.mean(lambda values: values <= x + 1e-7 * self.values.mean())


@dataclass(frozen=True)
class Observed:
    """What one class did."""

    level: Sample
    delay: Sample
    admitted_rate: float


def observe(
    generator: ArrayLike,
    inflows: ArrayLike,
    outflow: ArrayLike,
    capacity: float = math.inf,
    *,
    max_rate: float = math.inf,
    generator_at_lower: ArrayLike | None = None,
    generator_at_upper: ArrayLike | None = None,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    events: int = 50_000,
    seed: int = 0,
) -> list[Observed]:
    """Run a buffer whose `inflows` has a row for each class, the highest priority first.

    The capacity, `max_rate` and the rules for the ends are for a single class.
    """
    rng = np.random.default_rng(seed)
    arriving = np.atleast_2d(np.asarray(inflows, float)).T.tolist()
    serving = np.broadcast_to(np.asarray(outflow, float), len(arriving)).tolist()
    inside, at_lower, at_upper = (
        _switches(generator if own is None else own)
        for own in (generator, generator_at_lower, generator_at_upper)
    )
    flips = {
        end: np.cumsum(np.asarray(matrix, float), axis=1).tolist()
        for end, matrix in ((0.0, lower), (capacity, upper))
        if matrix is not None
    }
    phase, levels = 0, [0.0] * len(arriving[0])
    steps, admissions, history = [], [], []
    draws = rng.standard_exponential(events).tolist(), rng.random(events).tolist()
    for wait, pick in zip(*draws, strict=True):
        admitted, slopes = _share(arriving[phase], serving[phase], levels, capacity, max_rate)
        rests = levels[0] if slopes[0] == 0 else None
        row = (at_lower if rests == 0 else at_upper if rests == capacity else inside)[phase]
        # The wait is drawn afresh after every event, since it has no memory.
        step, hit, end = wait / row[-1], None, 0.0
        for k, slope in enumerate(slopes):
            ahead = capacity if slope > 0 else 0.0
            if slope and (ahead - levels[k]) / slope < step:
                step, hit, end = (ahead - levels[k]) / slope, k, ahead
        history.append(levels)
        steps.append(step)
        admissions.append(admitted)
        levels = [max(x + slope * step, 0.0) for x, slope in zip(levels, slopes, strict=True)]
        if hit is None:
            phase = bisect.bisect(row, pick * row[-1])
        else:
            levels[hit] = end
            if end in flips:
                phase = bisect.bisect(flips[end][phase], pick)
    return [
        _observed(np.array(steps), rates, path)
        for rates, path in zip(np.array(admissions).T, np.array([*history, levels]).T, strict=True)
    ]


def _switches(generator: ArrayLike) -> list[list[float]]:
    """The running sums of each row's rates to other phases."""
    rows: list[list[float]] = np.maximum(np.asarray(generator, float), 0).cumsum(axis=1).tolist()
    return rows


def _share(
    inflows: list[float], spare: float, levels: list[float], capacity: float, max_rate: float
) -> tuple[list[float], list[float]]:
    """What each class takes in, and how fast its level moves."""
    admitted, slopes = [], []
    for inflow, level in zip(inflows, levels, strict=True):
        taken = min(inflow, spare + max_rate if level < capacity else spare)
        served = min(spare, inflow + max_rate if level > 0 else inflow)
        spare -= served
        admitted.append(taken)
        slopes.append(taken - served)
    return admitted, slopes


def _observed(steps: Array, admitted: Array, levels: Array) -> Observed:
    times, arrived = (np.concatenate([[0], part.cumsum()]) for part in (steps, steps * admitted))
    departed = np.maximum.accumulate(arrived - levels)
    shares = np.linspace(WARM_UP, 1 - COOL_DOWN, BATCHES * (2 * len(steps) // BATCHES))
    drops = shares * min(arrived[-1], departed[-1] / (1 - COOL_DOWN))
    return Observed(
        level=Sample(np.interp(shares * times[-1], times, levels)),
        delay=Sample(np.interp(drops, departed, times) - np.interp(drops, arrived, times)),
        admitted_rate=float(arrived[-1] / times[-1]),
    )
