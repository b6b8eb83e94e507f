"""Tunes how fast a chain switches, until its sums over windows are like the record's.

Counted switches give the right chances but the wrong memory: a moving mean dithers across the edge
of its regime, and one step says little about a hundred. So each switch is scaled by a factor for
the slowest level that it changes, and by one for each of the two regimes there. The switches stay
symmetric, which keeps the phases' chances, and so the mean, exactly. A buffer loses as much to a
record run backwards, so little is lost in that.

For switches F and D = diag(chances), the generator is similar to the symmetric matrix
  A = D^{-1/2} (F − diag(F 1)) D^{-1/2}.
Every statistic is uᵀ f(A + θ diag(scores)) u for some function f, and its gradient follows from
the divided differences of f on the eigenvalues.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np
from scipy import fft
from scipy.interpolate import CubicSpline
from scipy.optimize import least_squares

from fluidq._arguments import Array
from fluidq._fitting.cycles import Indices
from fluidq._fitting.phases import Phases
from fluidq._fitting.windows import Sums, Tilts

#: For the logs of the factors: the prior's standard deviation and the bounds.
_LEVEL = (2.0, -9.0, 1.5)
_REGIME = (0.5, -2.0, 1.0)
_FASTEST_DECAY = 200.0


class Memory:
    """The variance of a sum over each window, for a unit variance that decays at a given rate."""

    def __init__(self, windows: Array, spreads: Array | None = None) -> None:
        """`spreads` scale each step's share of the sum."""
        self._range = np.log([1e-3 / windows[-1], _FASTEST_DECAY])
        decays = np.exp(np.linspace(self._range[0], self._range[1], 60))
        if spreads is None:
            table = windows**2 * _averaged(np.outer(decays, windows))
        else:
            size = fft.next_fast_len(len(spreads) + int(windows[-1]), real=True)
            products = fft.irfft(np.abs(fft.rfft(spreads, size)) ** 2, size)[: int(windows[-1])]
            products /= len(spreads) - np.arange(len(products))
            table = np.array([_scaled_variances(decay, products, windows) for decay in decays])
        self._spline = CubicSpline(np.log(decays), np.log(table))

    def at(self, decays: Array) -> tuple[Array, Array]:
        """Give windows × decays, and the derivatives by the decay."""
        logs = np.log(np.clip(decays, *np.exp(self._range)))
        values = np.exp(self._spline(logs)).T
        return values, values * self._spline(logs, 1).T / np.exp(logs)


def _averaged(spans: Array) -> Array:
    """Give the variance of a mean over so many of its decay times."""
    return 2 * (spans + np.expm1(-spans)) / spans**2


def _scaled_variances(decay: float, products: Array, windows: Array) -> Array:
    lags = np.arange(1, min(len(products), 3 + int(30 / decay)))
    covariances = products[lags] * (np.expm1(-decay) / decay) ** 2 * np.exp(-decay * (lags - 1))
    last = np.minimum(windows.astype(int) - 1, len(lags))
    plain, lagged = (np.append(0, np.cumsum(x))[last] for x in (covariances, lags * covariances))
    own = products[0] * _averaged(np.array(decay))
    return np.asarray(windows * (own + 2 * plain) - 2 * lagged)


@dataclass(frozen=True)
class Target:
    """What the record shows of one combination of its columns' indices, which is its score.

    Attributes:
        weights: Of the columns.
        square: The mean square that the phases' scores should have.
        memory: That of the sums whose variances these are.
        variances: By window.
        tilts: Of the sums of the scores themselves, if they are to be matched.
    """

    weights: Array
    square: float
    memory: Memory
    variances: Array
    tilts: Tilts | None = None


def targets_of(indices: Array, residuals: Array, spreads: Array, windows: Array) -> list[Target]:
    """Give one for each column that varies, and two for how each pair of them moves together."""
    scales = 1 / np.maximum(indices.std(axis=1), 1e-100)
    plain, units = Memory(windows), np.diag(scales)
    targets = []
    for unit, rest, spread in zip(units, residuals, spreads, strict=True):
        own, steady = unit @ indices, np.ptp(spread) == 0
        targets.append(
            Target(
                unit,
                np.mean(rest**2) / np.mean(spread**2),
                plain if steady else Memory(windows, spread),
                Sums(rest).variances(windows),
                Tilts.of(Sums(own), windows, len(own)),
            )
        )
    for first, second in combinations(units, 2) if len(units) <= 4 else pairwise(units):
        for weights in first + second, first - second:
            if (square := (both := weights @ indices).var()) > 1e-3:
                targets.append(Target(weights, square, plain, Sums(both).variances(windows)))
    return targets


@dataclass(frozen=True)
class Tuned:
    """The generator in steps, each target's variances, and the weighted misfit."""

    generator: Array
    variances: Array
    cost: float


def tuned(phases: Phases, targets: Sequence[Target], windows: Array, length: int) -> Tuned:
    """Find the factors by least squares, with each statistic weighed by how well it is known."""
    problem = _Problem(phases, targets, windows, length)
    start = np.zeros(len(problem.priors))
    bounds = problem.priors[:, 1], problem.priors[:, 2]
    found = least_squares(
        problem.residuals, start, problem.jacobian, bounds, ftol=3e-3, xtol=1e-4, max_nfev=40
    )
    switches = problem.switches(found.x)
    problem.residuals(found.x)
    generator = (switches - np.diag(switches.sum(axis=1))) / phases.chances[:, None]
    cost = 2 * found.cost / (len(found.fun) - len(start))
    return Tuned(generator, np.array(problem.variances), cost)


class _Problem:
    def __init__(self, phases: Phases, targets: Sequence[Target], windows: Array, length: int):
        self._phases, self._targets, self._windows = phases, targets, windows
        self._roots = np.sqrt(phases.chances)
        self._plain = Memory(windows)
        self._pairs = np.nonzero(np.triu(phases.switches))
        self._factors, self.priors = _factors(phases, *self._pairs)
        self.scores = [_standardised(t.weights @ phases.indices, phases, t.square) for t in targets]
        # A chain cannot be constant within a step, as the record is, so the shortest windows are
        # not pressed hard. The longest are pressed harder than their noise deserves: a large buffer
        # depends on them, and the record has nothing else to say.
        self._doubts = 0.03**2 + (0.3 / windows) ** 2 + 0.25 * windows / length
        self.variances: list[Array] = []
        self._gradients = np.zeros(0)

    def switches(self, logs: Array) -> Array:
        switches = np.zeros_like(self._phases.switches)
        switches[self._pairs] = self._phases.switches[self._pairs] * np.exp(self._factors @ logs)
        return switches + switches.T

    def residuals(self, logs: Array) -> Array:
        switches = self.switches(logs)
        symmetric = (switches - np.diag(switches.sum(axis=1))) / np.outer(self._roots, self._roots)
        spectrum = np.linalg.eigh(symmetric)
        misses, gradients, self.variances = [], [], []
        for target, scores in zip(self._targets, self.scores, strict=True):
            variances, slopes = self._variances(spectrum, scores, target.memory)
            self.variances.append(variances)
            wanted = np.maximum(target.variances, 1e-3 * target.variances.max() / self._windows[-1])
            misses.append(np.log(variances / wanted) / np.sqrt(self._doubts))
            gradients.append(slopes / np.sqrt(self._doubts)[:, None])
            if (tilts := target.tilts) is None or not tilts.theta_of:
                continue
            variances, slopes = self._variances(spectrum, scores, self._plain)
            ratios, own = self._cumulants(symmetric, scores, tilts)
            doubts = np.sqrt(2 * self._doubts[tilts.window_of] * (1 + tilts.divergences))
            misses.append(np.log(ratios / variances[tilts.window_of] / tilts.ratios) / doubts)
            gradients.append((own - slopes[tilts.window_of]) / doubts[:, None])
        self._gradients = (np.concatenate(gradients) * switches[self._pairs]) @ self._factors
        return np.concatenate([*misses, logs / self.priors[:, 0]])

    def jacobian(self, _logs: Array) -> Array:
        """Give that at the point of the last call to `residuals`, where SciPy asks for it."""
        return np.concatenate([self._gradients, np.diag(1 / self.priors[:, 0])])

    def _variances(
        self, spectrum: tuple[Array, Array], scores: Array, memory: Memory
    ) -> tuple[Array, Array]:
        """Give them by window, with the gradients of their logs."""
        growth, vectors = spectrum
        parts = (self._roots * scores) @ vectors
        values, slopes = memory.at(-growth)
        gaps = growth[:, None] - growth
        close = np.abs(gaps) <= 1e-6 * np.abs(growth)
        rises = (values[:, :, None] - values[:, None, :]) / np.where(close, 1, gaps)
        differences = np.where(close, -slopes[:, :, None], rises) * np.outer(parts, parts)
        variances = values @ parts**2
        return variances, self._by_switch(vectors, differences) / variances[:, None]

    def _cumulants(self, symmetric: Array, scores: Array, tilts: Tilts) -> tuple[Array, Array]:
        """Give 2 log E e^{θS} / θ² for each tilt, with the gradients of their logs."""
        growth, vectors = np.linalg.eigh(symmetric + tilts.thetas[:, None, None] * np.diag(scores))
        growth, vectors = growth[tilts.theta_of], vectors[tilts.theta_of]
        windows = self._windows[tilts.window_of, None]
        parts = self._roots @ vectors
        terms = np.exp(windows * (growth - growth[:, -1:]))
        totals = np.maximum((parts**2 * terms).sum(axis=1), 1e-300)
        cumulants = np.maximum(windows[:, 0] * growth[:, -1] + np.log(totals), 1e-12)
        gaps = np.abs(growth[:, :, None] - growth[:, None, :]) + 1e-30
        differences = np.maximum(terms[:, :, None], terms[:, None, :]) / gaps
        differences *= (
            -np.expm1(-windows[:, :, None] * gaps) * parts[:, :, None] * parts[:, None, :]
        )
        gradients = self._by_switch(vectors, differences) / (totals * cumulants)[:, None]
        return 2 * cumulants / tilts.thetas[tilts.theta_of] ** 2, gradients

    def _by_switch(self, vectors: Array, differences: Array) -> Array:
        scaled = vectors / self._roots[:, None]
        entries = scaled @ differences @ np.swapaxes(scaled, -1, -2)
        i, j = self._pairs
        return np.asarray(2 * entries[:, i, j] - entries[:, i, i] - entries[:, j, j])


def _standardised(scores: Array, phases: Phases, square: float) -> Array:
    """Give the scores a mean of 0, and back the variance that their bins took."""
    scores = scores - phases.chances @ scores
    return np.asarray(scores * np.sqrt(square / max(float(phases.chances @ scores**2), 1e-300)))


def _factors(phases: Phases, first: Indices, second: Indices) -> tuple[Array, Array]:
    """Give switches × factors, which says the factors that scale each, and the factors' priors."""
    level_of = np.argmax(phases.groups[:, first] != phases.groups[:, second], axis=0)
    columns, priors = [], []
    for level, groups in enumerate(phases.groups):
        own = level_of == level
        columns.append(own)
        priors.append(_LEVEL)
        for group in range(groups.max() + 1):
            columns.append(own & ((groups[first] == group) | (groups[second] == group)))
            priors.append(_REGIME)
    return np.array(columns, dtype=float).T, np.array(priors)
