"""Finds the columns that tell a record's time, and reads them as numbers on one axis."""

import re
from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np

from fluidq._arguments import Array, brief
from fluidq._files import calendars
from fluidq._files.calendars import Axis
from fluidq._files.cells import Cell
from fluidq._files.columns import Column, find_column, key, listed
from fluidq._files.dates import DAY, Stamps, day_number, month_number, read_stamps, split
from fluidq._files.numerals import readings
from fluidq._files.record_request import Notes, RecordRequest
from fluidq._files.record_table import SAMPLE, RecordTable, kind
from fluidq._files.text import FileError

_PARTS = {
    "year": "(water|calendar)?years?|yr|yyyy|jahr|ann[ée]e|a[ñn]o|anno|jaar|år",
    "month": "months?|mo|mon|monat|mois|mes|mese|maand",
    "day": "days?|dy|dd|tag|jour|d[ií]a|giorno|dag",
    "hour": "hours?(ending|beginning|ofday)?|hr|hh|he|stunde|heure|hora|ora|uur",
    "minute": "minutes?",
    "second": "seconds?",
}
_TIME_NAME = re.compile(
    r"t|ts|(local|utc|unix|start|end|elapsed)?(date|time|datetime|timestamp|epoch|unix)"
    r"(utc|local|start|end)?|datum|zeit|zeitstempel|fecha|temps|tijd"
)
_SECONDS = {
    "ms": 1e-3, "s": 1, "sec": 1, "second": 1, "min": 60, "minute": 60,
    "h": 3600, "hr": 3600, "hour": 3600, "d": DAY, "day": DAY,
}  # fmt: skip
_EXCEL_1970 = 25_569
_WAY_OUT = "Correct it, or name other columns by --time; --time none takes the rows as they come."


class Times(NamedTuple):
    """The columns that tell the time, and what they say."""

    columns: list[Column]
    axis: Axis


def read_times(
    table: RecordTable, flows: Collection[Column], request: RecordRequest, notes: Notes
) -> Times | None:
    """Read the columns that `--time` names, or else those that look like the time, if any do."""
    if request.time is None:
        columns = _guess(table, [column for column in table.columns if column not in flows])
    elif [name.lower() for name in request.time] == ["none"]:
        columns = []
    else:
        columns = [find_column(table.columns, name, "--time") for name in request.time]
    return Times(columns, _axis(table, columns, request, notes)) if columns else None


def _part(column: Column) -> str | None:
    return next((p for p, names in _PARTS.items() if re.fullmatch(names, key(column.stem))), None)


def _spelling(table: RecordTable, column: Column) -> str:
    """Class a column as "stamp", "date", "clock", "number", "word" or "missing"."""
    cells = table.cells(column, SAMPLE)
    kinds = [found for found in map(kind, cells) if found != "missing"] or ["missing"]
    usual = max(sorted(set(kinds)), key=kinds.count)
    if usual != "time":
        return usual
    pieces = [split(str(cell)) for cell in cells if kind(cell) == "time"]
    # A workbook gives a plain date the time of midnight.
    has_clock = any(clock not in ("", "00:00:00") for _, clock in pieces)
    is_dated = 2 * sum(bool(date) for date, _ in pieces) > len(pieces)
    return "clock" if not is_dated else "stamp" if has_clock else "date"


def _guess(table: RecordTable, columns: Sequence[Column]) -> list[Column]:
    spelt: dict[str, list[Column]] = {}
    for column in columns:
        spelt.setdefault(_spelling(table, column), []).append(column)
    if "stamp" in spelt:
        return spelt["stamp"][:1]
    numeric = spelt.get("number", [])
    parts = {_part(c): c for c in reversed(numeric)}
    for column in spelt.get("word", []):
        if _part(column) == "month" and month_number(str(table.cells(column, 1)[0])):
            parts["month"] = column
    named = [
        c
        for c in columns
        if _TIME_NAME.fullmatch(key(c.stem)) and c not in spelt.get("missing", [])
    ]
    clock = spelt.get("clock", [])[:1] or [
        parts[p] for p in ("hour", "minute", "second") if p in parts
    ]
    if "date" in spelt:
        return spelt["date"][:1] + clock
    if dated := [c for c in named if c in numeric and _looks_dated(table, c)]:
        return dated[:1] + (clock if key(dated[0].stem) in ("date", "datum") else [])
    calendar = [parts[p] for p in ("year", "month", "day") if p in parts]
    if "day" in parts:
        return calendar + clock
    first = [c for c in numeric if c.index == 0 and _looks_dated(table, c, evenly=True)]
    return clock or calendar or named[:1] or first


def _looks_dated(table: RecordTable, column: Column, *, evenly: bool = False) -> bool:
    values = np.array([_number(cell) for cell in table.cells(column, SAMPLE)])
    values = values[np.isfinite(values)]
    if len(values) < 3:
        return False
    steps = np.diff(values)
    if evenly and np.mean(abs(steps - np.median(steps)) < 0.01 * np.median(steps)) < 0.8:
        return False
    return _are_years(values) or _dated(values) is not None


def _axis(table: RecordTable, columns: list[Column], request: RecordRequest, notes: Notes) -> Axis:
    lines, first = table.lines, columns[0]
    spellings = [_spelling(table, column) for column in columns]
    if spellings[0] in ("stamp", "date", "clock") or (spellings[0] == "word" and not _part(first)):
        texts = [str(cell) for cell in table.cells(first)]
        options = read_stamps(texts, lines, request.dates)
        if len(columns) > 1:
            clock, offset = _clock(table, columns[1:])
            options = {o: Stamps(stamps.days, clock, offset) for o, stamps in options.items()}
        return calendars.axis_of(calendars.likeliest(options, texts, lines, notes), lines, notes)

    values = _numbers(table, first)
    if len(columns) == 1 and _part(first) in (None, "year"):
        if _part(first) == "year" and not np.array_equal(values, np.rint(values)):
            return Axis(values, "year")
        if _part(first) == "year" or (_are_years(values) and not first.unit):
            return Axis(12 * values, "months")
    is_elapsed = key(first.unit).removesuffix("s") in _SECONDS and values.min() < 1e8
    if _part(first) is None and not is_elapsed and (stamps := _dated(values)) is not None:
        if len(columns) > 1:
            stamps = Stamps(stamps.days, *_clock(table, columns[1:]))
        elif values.min() < 1e5:
            notes(f"{first.name!r} is read as a spreadsheet's day numbers.", lines[0])
        return calendars.axis_of(stamps, lines, notes)
    if len(columns) == 1:
        return _elapsed(values, first)
    return _from_parts(table, columns, notes)


def _elapsed(values: Array, column: Column) -> Axis:
    """Read plain numbers. Those of a month or an hour start again each year or day."""
    part = _part(column)
    if part == "month" and values.max() <= 12:
        return Axis(calendars.unwound(values, 12), "months")
    if part == "hour" and values.max() <= 24:
        values = calendars.unwound(values, 24)
    unit = key(column.unit) or part or ""
    seconds = _SECONDS.get(unit) or _SECONDS.get(unit.removesuffix("s"))
    if seconds is None:
        return Axis(values, column.unit or part or f"unit of {column.name}")
    return Axis(values * seconds, "seconds")


def _from_parts(table: RecordTable, columns: list[Column], notes: Notes) -> Axis:
    """Read a year, a month, a day and a clock, by their names or else in that order."""
    dated = [c for c in columns if _spelling(table, c) != "clock"]
    names = [_part(column) for column in dated]
    parts = dict(zip(_PARTS if None in names else names, dated, strict=False))
    date = {p: parts[p] for p in ("year", "month", "day") if p in parts}
    rest = [column for column in columns if column not in date.values()]
    if rest and date and "day" not in date:
        raise FileError(f"{listed(columns)} do not tell the day. {_WAY_OUT}")
    count = len(table.rows)
    clock, offset = _clock(table, rest)
    fields = {part: _numbers(table, column) for part, column in date.items()}
    if not date:
        return calendars.axis_of(Stamps(np.full(count, np.nan), clock, offset), table.lines, notes)
    if list(date) == ["day"]:
        return Axis(fields["day"] * DAY + clock, "seconds")
    month, day = (fields.get(part, np.ones(count)) for part in ("month", "day"))
    common = 2000 if np.any((month == 2) & (day == 29)) else 2001
    year = fields.get("year", common + (calendars.unwound(month, 12) - month) / 12)
    into_year = 0 * day if "month" in date else day - 1  # without a month, a day of the year
    triples = list(zip(year.tolist(), month.tolist(), (day - into_year).tolist(), strict=True))
    numbered = {triple: day_number(*map(int, triple)) for triple in dict.fromkeys(triples)}
    for triple, number in numbered.items():
        if number is None:
            cause = "year {:g}, month {:g}, day {:g} is not a date.".format(*triple)
            raise FileError(f"{cause} {_WAY_OUT}", table.lines[triples.index(triple)])
    days = np.array([numbered[triple] for triple in triples], dtype=float) + into_year
    return calendars.axis_of(Stamps(days, clock, offset), table.lines, notes)


def _clock(table: RecordTable, columns: list[Column]) -> tuple[Array, Array]:
    """Give the seconds into the day and ahead of UTC, from a clock or from its parts."""
    if columns and _spelling(table, columns[0]) != "number":
        # A workbook holds 24:00 as a whole day, on the first date of its calendar.
        cells = map(str, table.cells(columns[0]))
        texts = [
            "24:00" if c.startswith(("1 day", "1900-01-01 00:00")) else split(c)[1] or c
            for c in cells
        ]
        stamps = next(iter(read_stamps(texts, table.lines, None).values()))
        return stamps.clock, stamps.offset
    clock = np.zeros(len(table.rows))
    for column, usual in zip(columns, ("hour", "minute", "second"), strict=False):
        values = _numbers(table, column)
        if usual == "hour" and 100 <= values.max() <= 2400:  # as in 0930
            values = values // 100 + values % 100 / 60
        clock += values * _SECONDS[_part(column) or usual]
    return clock, np.full_like(clock, np.nan)


def _number(cell: Cell) -> float:
    if isinstance(cell, float):
        return cell
    try:
        return float(cell)
    except ValueError:
        found = readings(cell)
        return found.get(",", found.get(".", np.nan)) if found else month_number(cell) or np.nan


def _numbers(table: RecordTable, column: Column) -> Array:
    cells = table.cells(column)
    numbers = {cell: _number(cell) for cell in set(cells)}
    values = np.array([numbers[cell] for cell in cells], dtype=float)
    for row in np.flatnonzero(~(abs(values) < 1e20))[:1]:
        raise FileError(
            f"{brief(cells[row])} in {column.name!r} is not a time. {_WAY_OUT}",
            table.lines[row],
        )
    return values


def _are_years(values: Array) -> bool:
    return bool(np.all((values >= 1000) & (values <= 2500) & (values == np.rint(values))))


def _dated(values: Array) -> Stamps | None:
    """Read digits as in 20240131, time since 1970, or a spreadsheet's day numbers."""
    low, high, unknown = values.min(), values.max(), np.full(len(values), np.nan)
    for size in (6, 8, 10, 12, 14):
        if low / 10 ** (size - 4) >= 1800 and high / 10 ** (size - 4) < 2200:
            padded = values.astype(np.int64) * 10 ** (14 - size) + (size == 6) * 10**6
            dates, clock = np.divmod(padded, 10**6)
            distinct, which = np.unique(dates, return_inverse=True)
            days = [day_number(d // 10_000, d // 100 % 100, d % 100) for d in distinct.tolist()]
            if None not in days and clock.max() <= 240_000:
                seconds = clock // 10_000 * 3600 + clock // 100 % 100 * 60 + clock % 100
                return Stamps(np.array(days, dtype=float)[which], seconds.astype(float), unknown)
    for ticks in (1, 1e3, 1e6, 1e9):
        if low / ticks >= 1e8 and high / ticks < 5e9:
            return Stamps(*np.divmod(values / ticks, DAY), np.zeros(len(values)))
    if low >= 10_000 and high < 80_000:
        return Stamps(*np.divmod(np.rint((values - _EXCEL_1970) * DAY), DAY), unknown)
    return None
