"""Reads a matrix from a sheet of an Excel workbook. Formulas give the values saved with them."""

import io
import zipfile
from typing import Any

import openpyxl

from fluidq._files.numerals import Cell, is_number
from fluidq._files.request import Request, Table
from fluidq._files.table import Row, find_table, tidy_rows
from fluidq._files.text import require_size


def read_workbook(data: bytes, request: Request) -> Table:
    """Read the sheet that is asked for, or the only visible one with numbers."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        require_size(sum(member.file_size for member in archive.infolist()))
    book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    sheets = {
        sheet.title: _rows(sheet)
        for sheet in book.worksheets
        if sheet.sheet_state == "visible" or sheet.title == request.name
    }
    book.close()
    numeric = [
        title for title, rows in sheets.items() if any(is_number(c) for r in rows for c in r.cells)
    ]
    return find_table(sheets[request.choose(numeric, "sheet")], request)


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs declare a wrong size
    values = sheet.iter_rows(values_only=True)
    return tidy_rows((line, map(_cell, row)) for line, row in enumerate(values, 1))


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return "" if value is None else str(value)
