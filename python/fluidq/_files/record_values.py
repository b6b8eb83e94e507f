"""Reads the numbers in a record's columns. A missing one is NaN, if a rule allows it."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from fluidq._arguments import Array, brief
from fluidq._files.cells import Cell, Unsaved
from fluidq._files.columns import Column, is_unit
from fluidq._files.delimited import usual_mark
from fluidq._files.numerals import is_number, not_a_number, values_of
from fluidq._files.record_request import FILLS, Notes, RecordRequest, counted
from fluidq._files.record_table import WITH_UNIT, RecordTable, is_missing
from fluidq._files.spacing import FILL_ADVICE
from fluidq._files.text import FileError

_PLAIN = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
# A comma that cannot be one between thousands.
_DECIMAL_COMMA = re.compile(r",(?!\d{3}\b)|(?:\b0|\d{4}),")
_MAYBE_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def read_values(
    table: RecordTable, columns: Sequence[Column], request: RecordRequest, notes: Notes
) -> tuple[Array, list[Column]]:
    """Give a column of numbers for each column, and the columns with any unit that cells show."""
    cells, units = zip(*(_without_unit(table.cells(column)) for column in columns), strict=True)
    if request.decimal is None:
        _refuse_doubtful_points(cells, table)
    values = _plain_values(cells, request.decimal)
    if values is None:
        first_lines: dict[Cell, int] = {}
        for column, its_cells in zip(columns, cells, strict=True):
            first_lines |= _numerals(its_cells, table.lines, column)
        numbers = values_of(first_lines, request.decimal, usual_mark(table.separator), "--decimal")
        values = np.array([[numbers.get(cell, np.nan) for cell in column] for column in cells]).T
    for column, series in zip(columns, values.T, strict=True):
        _settle(series, column, table.lines, request, notes)
    return values, [replace(c, unit=c.unit or unit) for c, unit in zip(columns, units, strict=True)]


def _plain_values(columns: Sequence[list[Cell]], decimal: str | None) -> Array | None:
    """Read what programs write, where the large files come from, the quick way."""
    cells: list[Any] = list(itertools.chain(*columns))
    if set(map(type, cells)) != {str}:
        return None
    blanks = set(filter(is_missing, {cell for cell in cells if not cell[-1:].isdigit()}))
    is_there = np.array([cell not in blanks for cell in cells])
    text = " ".join(itertools.compress(cells, is_there.tolist()))
    has_comma = decimal == "," or (decimal is None and _DECIMAL_COMMA.search(text))
    if not text.isascii() or text.encode().translate(
        None, b" +-0123456789eE" + (b"," if has_comma else b".")
    ):
        return None
    values = np.full(len(cells), np.nan)
    try:
        words = text.replace(",", ".").split(" ")
        values[is_there] = np.array(list(map(float, words))).reshape(is_there.sum())
    except ValueError:
        return None
    return None if np.isinf(values).any() else values.reshape(len(columns), -1).T


def _without_unit(cells: list[Cell]) -> tuple[list[Cell], str]:
    """Take off a unit or a currency that the first number has, wherever it stands."""
    first = next((cell for cell in cells if not is_missing(cell)), "")
    found = None if is_number(first) or len(str(first)) > 40 else WITH_UNIT.fullmatch(str(first))
    if found is None or not is_unit(unit := found[1] or found[3] or "?"):
        return cells, ""
    return [
        c.removeprefix(unit).removesuffix(unit).strip() if type(c) is str else c for c in cells
    ], unit


def _numerals(cells: list[Cell], lines: list[int], column: Column) -> dict[Cell, int]:
    """Give the first line of each distinct cell that is not missing."""
    first_lines = dict(zip(reversed(cells), reversed(lines), strict=True))
    odd = [c for c in first_lines if isinstance(c, str) and not _PLAIN.fullmatch(c)]
    for cell in sorted(odd, key=first_lines.__getitem__):
        if isinstance(cell, Unsaved):
            raise not_a_number(cell, first_lines[cell])
        if is_missing(cell):
            del first_lines[cell]
        elif not is_number(cell):
            raise FileError(
                f"{brief(cell)} in {column.name!r} is not a number. Correct it, or empty it and "
                "give --fill.",
                first_lines[cell],
            )
    return dict(sorted(first_lines.items(), key=lambda item: item[1]))


def _refuse_doubtful_points(columns: Sequence[list[Cell]], table: RecordTable) -> None:
    """Refuse 1.234 where no cell shows a decimal mark, and the file hints at grouped digits."""
    marked, hints = [], table.separator == ";"
    for cell, line in zip(itertools.chain(*columns), itertools.cycle(table.lines)):
        if isinstance(cell, str) and not is_missing(cell):
            if _MAYBE_GROUPED.fullmatch(cell):
                marked.append((cell, line))
            elif not cell.isdigit() or len(cell) > 3:
                return
            else:
                hints = hints or len(cell) == 3
    if marked and hints and table.separator != ",":
        cell, line = marked[0]
        raise FileError(
            f"{brief(cell)} could be {float(cell):g} or {cell.replace('.', '')}. "
            'Name the decimal mark: --decimal "," or ".".',
            line,
        )


def _settle(
    series: Array, column: Column, lines: list[int], request: RecordRequest, notes: Notes
) -> None:
    """Apply the rules for negative and missing values, in place."""
    if len(below := np.flatnonzero(series < 0)):
        fault = (
            f"{column.name!r} is {series[below[0]]:g} "
            f"({counted(len(below), 'negative value')} in all, down to {np.nanmin(series):g})"
        )
        if request.negative is None:
            raise FileError(
                f"{fault}, but a flow is never negative. Give --negative zero; or, if they mark "
                "lost readings, --negative missing with --fill.",
                lines[below[0]],
            )
        notes(f"{fault}. They are taken as {request.negative}.", lines[below[0]])
        series[below] = 0 if request.negative == "zero" else np.nan
    holes = np.flatnonzero(np.isnan(series))
    if len(holes) == len(series):
        raise FileError(f"{column.name!r} has no values. Choose another column.")
    if len(holes):
        fault = f"{column.name!r} has no value ({len(holes):,} missing of {len(series):,})"
        if request.fill is None:
            raise FileError(f"{fault}. {FILL_ADVICE}", lines[holes[0]])
        notes(f"{fault}. They are {FILLS[request.fill]}.", lines[holes[0]])
