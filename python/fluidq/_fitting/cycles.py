"""A record's cycles: the slots that they divide time into, and the mean and spread in each."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import fft, ndimage

from fluidq._arguments import Array

Indices: TypeAlias = NDArray[np.intp]

#: The model's period may differ from a cycle's by this share, so that shorter cycles divide it.
_STRETCH = 0.005
_MOST_SEGMENTS = 500_000
#: A slot's own variance counts as much as the one that its row and column suggest at this count.
_PRIOR_COUNT = 10
#: A season's memory is measured from so few windows that it is followed only to this power.
_WINDOWS_IN_A_SEASON, _TRUST = 8, 0.8
_FEWEST_HALVES, _MOST_HALVES = 16, 100
#: The correlation, of the rises within bins with those between them, that chance seldom gives.
_SURE_RISE = 0.8


@dataclass(frozen=True)
class Calendar:
    """The periods, rising and in steps, and the number of equal bins in each.

    A slot is one bin of each cycle. With no cycles there is one slot.
    """

    periods: tuple[float, ...]
    bins: tuple[int, ...]

    @classmethod
    def of(cls, periods: Sequence[float], length: int) -> "Calendar":
        """Give a cycle more bins the more often a record of this length shows it."""
        bins = []
        for shorter, period in zip((1.0, *periods), periods, strict=False):
            finest = max(round(period / shorter), 2)
            most = int(np.clip(12 * math.sqrt(length / period), 12, 168 if shorter == 1 else 36))
            even = (count for count in range(most, most // 2, -1) if finest % count == 0)
            bins.append(finest if finest <= most else next(even, most))
        return cls(tuple(periods), tuple(bins))

    def slots(self, times: Array) -> Indices:
        """Give the slot of each time."""
        slots = np.zeros(len(times), dtype=np.intp)
        for period, bins in zip(self.periods, self.bins, strict=True):
            slots = slots * bins + (times * (bins / period)).astype(np.intp) % bins
        return slots

    def refined(self, columns: Array) -> "Calendar":
        """Halve the longest cycle's bins while a column's rise within them shows over its noise."""
        if not self.periods:
            return self
        period, halves = self.periods[-1], 2 * self.bins[-1]
        shorter = self.periods[-2] if len(self.periods) > 1 else 1
        if not _FEWEST_HALVES <= halves <= min(_MOST_HALVES, period / shorter):
            return self
        times = np.arange(0.5, columns.shape[1], dtype=np.float64)
        places = Calendar((period,), (halves,)).slots(times)
        counts = np.maximum(np.bincount(places, minlength=halves), 1)
        for column in columns:
            first, second = (np.bincount(places, column, halves) / counts).reshape(-1, 2).T
            within, between = (
                second - first,
                np.roll(first + second, -1) - np.roll(first + second, 1),
            )
            if within @ between > _SURE_RISE * np.linalg.norm(within) * np.linalg.norm(between):
                return Calendar(self.periods, (*self.bins[:-1], halves)).refined(columns)
        return self

    def longest_window(self, length: int) -> int:
        """Give the longest sum that the record shows. A bin seen once absorbs its own noise."""
        seen_once = (p / b for p, b in zip(self.periods, self.bins, strict=True) if length < 3 * p)
        return max(int(min([length / 4, *(width / 4 for width in seen_once)])), 4)

    def segments(self) -> tuple[Indices, Array]:
        """Give the slot and the length of each segment of the model's period."""
        common, periods = self.periods[0], [self.periods[0]]
        for period in self.periods[1:]:
            for rounds in range(1, math.ceil(1 / _STRETCH) + 1):
                multiple = round(rounds * period / common) * common
                if abs(multiple / (rounds * period) - 1) <= _STRETCH:
                    break
            common = multiple
            periods.append(multiple / rounds)
        counts = [round(common / p) * b for p, b in zip(periods, self.bins, strict=True)]
        if sum(counts) > _MOST_SEGMENTS:
            raise ValueError(
                f"the cycles repeat together only after {sum(counts)} segments, but the limit is "
                f"{_MOST_SEGMENTS}. Leave out the weakest, or average the record over longer steps."
            )
        ends = np.sort(np.concatenate([np.arange(1, n + 1) * common / n for n in counts]))
        ends = ends[np.diff(ends, prepend=0) > 1e-9 * common]
        lengths = np.diff(ends, prepend=0)
        return Calendar(tuple(periods), self.bins).slots(ends - lengths / 2), lengths


@dataclass(frozen=True)
class Profile:
    """The mean and the standard deviation of one column, in each slot."""

    means: Array
    spreads: Array

    @classmethod
    def of(cls, values: Array, slots: Indices, bins: tuple[int, ...]) -> "Profile":
        """Slots with few values, or none, lean on the others of their row and column."""
        counts = np.bincount(slots, minlength=math.prod(bins))
        seen, lowest = np.maximum(counts, 1), values.min()
        above = np.bincount(slots, values - lowest, len(counts)) / seen
        means = lowest + np.where(counts > 0, above, _separable(above, counts, bins))
        squares = np.bincount(slots, (values - means[slots]) ** 2, len(counts)) / seen
        prior = _separable(squares, counts, bins)
        variances = (counts * squares + _PRIOR_COUNT * prior) / (counts + _PRIOR_COUNT)
        # What never varies, as sunlight at night, is known to.
        variances[(squares <= (1e-12 * np.abs(values).max()) ** 2) & (counts > 2)] = 0
        return cls(means, np.sqrt(variances))


def with_seasonal_memory(
    profile: Profile, values: Array, slots: Indices, calendar: Calendar
) -> Profile:
    """Move spread to the seasons whose spells last longer, and keep the total.

    One chain serves all seasons. A buffer feels the variance of sums, and a season can have that
    from a wider spread as well as from a longer memory.
    """
    window = (
        int(calendar.periods[-1] / calendar.bins[-1] / _WINDOWS_IN_A_SEASON)
        if calendar.periods
        else 0
    )
    if window < 8:
        return profile
    bins, counts = calendar.bins[-1], np.bincount(slots, minlength=len(profile.spreads))
    means = ndimage.uniform_filter1d(values - profile.means[slots], window, mode="wrap")
    lasting = np.bincount(slots % bins, means**2, bins)
    squares = (counts * profile.spreads**2).reshape(-1, bins).sum(axis=0)
    if not lasting.any() or not squares.any():
        return profile
    ratios = lasting / lasting.sum() / np.maximum(squares / squares.sum(), 1e-12)
    factors = np.clip(ratios, 0.1, 10) ** _TRUST
    factors *= squares.sum() / (factors @ squares)
    return Profile(
        profile.means, (profile.spreads.reshape(-1, bins) * np.sqrt(factors)).reshape(-1)
    )


def _separable(values: Array, counts: Indices, bins: tuple[int, ...]) -> Array:
    """Give the table that is a product of one factor for each cycle, with the same margins."""
    weights, totals = counts.reshape(bins), (values * counts).reshape(bins)
    mean = totals.sum() / weights.sum()
    table = np.full(bins, mean)
    for axis in range(len(bins) if mean > 0 else 0):
        others = tuple(k for k in range(len(bins)) if k != axis)
        seen = weights.sum(others, keepdims=True)
        margin = totals.sum(others, keepdims=True) / np.maximum(seen, 1)
        table = table * np.where(seen > 0, margin / mean, 1)
    return table.reshape(-1)


def unnamed_cycles(residuals: Array, named: Sequence[float]) -> list[tuple[float, float]]:
    """Find the periods, in steps, of the waves that stand out, with their share of the variance.

    A wave stands out if its power is far over the median of the frequencies round it. Those beside
    a stronger or a named one, or its harmonics, only say that its shape changes.
    """
    length = len(residuals)
    power = np.abs(fft.rfft(residuals - residuals.mean())[1:]) ** 2
    if len(power) < 8 or not power.any():
        return []
    # A period that does not divide the record's length spills into the neighbouring frequencies.
    shares = ndimage.convolve1d(power, np.ones(3), mode="constant") / power.sum()
    found: list[tuple[float, float]] = []
    strong = np.flatnonzero(shares > 0.02)
    for k in strong[np.argsort(-power[strong])]:
        reach = int(np.clip(k, 7, 50))
        around = np.median(power[max(k - reach, 0) : k + reach + 1])
        if (
            power[k] < 5 * math.log(len(power) + 100) * around
            or power[k] < power[max(k - 1, 0) : k + 2].max()
        ):
            continue
        near = np.arange(max(k - 1, 0), min(k + 2, len(power)))
        period = length / (1 + (near @ power[near] / power[near].sum() if k > 3 else k))
        if abs(round(period) - period) < 0.5 * period**2 / length:
            period = round(period)
        found.append((float(period), float(shares[k])))
    return [
        (period, share)
        for k, (period, share) in enumerate(found)
        if not any(_is_harmonic(period, other, 1) for other in (*named, *dict(found[:k])))
        and not any(_is_harmonic(period, other, 2) for other, _ in found)
    ]


def _is_harmonic(period: float, fundamental: float, least: int) -> bool:
    order = round(fundamental / period)
    return least <= order <= 6 and abs(fundamental / period - order) < 0.02
