"""Reads the numbers in a record's columns. A missing one is NaN, if a rule allows it."""

import re
from collections.abc import Sequence
from dataclasses import replace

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
_MAYBE_GROUPED = re.compile(r"-?[1-9]\d{0,2}\.\d{3}")


def read_values(
    table: RecordTable, columns: Sequence[Column], request: RecordRequest, notes: Notes
) -> tuple[Array, list[Column]]:
    """Give a column of numbers for each column, and the columns with any unit that cells show."""
    cells = [table.cells(column) for column in columns]
    first_lines: dict[Cell, int] = {}
    described = list(columns)
    for k, column in enumerate(columns):
        cells[k], unit = _without_unit(cells[k])
        described[k] = replace(column, unit=column.unit or unit)
        first_lines |= _numerals(cells[k], table.lines, column)
    if request.decimal is None:
        _refuse_doubtful_points(first_lines, table.separator)
    numbers = values_of(first_lines, request.decimal, usual_mark(table.separator), "--decimal")
    values = np.array([[numbers.get(cell, np.nan) for cell in column] for column in cells]).T
    for column, series in zip(columns, values.T, strict=True):
        _settle(series, column, table.lines, request, notes)
    return values, described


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


def _refuse_doubtful_points(first_lines: dict[Cell, int], separator: str) -> None:
    """Refuse 1.234 where no cell shows a decimal mark, and the file hints at grouped digits."""
    marked, hints = [], separator == ";"
    for cell in first_lines:
        if isinstance(cell, str):
            if _MAYBE_GROUPED.fullmatch(cell):
                marked.append(cell)
            elif not cell.isdigit() or len(cell) > 3:
                return
            else:
                hints = hints or len(cell) == 3
    if marked and hints and separator != ",":
        raise FileError(
            f"{brief(marked[0])} could be {float(marked[0]):g} or {marked[0].replace('.', '')}. "
            'Name the decimal mark: --decimal "," or ".".',
            first_lines[marked[0]],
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
