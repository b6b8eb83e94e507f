"""Finds the numbers in a grid of cells, among a title, phase names, empty rows and notes."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fluidq._files.numerals import Cell, is_number, values_of
from fluidq._files.request import Request, Table
from fluidq._files.text import FileError, require_entries

_MOST_TITLES_WITH_NUMBERS = 5


class Row(NamedTuple):
    """The cells of one line."""

    line: int
    cells: list[Cell]


def tidy_rows(lines: Iterable[tuple[int, Iterable[Cell]]]) -> list[Row]:
    """Trim the cells, and drop empty rows and the empty cells that end a row."""
    rows, count = [], 0
    for line, raw in lines:
        cells = [
            cell.strip().strip("\"'“”\ufeff\u200b") if isinstance(cell, str) else cell
            for cell in raw
        ]
        count += len(cells)
        require_entries(count)
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return rows


def find_table(rows: Sequence[Row], request: Request, usual_mark: str = ".") -> Table:
    """Read the rows that hold numbers. Text above and below them is passed over."""
    numeric = [i for i, row in enumerate(rows) if any(map(is_number, row.cells))]
    if not numeric:
        raise FileError("it holds no numbers.")
    last = next((i for i in reversed(numeric) if _is_mostly_numbers(rows[i])), numeric[-1])
    errors = []
    # A title may hold a number too. The shape then tells that the table starts further down.
    for first in [i for i in numeric if i <= last][:_MOST_TITLES_WITH_NUMBERS]:
        above = rows[first - 1] if first else None
        try:
            return _read(above, rows[first : last + 1], request, usual_mark)
        except FileError as error:
            errors.append((_is_mostly_numbers(rows[first]), error.line, error))
        if first == last or not _may_be_title(rows[first], rows[first + 1]):
            break
    raise max(errors, key=lambda error: error[:2])[2]


def _read(above: Row | None, body: Sequence[Row], request: Request, usual_mark: str) -> Table:
    used = {i for row in body for i, cell in enumerate(row.cells) if cell != ""}
    # A gap in a lone row is a missing entry; one that runs through every row only spaces them.
    unused = set(range(max(used) if len(body) > 1 else min(used))) - used
    header = _without(above.cells, unused) if above else []
    body = [Row(row.line, _without(row.cells, unused)) for row in body]
    if _has_numbered_header(body, request):
        header, body = body[0].cells, body[1:]

    width = max(len(row.cells) for row in body)
    first_column = [row.cells[0] for row in body]
    named = [cell != "" and not is_number(cell) for cell in first_column]
    labelled = width > 1 and (
        all(named)
        or (
            not request.fits((len(body), width))
            and request.fits((len(body), width - 1))
            and bool(header)
            and (_counts(first_column) or first_column == header[1 - width :])
        )
    )
    entries = [row.cells[labelled:] for row in body]
    lines: dict[Cell, int] = {}
    for row, cells in zip(body, entries, strict=True):
        lines.update({cell: row.line for cell in dict.fromkeys(cells) if cell not in lines})
    values = values_of(lines, request.decimal, usual_mark)
    for row, cells in zip(body, entries, strict=True):
        if len(cells) != len(entries[0]):
            raise FileError(
                f"it has {len(cells)} entries, but line {body[0].line} has {len(entries[0])}.",
                row.line,
            )
    shape = (len(body), width - labelled)
    request.require(shape)

    # The header of a single column is a caption, and so is the first column of all but a square
    # matrix or a single column.
    labels = []
    if shape[1] > 1 and len(header) in (shape[1], width):
        labels.append(header[-shape[1] :])
    if labelled and (request.shape is None or (len(request.shape) == 1 and shape[1] == 1)):
        labels.append(first_column)
    return Table(
        np.array([[values[cell] for cell in cells] for cells in entries]),
        tuple(tuple(map(_label, cells)) for cells in labels if "" not in cells),
    )


def _without(cells: list[Cell], columns: set[int]) -> list[Cell]:
    return [cell for i, cell in enumerate(cells) if i not in columns] if columns else cells


def _has_numbered_header(body: Sequence[Row], request: Request) -> bool:
    """Spot a first row that names the phases by numbers, as pandas and R write it."""
    if len(body) < 2:
        return False
    top, width = body[0].cells, len(body[1].cells)
    if len(top) == width - 1 or (len(top) == width and not is_number(top[0])):
        columns = top[len(top) - width + 1 :]
        if columns == [row.cells[0] for row in body[1:]]:
            return True
        if _counts(columns) and (top[0] == "" or len(columns) > 1):
            return request.fits((len(body) - 1, width - 1))
    return len(top) == width > 1 and _counts(top) and request.fits((len(body) - 1, width))


def _counts(cells: Sequence[Cell]) -> bool:
    labels = list(map(_label, cells))
    return any(labels == [str(i + start) for i in range(len(cells))] for start in (0, 1))


def _label(cell: Cell) -> str:
    return f"{cell:g}" if isinstance(cell, float) else cell


def _may_be_title(row: Row, following: Row) -> bool:
    """Tell a title from a row too many: it has text, and is not laid out like the next row."""
    mine, theirs = ([is_number(c) for c in r.cells if c != ""] for r in (row, following))
    return not all(mine) and mine != theirs


def _is_mostly_numbers(row: Row) -> bool:
    cells = [cell for cell in row.cells if cell != ""][:8]
    return 2 * sum(map(is_number, cells)) >= len(cells) - 1  # the first may be a name
