"""Turns dates into one axis: the order of day and month, months, typical years, clock changes."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from fluidq._arguments import Array, brief
from fluidq._files.dates import DAY, Stamps
from fluidq._files.record_request import Notes, counted
from fluidq._files.text import FileError

HOUR = 3600
# The weeks, as 100 × month + day, in which Europe, North America, Australia and New Zealand change
# their clocks, or once did.
_FORWARD = ((308, 314), (325, 407), (424, 430), (924, 1007), (1025, 1031))
_BACK = ((325, 407), (924, 930), (1025, 1107))


class Axis(NamedTuple):
    """A time for each row, in "seconds", in calendar "months", or in a unit of the file's own."""

    ticks: Array
    unit: str
    #: Whether the ticks are a wall clock's, which may be put forward and back.
    is_local: bool = False


def usual_step(ticks: Array) -> float:
    """Give the commonest step between distinct times, or the median if none is common."""
    steps = np.diff(np.unique(ticks))
    if not len(steps):
        return 0
    middle = float(np.sort(steps)[(len(steps) - 1) // 2])
    # Steps that differ by round-off are one.
    _, first, counts = np.unique(
        np.rint(1e4 * steps / middle), return_index=True, return_counts=True
    )
    return float(steps[first[counts.argmax()]]) if 4 * counts.max() >= len(steps) else middle


def unwound(values: Array, period: float) -> Array:
    """Add a period each time that a count which starts again falls by more than half of one."""
    return np.asarray(values + period * np.cumsum(np.diff(values, prepend=values[0]) < -period / 2))


def likeliest(
    options: dict[str, Stamps], texts: Sequence[str], lines: Sequence[int], notes: Notes
) -> Stamps:
    """Choose, of the orders that make every cell a date, the one with the most even steps."""
    distinct: dict[str, Stamps] = {}
    for order, stamps in options.items():
        spans = stamps.days - stamps.days[0]
        if not any(np.array_equal(spans, s.days - s.days[0]) for s in distinct.values()):
            distinct[order] = stamps
    if len(distinct) == 1:
        return next(iter(distinct.values()))
    faults = {order: _irregular(_in_months(s.wall).ticks) for order, s in distinct.items()}
    best, second, *_ = sorted(faults, key=faults.__getitem__)
    row = int(np.argmax(distinct[best].days != distinct[second].days))
    doubt = f"{brief(texts[row])} could be in the order {best} or {second}"
    if faults[best] == faults[second]:
        raise FileError(f"{doubt}, and no row tells. Give --dates {best} or {second}.", lines[row])
    notes(
        f"{doubt}. It is read as {best}, which spaces the rows more evenly; see --dates.",
        lines[row],
    )
    return distinct[best]


def axis_of(stamps: Stamps, lines: Sequence[int], notes: Notes) -> Axis:
    """Put dates and clock times on one axis."""
    if np.isnan(stamps.days[0]):
        return Axis(unwound(stamps.clock, DAY), "seconds")
    if (typical := _typical_year(stamps, lines, notes)) is not None:
        return _in_months(typical)
    wall, known = _in_months(stamps.wall), np.isfinite(stamps.offset)
    if wall.unit == "months" or not known.any():
        return wall._replace(is_local=wall.unit == "seconds")
    if not known.all():
        raise FileError(
            "some times have an offset from UTC and some have none. Give all one, or none.",
            lines[int(np.argmax(known != known[0]))],
        )
    universal = wall.ticks - stamps.offset
    # Local midnights are a day apart, even where that day has 23 hours.
    if usual_step(wall.ticks) > HOUR and _irregular(wall.ticks) < _irregular(universal):
        return wall
    return Axis(universal, "seconds")


def without_clock_changes(ticks: Array, lines: Any, notes: Notes) -> Array:
    """Undo daylight saving: an hour skipped, or told twice, on a night when clocks change."""
    step = usual_step(ticks)
    if not 0 < step < DAY:
        return ticks
    order = np.argsort(ticks, kind="stable")
    times = ticks[order]
    steps, shift = np.diff(times), np.zeros(len(times))
    changes: list[tuple[int, str]] = []
    forward = (steps == step + HOUR) & _is_change_night(times[1:], _FORWARD, step)
    back = (steps == max(step - HOUR, 0)) & _is_change_night(times[1:], _BACK, step)
    for i in np.flatnonzero(forward) + 1:
        shift[i:] -= HOUR
        changes.append((int(i), "forward"))
    again = np.flatnonzero(back) + 1
    for day in np.unique(times[again] // DAY):
        rows = again[times[again] // DAY == day]
        if len(rows) == max(HOUR / step, 1) and np.all(np.diff(times[rows]) == step):
            shift[rows[:-1]] += HOUR
            shift[rows[-1] :] += HOUR
            changes.append((rows[0], "back"))
    if changes:
        first, way = min(changes)
        notes(
            f"the clock goes {way} an hour, on a night when daylight saving does that "
            f"({counted(len(changes), 'such change')} in all). The rows are read as consecutive. "
            "If this clock never changes, give --no-daylight-saving.",
            lines[order[first]],
        )
    return np.asarray(ticks + shift[np.argsort(order)])


def _is_change_night(times: Array, weeks: Sequence[tuple[int, int]], step: float) -> Any:
    days, clock = np.divmod(times, DAY)
    _, month, day = _calendar(days)
    in_week = np.any(
        [(low <= 100 * month + day) & (100 * month + day <= high) for low, high in weeks], axis=0
    )
    is_sunday = days % 7 == 3
    return in_week & is_sunday & (clock >= HOUR) & (clock <= 4 * HOUR + step)


def _calendar(days: Array) -> tuple[Any, Any, Any]:
    dates = days.astype(np.int64).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    year, month = np.divmod(months.astype(np.int64), 12)
    return year + 1970, month + 1, (dates - months).astype(np.int64) + 1


def _irregular(ticks: Array) -> int:
    return int(np.count_nonzero(abs(np.diff(ticks)) != usual_step(ticks)))


def _in_months(seconds: Array) -> Axis:
    """Count in calendar months, if the rows are months apart."""
    if usual_step(seconds) >= 28 * DAY:
        year, month, _ = _calendar(seconds // DAY)
        months = 12.0 * year + month
        if _irregular(months) <= _irregular(seconds):
            return Axis(months, "months")
    return Axis(seconds, "seconds")


def _typical_year(stamps: Stamps, lines: Sequence[int], notes: Notes) -> Array | None:
    """Give the times within one year, if the months run in order but come from various years."""
    year, month, day = _calendar(stamps.days)
    splices = np.flatnonzero(np.diff(year)) + 1
    if len(splices) < 2 or np.any(np.diff(month)[splices - 1] != 1):
        return None
    common = "2000" if np.any((month == 2) & (day == 29)) else "2001"
    firsts = (np.datetime64(common, "M") + (month - 1)).astype("datetime64[D]").astype(np.int64)
    notes(
        f"the months run in order, but the year changes {counted(len(splices), 'time')} between "
        "them. It is read as one typical year, and the years are ignored.",
        lines[splices[0]],
    )
    return np.asarray((firsts + day - 1) * DAY + stamps.clock)
