"""From a record to a generator and rates.

A column is its cycle's mean, plus its cycle's spread times a score. The chain is fitted to the
scores, which have no cycles left, and the cycles are then put back into its rates.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fluidq._arguments import Array
from fluidq._fitting.cycles import Calendar, Profile
from fluidq._fitting.phases import Phases
from fluidq._fitting.speeds import Tuned, targets_of, tuned
from fluidq._fitting.windows import window_lengths

#: By the number of slow levels. A schedule's cost grows as the square of its phases.
_STEADY_PHASES, _CYCLIC_PHASES = (10, 24, 45), (8, 15, 27)
_STEPS_TO_A_PHASE = 8
#: A misfit this small, in units of the record's own noise, leaves a slow level nothing to add.
_CLOSE_ENOUGH = 0.1
#: Where the spread is under this share of its mean, as at dawn, a score is mostly noise.
_FAINT = 0.1


@dataclass(frozen=True)
class Model:
    """A chain in units of steps, and how it was found: see `Source` for those fields.

    Attributes:
        rates: Columns × segments × phases.
        lengths: Those of the segments. It is empty without cycles.
        residuals: Columns × steps: the record less its cycles.
        rescaled: By column, the share by which its mean over the cycle had to move to be the
            record's.
    """

    generator: Array
    rates: Array
    lengths: Array
    residuals: Array
    rescaled: Array
    widths: tuple[int, ...]
    phases: int
    windows: Array
    variances: Array


def fitted(
    values: Array, periods: Sequence[float], count: int | None, widths: tuple[int, ...] | None
) -> Model:
    """Fit steps × columns. With no `widths`, slow levels are added for as long as they help."""
    length = len(values)
    calendar = Calendar.of(periods, length)
    slots = calendar.slots(np.arange(0.5, length, dtype=np.float64))
    # Sizes near 1 keep squares from overflowing, in any unit.
    units = np.array([np.abs(column).max() or 1.0 for column in values.T])
    columns = [column / unit for column, unit in zip(values.T, units, strict=True)]
    profiles = [Profile.of(column, slots, calendar.bins) for column in columns]
    residuals = np.array([c - p.means[slots] for c, p in zip(columns, profiles, strict=True)])
    varying = [
        k for k, p in enumerate(profiles) if np.mean(residuals[k] ** 2) > 1e-24 and p.spreads.any()
    ]
    windows = window_lengths(calendar.longest_window(length))

    generator, chances, scores = np.zeros((1, 1)), np.ones(1), np.zeros((len(columns), 1))
    variances = np.zeros((2, len(columns), len(windows)))
    layout: tuple[tuple[int, ...], int] = (), 1
    if varying:
        spreads = np.array([profiles[k].spreads[slots] for k in varying])
        steps = np.array([_scores(*pair) for pair in zip(residuals[varying], spreads, strict=True)])
        # Without cycles the spread is one number, and the variances are then the scores' own.
        sizes = np.sqrt(np.mean(spreads**2, axis=1))[:, None]
        targets = targets_of(steps, residuals[varying] / sizes, spreads / sizes, windows)
        own = np.array([target.variances for target in targets[: len(varying)]])
        variances[0, varying] = own * sizes**2
    if varying and count != 1:
        best: Tuned | None = None
        for slow in [widths] if widths is not None else _layouts(own, windows, length):
            most = count or _default_phases(len(slow), len(varying), length, cyclic=bool(periods))
            if best is not None and (best.cost < _CLOSE_ENOUGH or most < 2 ** (len(slow) + 1)):
                break
            phases = Phases.of(steps, slow, most)
            found = tuned(phases, targets, windows, length)
            if best is None or found.cost < 0.9 * best.cost:
                best, chances, layout = found, phases.chances, (slow, most)
        assert best is not None
        generator, scores = best.generator, np.zeros((len(columns), len(chances)))
        scores[varying] = best.scores[: len(varying)]
        variances[1, varying] = best.variances[: len(varying)] * sizes**2

    order, lengths = calendar.segments() if periods else (np.zeros(1, dtype=np.intp), np.zeros(0))
    shares = lengths / lengths.sum() if periods else np.ones(1)
    tables, rescaled = [], []
    for column, profile, row in zip(columns, profiles, scores, strict=True):
        table = _rates(profile, row, chances, column.min(), column.max())[order]
        # Parts of periods can leave the two means apart, and rounding always does.
        floor = min(column.min(), 0)
        above, wanted = shares @ table @ chances - floor, column.mean() - floor
        rescaled.append(wanted / above - 1 if above > 0 else 0)
        tables.append(floor + (table - floor) * (1 + rescaled[-1]))
    rates = np.array(tables) * units[:, None, None]
    return Model(
        generator, rates, lengths, residuals, np.array(rescaled), *layout, windows, variances
    )


def _scores(residuals: Array, spreads: Array) -> Array:
    """Divide by the spread. Where that is faint, take the nearest score that is not."""
    sound = spreads > _FAINT * spreads.mean()
    if sound.all():
        return residuals / spreads
    known = np.flatnonzero(sound)
    nearest = np.interp(np.arange(len(sound)), known, np.arange(len(known))).round().astype(np.intp)
    return np.asarray((residuals[known] / spreads[known])[nearest])


def _layouts(variances: Array, windows: Array, length: int) -> list[tuple[int, ...]]:
    """Give the widths of none, one and two slow levels, from where the memory ends."""
    growth = np.maximum.accumulate((variances / variances[:, :1]).mean(axis=0) / windows)
    longest = float(np.interp(0.8 * growth[-1], growth + 1e-12 * windows, windows))
    slowest = max(round(min(longest / 1.5, length / 10)), 3)
    layouts = [(), (max(round(slowest**0.85), 3),)]
    return [*layouts, (slowest, round(math.sqrt(2 * slowest)))] if slowest >= 16 else layouts


def _default_phases(levels: int, columns: int, length: int, *, cyclic: bool) -> int:
    usual = (_CYCLIC_PHASES if cyclic else _STEADY_PHASES)[levels]
    return max(
        min(
            usual * min(columns, 2) if levels < 2 else usual + 9 * (columns > 1),
            length // _STEPS_TO_A_PHASE,
        ),
        2,
    )


def _rates(profile: Profile, scores: Array, chances: Array, lowest: float, highest: float) -> Array:
    """Give slots × phases, within the record's range and with each slot's mean and spread."""
    means = np.clip(profile.means, lowest, highest)[:, None]
    offsets = np.outer(profile.spreads, scores)
    wanted, rates = offsets**2 @ chances, means + offsets
    for _ in range(3):
        low, high = lowest - offsets.max(axis=1), highest - offsets.min(axis=1)
        for _ in range(52):
            shifts = (low + high) / 2
            rates = np.clip(shifts[:, None] + offsets, lowest, highest)
            short = rates @ chances < means[:, 0]
            low, high = np.where(short, shifts, low), np.where(short, high, shifts)
        # Clipping takes some of the spread, which the other phases make up.
        kept = np.maximum((rates - means) ** 2 @ chances, 1e-300)
        offsets = offsets * np.sqrt(np.clip(wanted / kept, 1, 1.5))[:, None]
    return np.where(profile.spreads[:, None] * np.ptp(scores) > 0, rates, means)
