"""Puts a record's rows on even steps: their order, repeats, gaps, missing values and resampling."""

from typing import Any, NamedTuple

import numpy as np

from fluidq._arguments import Array
from fluidq._files.calendars import HOUR, Axis, usual_step, without_clock_changes
from fluidq._files.record_request import FILLS, Notes, RecordRequest, counted
from fluidq._files.text import MAX_ENTRIES, FileError

FILL_ADVICE = "Give --fill linear, previous, zero or drop."
#: A step may be off by this share, as a logger's are.
_JITTER = 0.1
#: Filling may make a record this many times longer. More than that is likely a mistyped date.
_MOST_GROWTH = 10


class Even(NamedTuple):
    """A row of values for each step, whose length is `step` in `unit`."""

    values: Array
    step: float
    unit: str


class _Rows(NamedTuple):
    ticks: Array
    values: Array
    lines: Any

    def at(self, which: Any) -> "_Rows":
        return _Rows(self.ticks[which], self.values[which], self.lines[which])


def evenly(axis: Axis, values: Array, lines: Any, request: RecordRequest, notes: Notes) -> Even:
    """Give the values, in which NaN is a missing one, at even steps."""
    rows = _in_order(
        _Rows(axis.ticks, values, lines), axis.is_local and request.daylight_saving, notes
    )
    rows = _without_repeats(rows, request.repeats, notes)
    if len(rows.ticks) < 2:
        raise FileError(
            "all its rows have one time. Name another column by --time, or give --time none."
        )
    step, steps = usual_step(rows.ticks), np.diff(rows.ticks)
    scale, unit = _unit(axis.unit, step)

    def span(ticks: float) -> str:
        if axis.unit != "seconds":
            return f"{ticks / scale:g} × {unit}"
        size, name = next(
            u for u in ((HOUR, "h"), (60, "min"), (1, "s")) if ticks >= u[0] or u[0] == 1
        )
        return f"{ticks / size:g} {name}"

    counts = np.maximum(np.rint(steps / step), 1)
    off = abs(steps / step - counts)
    if len(uneven := np.flatnonzero(off > _JITTER)):
        fault = (
            f"it comes {span(steps[uneven[0]])} after the row before, but the usual step is "
            f"{span(step)} ({counted(len(uneven), 'uneven step')} in all)."
        )
        if request.resample is None:
            raise FileError(
                f"{fault} Give --resample {step / scale:.6g} to average over even steps, or "
                "--time none to take the rows as they come.",
                rows.lines[uneven[0] + 1],
            )
        rule = f"Each value holds until the next row, for {span(steps.max())} at most."
        notes(f"{fault} {rule}", rows.lines[uneven[0] + 1])
        if request.fill == "drop":
            rows = rows.at(~np.isnan(rows.values).any(axis=1))
        edges = np.append(rows.ticks, rows.ticks[-1] + step) / scale
        return Even(
            resampled(edges, filled(rows.values, request.fill), request.resample, notes),
            request.resample,
            unit,
        )

    mean = float(steps.sum() / counts.sum())
    if len(loose := np.flatnonzero(off > 1e-3)):
        step = float(f"{mean:.3g}") if abs(mean / step - 1) > 1e-3 else step
        notes(
            f"{counted(len(loose), 'step')} within a tenth of {span(step)} taken as even.",
            rows.lines[loose[0] + 1],
        )
    else:
        step = float(f"{mean:.6g}")
    if len(gaps := np.flatnonzero(counts > 1)):
        lacking, line = int(counts.sum()) - len(counts), rows.lines[gaps[0] + 1]
        fault = (
            f"it comes {span(steps[gaps[0]])} after the row before, but the step is {span(step)}: "
            f"{counted(lacking, 'row')} missing, in {counted(len(gaps), 'gap')}"
        )
        if request.fill != "drop" and lacking > min(_MOST_GROWTH * len(counts), MAX_ENTRIES):
            raise FileError(
                f"a gap of {span(steps.max())} ends here, and the record has too few rows to fill "
                "it from. Correct the time, or give --fill drop.",
                rows.lines[steps.argmax() + 1],
            )
        if request.fill is None:
            raise FileError(f"{fault}. {FILL_ADVICE}", line)
        notes(f"{fault}, {FILLS[request.fill]}.", line)
    values = rows.values
    if request.fill != "drop":
        slots = np.append(0, np.cumsum(counts)).astype(np.intp)
        values = np.full((slots[-1] + 1, values.shape[1]), np.nan)
        values[slots] = rows.values
    values, step = filled(values, request.fill), step / scale
    if request.resample is None:
        return Even(values, step, unit)
    edges = step * np.arange(len(values) + 1.0)
    return Even(resampled(edges, values, request.resample, notes), request.resample, unit)


def filled(values: Array, rule: str | None) -> Array:
    """Replace each NaN by the rule. At an end of the record, the nearest value serves."""
    missing = np.isnan(values)
    if rule == "drop":
        return np.asarray(values[~missing.any(axis=1)])
    values = np.where(missing, 0.0, values)
    for column, lacks in zip(values.T, missing.T, strict=True):
        holes, known = np.flatnonzero(lacks), np.flatnonzero(~lacks)
        if rule == "linear":
            column[holes] = np.interp(holes, known, column[known])
        elif rule == "previous":
            column[holes] = column[known[np.maximum(np.searchsorted(known, holes) - 1, 0)]]
    return values


def resampled(edges: Array, values: Array, step: float, notes: Notes) -> Array:
    """Average over even steps the rates that hold between edges."""
    edges = edges - edges[0]
    count = edges[-1] / step
    if not 1 <= count <= MAX_ENTRIES:
        raise FileError(
            f"--resample is {step:g}, which makes {count:.3g} steps of it, but there must be from "
            f"1 to {MAX_ENTRIES:,}."
        )
    whole = int(count * (1 + 1e-9))
    if count - whole > 1e-6:
        notes(f"its end, {count - whole:.0%} of a step of --resample, is left out.")
    totals = np.cumsum(values * np.diff(edges)[:, None], axis=0)
    grid = step * np.arange(whole + 1)
    sums = [np.diff(np.interp(grid, edges, np.append(0, total))) for total in totals.T]
    # Round-off must not take a mean outside the values, as it would below 0.
    return np.asarray(np.clip(np.column_stack(sums) / step, values.min(axis=0), values.max(axis=0)))


def _unit(unit: str, step: float) -> tuple[float, str]:
    """Give the ticks in the unit of the answer, and its name."""
    if unit == "seconds":
        return HOUR, "hour"
    if unit == "months":
        years = step / 12
        longer = f"{years:g} years" if years == int(years) else f"{step:g} months"
        return step, {1.0: "month", 3.0: "quarter", 12.0: "year"}.get(step, longer)
    return 1, unit


def _in_order(rows: _Rows, may_change: bool, notes: Notes) -> _Rows:
    steps = np.diff(rows.ticks)
    if np.count_nonzero(steps < 0) > 4 * np.count_nonzero(steps > 0):
        notes("the newest row comes first, so it is read from the bottom up.", rows.lines[0])
        rows = rows.at(slice(None, None, -1))
    if may_change:
        rows = rows._replace(ticks=without_clock_changes(rows.ticks, rows.lines, notes))
    if len(early := np.flatnonzero(np.diff(rows.ticks) < 0)):
        notes(
            f"its time is before that of the row above ({counted(len(early), 'such row')} in all). "
            "The rows are sorted by time.",
            rows.lines[early[0] + 1],
        )
    return rows.at(np.argsort(rows.ticks, kind="stable"))


def _without_repeats(rows: _Rows, rule: str | None, notes: Notes) -> _Rows:
    is_new = np.append(True, np.diff(rows.ticks) > 0)
    again, firsts = np.flatnonzero(~is_new), np.flatnonzero(is_new)
    if not len(again):
        return rows
    here, before = rows.values[again], rows.values[again - 1]
    clashes = again[((here != before) & ~(np.isnan(here) & np.isnan(before))).any(axis=1)]
    if rule is None and len(clashes):
        raise FileError(
            f"it repeats the time of line {rows.lines[clashes[0] - 1]} with other values "
            f"({counted(len(clashes), 'such row')} in all). Give --repeats first, last, mean or "
            "sum; or --time, if other columns tell these rows apart.",
            rows.lines[clashes[0]],
        )
    outcome = (
        f"Each time keeps the {rule} of its values."
        if rule
        else "Their values agree, so each time counts once."
    )
    notes(
        f"it repeats the time of line {rows.lines[again[0] - 1]} "
        f"({counted(len(again), 'such row')} in all). {outcome}",
        rows.lines[again[0]],
    )
    sizes = np.diff(firsts, append=len(is_new))
    if rule not in ("mean", "sum"):
        return rows.at(firsts + sizes - 1 if rule == "last" else firsts)
    sums = np.add.reduceat(rows.values, firsts)
    return rows.at(firsts)._replace(values=sums if rule == "sum" else sums / sizes[:, None])
