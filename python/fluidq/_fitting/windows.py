"""What a record shows of its sums over windows: their variance, and the weight of each tail.

Sums are taken round the circle, as are all counts, so that every value weighs the same.
"""

import math
from dataclasses import dataclass

import numpy as np

from fluidq._arguments import Array

#: The range of a tilt's divergence from the plain law. Under it a tilt says no more than the
#: variance does, and over it the record has too few windows where the weight has gone.
_LEAST_TILT, _MOST_TILT = 0.1, 3.0
#: In standard deviations.
_SURE = 2.5


def window_lengths(longest: int) -> Array:
    """Give lengths from 1 up, evenly on a log scale."""
    count = int(np.clip(2 * math.log2(longest), 2, 14)) + 1
    return np.unique(np.geomspace(1, longest, count).round())


class Sums:
    """The sums of a series, less its mean."""

    def __init__(self, series: Array) -> None:
        self._totals = np.cumsum(series - series.mean())

    def over(self, window: int, stride: int = 1) -> Array:
        """Give the sums that end at every stride-th step."""
        totals = self._totals
        first = totals[:window:stride] - totals[-window::stride]
        skipped = -window % stride
        return np.concatenate(
            [first, totals[window + skipped :: stride] - totals[skipped:-window:stride]]
        )

    def moving_mean(self, width: int) -> Array:
        """Give the mean over a window centred on each step."""
        return np.roll(self.over(width), -(width // 2)) / width

    def sampled(self, window: int) -> Array:
        """Give enough of the sums to stand for all. An odd stride is in step with few cycles."""
        return self.over(window, min(window // 8, len(self._totals) // 20_000) | 1)

    def variances(self, windows: Array) -> Array:
        """Give the variance of the sums over each window."""
        return np.array([np.mean(self.sampled(int(window)) ** 2) for window in windows])


def memory_end(variances: Array, windows: Array, length: int) -> float:
    """Give the window beyond which the variance of a sum grows only in proportion to its length.

    Growth beyond that counts only if it is well over what chance would give a record this long.
    """
    logs = np.log(np.maximum(variances, 1e-300) / windows)
    least = logs - _SURE * np.sqrt(1.33 * windows / length + 0.02**2)
    later = np.maximum.accumulate(least[::-1])[::-1]
    return float(windows[np.argmax(later <= logs)])


@dataclass(frozen=True)
class Tilts:
    """Values of 2 log E e^{θS} / (θ² Var S) for sums S, which are 1 if those are normal.

    Attributes:
        thetas: The distinct θ.
        theta_of: By value, the position of its θ.
        window_of: By value, that of its window.
        ratios: The values.
        divergences: By value, how far the tilt has moved the law.
    """

    thetas: Array
    theta_of: list[int]
    window_of: list[int]
    ratios: Array
    divergences: Array

    @classmethod
    def of(cls, sums: Sums, windows: Array, length: int) -> "Tilts":
        """Take powers of 2 for θ, so that windows can share them."""
        rows: list[tuple[float, int, float, float]] = []
        for k, window in enumerate(windows):
            values, weights = _binned(sums.sampled(int(window)))
            values -= weights @ values
            if (variance := weights @ values**2) < 1e-20:
                continue
            scales = 2.0 ** (np.arange(-3, 3) - round(math.log2(variance) / 2))
            thetas = np.concatenate([-scales, scales])
            exponents = np.outer(thetas, values)
            peaks = exponents.max(axis=1)
            tilted = weights * np.exp(exponents - peaks[:, None])
            cumulants = peaks + np.log(tilted.sum(axis=1))
            divergences = (tilted * exponents).sum(axis=1) / tilted.sum(axis=1) - cumulants
            most = min(_MOST_TILT, 0.6 * math.log(length / window))
            for j in np.flatnonzero((divergences >= _LEAST_TILT) & (divergences <= most)):
                ratio = 2 * cumulants[j] / (thetas[j] ** 2 * variance)
                rows.append((thetas[j], k, ratio, divergences[j]))
        table = np.reshape(rows, (-1, 4))
        distinct, theta_of = np.unique(table[:, 0], return_inverse=True)
        return cls(distinct, theta_of.tolist(), table[:, 1].astype(int).tolist(), *table[:, 2:].T)


def _binned(values: Array) -> tuple[Array, Array]:
    """Give the means and the shares of narrow bins, which stand for any number of values."""
    lowest, span = values.min(), np.ptp(values)
    bins = ((values - lowest) * (1000 / span if span > 0 else 0)).astype(np.intp)
    counts = np.bincount(bins)
    used = counts > 0
    return np.bincount(bins, values)[used] / counts[used], counts[used] / len(values)
