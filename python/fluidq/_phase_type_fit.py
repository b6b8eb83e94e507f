"""Fits a phase-type law to samples, by growing a mixture of Erlang branches.

Each round tries a longer version of each branch, a split of each, and a new one where the tail
falls short. Least squares tunes each trial, and the one that gains most for its stages is kept.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fluidq._arguments import Array, as_integer, as_vector
from fluidq._erlang_mixture import Mixture
from fluidq._errors import AccuracyWarning
from fluidq._sample_tail import SMALLEST, SampleTail

_LARGEST_ORDER = 1000
_LARGEST_DEFAULT_ORDER = 50
_MOST_BRANCHES = 8
#: Factors between the fit's chance of ruin and the samples'.
_GOOD, _POOR = 1.05, 1.25
#: How many evaluations tune a trial, and then the one that is kept.
_TRIAL_EFFORT, _FULL_EFFORT = 16, 60


class _Fit(NamedTuple):
    mixture: Mixture
    cost: float


def fit(samples: object, order: object) -> tuple[Array, Array]:
    """Give `alpha` and `S` of the law that `PhaseType.fit` describes."""
    sizes = _as_samples(samples)
    stages = None if order is None else as_integer(order, "order", 1, _LARGEST_ORDER)
    largest = sizes.max()
    mean = float(np.mean(sizes / largest) * largest)
    tail = SampleTail(sizes / mean)

    if stages is None:
        mixture = _modest(tail)
    else:
        *_, (mixture, _) = _growth(tail, stages)
        # Stages that would gain nothing are never entered.
        others = mixture.stages[1:]
        mixture = replace(mixture, stages=(stages - sum(others), *others))
    if (factor := tail.ruin_factor(mixture)) > _POOR:
        warnings.warn(
            f"the law of order {mixture.order} fits the samples poorly: a chance of ruin can be "
            f"off by a factor of {factor:.3g}. Pass a higher order.",
            AccuracyWarning,
            stacklevel=3,
        )
    alpha, rates = mixture.matrices()
    if not math.isfinite(-float(rates.min()) / mean):
        raise ValueError(f"the samples' mean is {mean:g}, so rates overflow. Use smaller units.")
    return alpha, rates / mean


def _as_samples(samples: object) -> Array:
    sizes = as_vector(samples, "samples")
    if len(sizes) < 2:
        raise ValueError(
            f"samples has length {len(sizes)}, but a fit needs at least 2. "
            "If only the mean is known, use PhaseType.exponential(mean)."
        )
    for wrong, rule in (
        (~np.isfinite(sizes), "be finite. Leave out those that are missing"),
        (sizes < 0, "not be negative. For losses, pass their amounts and use Jump(down=True)"),
    ):
        if wrong.any():
            first = wrong.argmax()
            raise ValueError(f"samples[{first}] is {sizes[first]:g}, but sizes must {rule}.")
    if not sizes.any():
        raise ValueError("samples are all 0, but some must be positive. Leave the jump out.")
    return sizes


def _modest(tail: SampleTail) -> Mixture:
    """Give the first mixture that fits, or else the first that is nearly as good as any."""
    fits, factors = [], []
    for found in _growth(tail, _LARGEST_DEFAULT_ORDER):
        fits.append(found)
        factors.append(tail.ruin_factor(found.mixture))
        if factors[-1] <= _GOOD and tail.within_noise(found.mixture):
            return found.mixture
    enough = max(_GOOD, min(factors) * 1.02)
    fits = [found for found, factor in zip(fits, factors, strict=True) if factor <= enough]
    return next(found.mixture for found in fits if found.cost <= 2 * fits[-1].cost)


def _growth(tail: SampleTail, order: int) -> Iterator[_Fit]:
    """Give ever better mixtures of up to this order, from the exponential law on."""
    best = _scored(tail, Mixture(np.ones(1), np.ones(1), np.ones(1), (1,)))
    while True:
        yield best
        trials = [
            _tuned(tail, trial.normalized(), _TRIAL_EFFORT)
            for trial in _larger(tail, best.mixture, order - best.mixture.order)
        ]
        trials = [trial for trial in trials if trial.cost < 0.999 * best.cost]
        if not trials:
            return
        gains = [
            (best.cost - trial.cost) / (trial.mixture.order - best.mixture.order)
            for trial in trials
        ]
        chosen = trials[np.argmax(gains)]
        best = min(chosen, _tuned(tail, chosen.mixture, _FULL_EFFORT), key=lambda fit: fit.cost)


def _larger(tail: SampleTail, mixture: Mixture, room: int) -> Iterator[Mixture]:
    """Give first guesses that have up to `room` more stages."""
    if room == 0:
        return
    weights, means, shapes, stages = mixture.weights, mixture.means, mixture.shapes, mixture.stages
    branches = np.arange(len(stages))
    for k, length in enumerate(stages):
        longer = (*stages[:k], length + min(room, math.ceil(0.6 * length)), *stages[k + 1 :])
        yield Mixture(weights, means, shapes + (branches == k) * (longer[k] - length) / 2, longer)
    if len(stages) == _MOST_BRANCHES:
        return

    def beside(rest: Mixture, weight: float, mean: float, length: int) -> Mixture:
        length = min(length, room)
        return Mixture(
            np.r_[rest.weights, weight],
            np.r_[rest.means, mean],
            np.r_[rest.shapes, length],
            (*stages, length),
        )

    for k, length in enumerate(stages):
        halved = weights / np.where(branches == k, 2, 1)
        shift = 0.6 / math.sqrt(shapes[k])
        rest = Mixture(halved, means * (1 + shift * (branches == k)), shapes, stages)
        yield beside(rest, halved[k], means[k] * (1 - shift), length)
    ranked = np.argsort(means)
    for pair in np.column_stack([ranked[:-1], ranked[1:]]):
        yield beside(mixture, weights[pair].prod() ** 0.5 / 2, means[pair].prod() ** 0.5, 2)
    size, mass = tail.lacking(mixture)
    for length in sorted({1, min(4, room)}):
        yield beside(mixture, mass / 2, size, length)


def _scored(tail: SampleTail, mixture: Mixture) -> _Fit:
    mixture = mixture.normalized()
    residuals = tail.residuals(mixture.weights @ mixture.figures(tail.sizes)[0])
    return _Fit(mixture, float(residuals @ residuals))


def _tuned(tail: SampleTail, guess: Mixture, effort: int) -> _Fit:
    """Tune the weights, means and shapes, in variables that need no bounds."""
    from scipy.optimize import leastsq

    spare = np.array(guess.stages) - 1.0
    # A branch far beyond the samples could mend a moment, and would invent a risk.
    span = 1.5 * tail.largest

    def mixture_at(variables: Array) -> Mixture:
        logarithms, angles = variables.reshape(3, -1)[:2], variables[-len(spare) :]
        weights, odds = np.exp(np.clip(logarithms, -40, 40))
        means = SMALLEST + span * odds / (1 + odds)
        return Mixture(weights, means, 1 + spare * np.sin(angles) ** 2, guess.stages)

    @lru_cache(maxsize=1)
    def evaluated(packed: bytes) -> tuple[Array, Array]:
        variables = np.frombuffer(packed)
        mixture = mixture_at(variables)
        values, by_mean, by_shape = mixture.figures(tail.sizes)
        figures = mixture.weights @ values
        angles = variables[-len(spare) :]
        above = mixture.means - SMALLEST
        stretch = above * (1 - above / span) / mixture.means
        chain = np.array([np.ones_like(spare), stretch, spare * np.sin(2 * angles)])
        jacobian = np.array([values, by_mean, by_shape]) * (chain * mixture.weights)[..., None]
        return tail.residuals(figures), jacobian.reshape(len(variables), -1) * tail.slopes(figures)

    # At either end of its range a shape has no slope, and would never leave it.
    share = np.clip((guess.shapes - 1) / np.maximum(spare, 1), 0.02, 0.98)
    above = np.clip(guess.means - SMALLEST, SMALLEST / 10, 0.95 * span)
    start = np.r_[np.log(guess.weights), np.log(above / (span - above)), np.arcsin(np.sqrt(share))]
    # Its full output holds a covariance, which overflows if a branch is idle, and is not used.
    with np.errstate(over="ignore", invalid="ignore"):
        solution = leastsq(
            lambda variables, *_: evaluated(variables.tobytes())[0].copy(),
            start,
            Dfun=lambda variables, *_: evaluated(variables.tobytes())[1].copy(),
            col_deriv=True,
            full_output=True,
            ftol=1e-4,
            maxfev=effort,
            diag=np.ones_like(start),
            factor=0.3,
        )
    return _scored(tail, mixture_at(solution[0]))
