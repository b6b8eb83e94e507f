"""Reads a matrix file of any format. Each reader is imported when it is first needed."""

import math
import re
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np

from fluidq._files.cells import Row
from fluidq._files.delimited import SEPARATORS, Delimited, usual_mark
from fluidq._files.numerals import is_number
from fluidq._files.request import Request, Table
from fluidq._files.table import find_table
from fluidq._files.text import (
    UNREAD,
    FileError,
    decode,
    is_guessed,
    open_file,
    other_library,
    read_all,
    require_entries,
)


def read_matrix(path: Path, request: Request) -> Table:
    """Give real numbers of the shape asked for. Only a square matrix stays sparse."""
    try:
        with open_file(path) as file:
            table = _parse(file, path.suffix.lower(), request)
        values = table.values
        if values.dtype.kind not in "fiu":
            raise FileError(f"it holds {values.dtype}, but {request.key} must be real numbers.")
        return replace(table, values=request.conform(values))
    except FileError as error:
        raise error.located(path) from None


def _parse(file: BinaryIO, suffix: str, request: Request) -> Table:
    if suffix in UNREAD:
        raise FileError(f"{suffix} files are not read. Use CSV, .xlsx, .npy, .mtx or .mat.")
    head = file.read(128)
    file.seek(0)
    if suffix in (".xlsx", ".xlsm"):
        with other_library(suffix):
            return _read_workbook(file, request)
    if suffix == ".npy":
        with other_library(suffix):
            return _read_numpy(file, request)
    if suffix == ".mat":
        from fluidq._files.matlab import MatlabFile, is_binary
        from fluidq._files.variables import read_variable

        if is_binary(head):
            with other_library(suffix):
                return read_variable(MatlabFile(file), request)
    if suffix in (".mtx", ".mm") or b"%%matrixmarket" in head.replace(b"\0", b"")[:24].lower():
        from fluidq._files.market import read_market

        return read_market(file, request)
    data = read_all(file)
    table = _read_text(Delimited(decode(data, request.encoding), request.decimal), request)
    return replace(table, is_encoding_guessed=not request.encoding and is_guessed(data))


def _read_numpy(file: BinaryIO, request: Request) -> Table:
    npy = np.lib.format
    first_version = npy.read_magic(file) == (1, 0)
    shape = (npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0)(file)[0]
    request.require(shape)
    require_entries(math.prod(shape))
    file.seek(0)
    return Table(np.load(file, allow_pickle=False))


def _read_workbook(file: BinaryIO, request: Request) -> Table:
    """Read the sheet that is named, or else the only visible one with numbers."""
    from fluidq._files.workbook import Workbook

    book = Workbook(file)
    title = request.namesake(book.titles) or request.choose(
        [t for t in book.titles if t not in book.hidden and book.may_hold_numbers(t)], "sheet"
    )
    try:
        return find_table(list(book.rows(title)), request)
    except FileError as error:
        raise FileError(f"in the sheet {title!r}, {error}", error.line) from None


def _read_text(text: Delimited, request: Request) -> Table:
    """Try every separator in the text. Those that give the shape asked for must agree."""
    tables: dict[str, Table] = {}
    errors: list[tuple[int, FileError]] = []
    for separator in text.separators:
        rows: list[Row] = []
        try:
            rows = text.rows(separator)
            table = find_table(rows, request, usual_mark(separator))
        except FileError as error:
            errors.append((sum(is_number(c) for row in rows[:50] for c in row.cells[:50]), error))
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
        if not np.array_equal(table.values.ravel(), other.values.ravel()):
            both = (i for i, line in enumerate(text.lines, 1) if {rival, separator} <= set(line))
            raise FileError(
                f"it reads one way with {SEPARATORS[separator]} between entries, and another "
                f"with {SEPARATORS[rival]}. Separate entries by semicolons or tabs, or name the "
                'decimal mark in the model: {file = "...", decimal = ","} or ".".',
                next(both, 0),
            )
    return table
