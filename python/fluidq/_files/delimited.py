"""Reads a matrix from text whose separator and decimal mark are not declared."""

import csv
import re

import numpy as np

from fluidq._files.numerals import is_number
from fluidq._files.request import Request, Table
from fluidq._files.table import Row, find_table, tidy_rows
from fluidq._files.text import FileError, decode

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_COMMENT = re.compile(r"\s*[#%](?!N/A|[A-Z/0]+[!?])")  # but not Excel's #DIV/0! and the like


def read_delimited(data: bytes, request: Request) -> Table:
    """Try every separator in the text. Those that give the shape asked for must agree."""
    text = decode(data)
    lines = ["" if _COMMENT.match(line) else line for line in text.split("\n")]
    if declared := re.match(r'"?sep=(.)"?\s*$', lines[0]):  # Excel's own hint
        lines[0] = ""
    separators = [s for s in _SEPARATORS if s in text or s == " "]
    if declared and declared[1] in separators:
        separators = [declared[1]]
    if request.decimal == "," and len(separators) > 1 and '"' not in text:
        separators = [s for s in separators if s != ","]

    tables: dict[str, Table] = {}
    errors: list[tuple[int, FileError]] = []
    for separator in separators:
        rows: list[Row] = []
        try:
            rows = _split(lines, separator)
            table = find_table(rows, request, "," if separator == ";" else ".")
        except FileError as error:
            errors.append((_count_numbers(rows), error))
            continue
        if not any(re.search(r"[\t;|]\W*\d", label) for names in table.labels for label in names):
            tables[separator] = table

    most_numbers, likeliest = max(
        errors, key=lambda e: e[0], default=(0, FileError("it is no table."))
    )
    size = max((table.values.size for table in tables.values()), default=0)
    # A wrong separator can find one number, in a title say, and take all the rest for notes.
    if size == 0 or (size == 1 and most_numbers > 2):
        raise likeliest
    (separator, table), *others = ((s, t) for s, t in tables.items() if t.values.size == size)
    for rival, other in others:
        if not np.array_equal(table.values, other.values):
            both = (i for i, line in enumerate(lines, 1) if rival in line and separator in line)
            raise FileError(
                f"it reads one way with {_SEPARATORS[separator]} between entries, and another "
                f"with {_SEPARATORS[rival]}. Separate entries by semicolons or tabs.",
                next(both, 0),
            )
    return table


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        return tidy_rows((reader.line_num, cells) for cells in reader)
    except csv.Error as error:
        raise FileError(f"it cannot be split into entries: {error}.", reader.line_num) from None


def _count_numbers(rows: list[Row]) -> int:
    return sum(is_number(cell) for row in rows[:50] for cell in row.cells[:50])
