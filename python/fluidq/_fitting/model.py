"""From a record to a generator and rates.

A column is its cycle's mean times an index, as sunlight is that of a usual day times the clearness
of the sky. So a calm is a calm at any hour. The chain is fitted to the indices, which have no
cycles left, and the cycles are then put back into its rates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluidq._arguments import Array
from fluidq._fitting.cycles import Calendar, Profile, with_seasonal_memory
from fluidq._fitting.phases import Phases
from fluidq._fitting.speeds import targets_of, tuned
from fluidq._fitting.windows import Sums, memory_end, window_lengths

#: By the number of slow levels. A schedule's cost grows as the square of its phases.
_STEADY_PHASES, _CYCLIC_PHASES = (10, 24, 48), (8, 16, 27)
#: For several columns.
_MORE_PHASES = 12
_STEPS_TO_A_PHASE = 4
#: A misfit this small, in units of the record's own noise, leaves a slow level nothing to add.
_CLOSE_ENOUGH = 0.1
#: Where a cycle is under this share of its mean, as at dawn, the index is mostly noise.
_FAINT = 0.1
_MOST_POWER = 4.0
#: Windows go up to this many times the memory's end, and at least to this many steps.
_MEMORIES, _SHORTEST_SPAN = 16, 32


@dataclass(frozen=True)
class Chain:
    """A chain in units of steps, and how it was found: see `Source` for those fields.

    Attributes:
        chances: The phases' long-run law.
        indices: Columns × phases.
    """

    generator: Array
    chances: Array
    indices: Array
    widths: tuple[int, ...]
    phases: int
    windows: Array
    variances: Array


@dataclass(frozen=True)
class Model:
    """A chain, with the rates of each column.

    Attributes:
        rates: Columns × segments × phases.
        lengths: In steps, those of the segments. It is empty without cycles.
        residuals: Columns × steps: the record less its cycles.
        rescaled: By column, the share by which its mean over the cycle had to move to be the
            record's.
    """

    chain: Chain
    rates: Array
    lengths: Array
    residuals: Array
    rescaled: Array


def fitted(
    values: Array, periods: Sequence[float], count: int | None, widths: tuple[int, ...] | None
) -> Model:
    """Fit steps × columns. With no `widths`, slow levels are added for as long as they help."""
    # Sizes near 1 keep squares from overflowing, in any unit.
    units = np.array([np.abs(column).max() or 1.0 for column in values.T])
    columns = np.ascontiguousarray(values.T / units[:, None])
    # A column with negative values is measured from well under them.
    lowest = columns.min(axis=1)
    floors = np.where(lowest < 0, lowest - np.ptp(columns, axis=1), 0)
    columns -= floors[:, None]
    calendar = Calendar.of(periods, len(values)).refined(columns)
    slots = calendar.slots(np.arange(0.5, len(values), dtype=np.float64))
    profiles = [
        with_seasonal_memory(Profile.of(column, slots, calendar.bins), column, slots, calendar)
        for column in columns
    ]
    means = np.array([profile.means[slots] for profile in profiles])
    spreads = np.array([profile.spreads[slots] for profile in profiles])
    chain = _chain(columns, means, spreads, calendar, count, widths)

    order, lengths = calendar.segments() if periods else (np.zeros(1, dtype=np.intp), np.zeros(0))
    shares = lengths / lengths.sum() if periods else np.ones(1)
    tables, rescaled = [], []
    for column, profile, indices in zip(columns, profiles, chain.indices, strict=True):
        table = _rates(profile, indices, chain.chances, column.max())[order]
        # Parts of periods can leave the two means apart, and rounding always does.
        mean = shares @ table @ chain.chances
        rescaled.append(column.mean() / mean - 1 if mean > 0 else 0)
        tables.append(table * (1 + rescaled[-1]))
    rates = (np.array(tables) + floors[:, None, None]) * units[:, None, None]
    return Model(chain, rates, lengths, columns - means, np.array(rescaled))


def _chain(
    columns: Array,
    means: Array,
    spreads: Array,
    calendar: Calendar,
    count: int | None,
    widths: tuple[int, ...] | None,
) -> Chain:
    """Take each column's values, and its cycle's mean and spread, by step."""
    number, length = columns.shape
    varying = [
        k for k in range(number) if spreads[k].any() and np.ptp(columns[k] - means[k]) > 1e-12
    ]
    residuals = columns[varying] - means[varying]
    windows = window_lengths(calendar.longest_window(length))
    # Far beyond the memory's end, longer windows would add only their noise.
    ends = [memory_end(Sums(row).variances(windows), windows, length) for row in residuals]
    span = max(_MEMORIES * max(ends, default=1), _SHORTEST_SPAN)
    windows = window_lengths(int(min(windows[-1], span)))
    variances = np.zeros((2, number, len(windows)))
    best = Chain(np.zeros((1, 1)), np.ones(1), np.ones((number, 1)), (), 1, windows, variances)
    if not varying:
        return best

    indices = np.array([_indices(columns[k], means[k]) for k in varying])
    sizes = np.sqrt(np.mean(spreads[varying] ** 2, axis=1))[:, None]
    targets = targets_of(indices, residuals / sizes, spreads[varying] / sizes, windows)
    own = np.array([target.variances for target in targets[: len(varying)]])
    variances[0, varying] = own * sizes**2
    least = math.inf
    for slow in [widths] if widths is not None else _layouts(own, windows, length):
        most = count or _default_phases(len(slow), len(varying), length, calendar)
        if most < 2 ** (len(slow) + 1) or least < _CLOSE_ENOUGH:
            break
        phases = Phases.of(indices, slow, most)
        if not phases.switches.any():
            break
        found = tuned(phases, targets, windows, length)
        if found.cost < 0.9 * least:
            least, by_phase = found.cost, np.ones((number, len(phases.chances)))
            by_phase[varying] = phases.indices
            variances[1, varying] = found.variances[: len(varying)] * sizes**2
            best = Chain(found.generator, phases.chances, by_phase, slow, most, windows, variances)
    return best


def _indices(values: Array, means: Array) -> Array:
    """Divide by the cycle's mean. Where that is faint, take the nearest index that is not."""
    sound = means > _FAINT * means.mean()
    if sound.all():
        return values / means
    known = np.flatnonzero(sound)
    nearest = np.interp(np.arange(len(sound)), known, np.arange(len(known))).round().astype(np.intp)
    return np.asarray((values[known] / means[known])[nearest])


def _layouts(variances: Array, windows: Array, length: int) -> list[tuple[int, ...]]:
    """Give the widths of none, one and two slow levels, from where the memory ends."""
    growth = np.maximum.accumulate((variances / variances[:, :1]).mean(axis=0) / windows)
    longest = float(np.interp(0.8 * growth[-1], growth + 1e-12 * windows, windows))
    slowest = max(round(min(longest / 1.5, length / 10)), 3)
    layouts = [(), (max(round(slowest**0.85), 3),)]
    return [*layouts, (slowest, round(math.sqrt(2 * slowest)))] if slowest >= 16 else layouts


def _default_phases(levels: int, columns: int, length: int, calendar: Calendar) -> int:
    usual = (_CYCLIC_PHASES if calendar.periods else _STEADY_PHASES)[levels]
    return max(min(usual + _MORE_PHASES * (columns > 1), length // _STEPS_TO_A_PHASE), 2)


def _rates(profile: Profile, indices: Array, chances: Array, highest: float) -> Array:
    """Give slots × phases. A power of the indices gives each slot its spread, and keeps zeros."""
    means = profile.means[:, None]
    logs = np.log(np.maximum(indices / indices.max(), 1e-300))

    def with_means(rates: Array) -> Array:
        return np.asarray(rates * means / np.maximum(rates @ chances, 1e-300)[:, None])

    def rates_at(powers: Array) -> Array:
        rates = with_means(np.exp(powers * logs) * (indices > 0))
        for _ in range(6):
            rates = with_means(np.minimum(rates, highest))
        return rates

    low, high = np.full_like(means, 1 / _MOST_POWER), np.full_like(means, _MOST_POWER)
    for _ in range(30):
        powers = np.sqrt(low * high)
        narrow = ((rates_at(powers) - means) ** 2 @ chances < profile.spreads**2)[:, None]
        low, high = np.where(narrow, powers, low), np.where(narrow, high, powers)
    return np.where(profile.spreads[:, None] > 0, rates_at(powers), means)
