"""Opens a record's file, and settles its sheet, or its encoding and separator."""

import io
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

from fluidq._files.cells import Row
from fluidq._files.columns import key
from fluidq._files.delimited import SEPARATORS, Delimited
from fluidq._files.numerals import is_number
from fluidq._files.record_request import Notes, RecordRequest
from fluidq._files.record_table import SAMPLE, Outline, RecordTable, find_record, kind
from fluidq._files.text import (
    UNREAD,
    FileError,
    decode,
    is_guessed,
    open_file,
    other_library,
    read_all,
    warn_if_garbled,
)

_ONE_COLUMN = "\x1f"  # a separator that no text has
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def open_record(path: Path, request: RecordRequest, notes: Notes) -> RecordTable:
    """Give the table that a text file or a workbook holds."""
    flows = (request.inflow, request.outflow, *(request.time or ()))
    wanted = [name for name in flows if name and not is_number(name)]
    suffix = path.suffix.lower()
    with open_file(path) as file:
        head = file.read(4)
        if suffix in (*UNREAD, ".npy", ".mat", ".parquet") or head == _OLD_EXCEL:
            what = "old or encrypted Excel" if head == _OLD_EXCEL else suffix
            raise FileError(f"{what} files are not read as records. Save it as CSV or .xlsx.")
        if head == _ZIP or suffix in (".xlsx", ".xlsm"):
            with other_library(".xlsx"):
                rows = _sheet(file, request.sheet)
            return find_record(rows, wanted, "", notes)
        data = read_all(file)
    if request.sheet is not None:
        raise FileError("--sheet is for a workbook, but this is text. Leave it out.")
    text = Delimited(_decoded(data, request.encoding), request.decimal)
    separator = _separator(text, request, notes)
    rows = text.rows(separator)
    if text.comments and (outline := Outline(rows)).start == 0:
        above = text.comment_above(rows[0].line, separator)
        rows[:0] = [row for row in above if row.room == outline.room]
    table = find_record(rows, wanted, separator, notes)
    if not request.encoding and is_guessed(data):
        warn_if_garbled((c.name for c in table.columns), path, ", or give --encoding")
    return replace(table, comments=text.comments)


def _decoded(data: bytes, encoding: str | None) -> str:
    try:
        io.TextIOWrapper(io.BytesIO(), encoding or "utf-8")
    except LookupError:
        raise FileError(
            f"--encoding is {encoding!r}, which is unknown. Try utf-8 or cp1251."
        ) from None
    try:
        return decode(data, encoding)
    except FileError as error:
        raise FileError(f"{str(error)[:-1]}, or give its --encoding.", error.line) from None


def _sheet(file: BinaryIO, wanted: str | None) -> list[Row]:
    """Read the sheet of that name or number, or else the only visible one with numbers."""
    from fluidq._files.workbook import Workbook

    book = Workbook(file)
    titles = [title for title in book.titles if title not in book.hidden]
    if wanted is not None:
        found = (
            [title for title in book.titles if title == wanted]
            or [title for title in book.titles if key(title) == key(wanted)]
            or [title for n, title in enumerate(titles, 1) if str(n) == wanted]
        )
    else:
        found = titles = [t for t in titles if len(titles) == 1 or book.may_hold_numbers(t)]
    if not titles and not found:
        raise FileError("it has no sheet with numbers.")
    if len(found) != 1:
        cause = "several sheets with numbers" if wanted is None else f"no one sheet {wanted!r}"
        names = ", ".join(map(repr, titles[:20]))
        raise FileError(f"it has {cause}. Give --sheet one of {names}.")
    return list(book.rows(found[0]))


def _separator(text: Delimited, request: RecordRequest, notes: Notes) -> str:
    """Choose the separator under which most of the text is numbers and times."""
    count = len(text.comments) + SAMPLE
    samples: dict[str, list[Row]] = {}
    for separator in (*text.separators, _ONE_COLUMN):
        try:
            samples[separator] = text.rows(separator, count)
        except FileError:
            if separator == _ONE_COLUMN:
                raise

    def cover(rows: list[Row], kinds: tuple[str, ...] = ("number", "time")) -> int:
        cells = (cell for row in rows[len(rows) // 2 :][-30:] for cell in row.cells)
        return sum(len(str(cell)) for cell in cells if kind(cell) in kinds)

    whole = samples.pop(_ONE_COLUMN)
    samples = {
        s: rows for s, rows in samples.items() if any(r.room > 1 for r in rows[len(rows) // 2 :])
    }
    best = max(samples, key=lambda separator: cover(samples[separator]), default=_ONE_COLUMN)
    if best in ("\t", ";", "|") and cover(samples[best]):
        return best
    if best == _ONE_COLUMN or not cover(samples[best]):
        return _ONE_COLUMN
    if cover(whole, ("number",)) < cover(samples[best]):
        return best
    # Commas and spaces may be within numbers. They part columns only if every row agrees.
    rows = samples[best]
    outline = Outline(rows)
    if outline.room == 1 or any(row.room != outline.room for row in rows[outline.start :]):
        has_names = (
            outline.start and best == "," and rows[outline.start - 1].room == outline.room > 1
        )
        return best if has_names else _ONE_COLUMN
    if outline.start:
        return best if rows[outline.start - 1].room == outline.room else _ONE_COLUMN
    if request.decimal is None and best == ",":
        notes(
            f"it has no header, and its {SEPARATORS[best]} are taken to part columns. "
            'If they are decimal marks, give --decimal ",".'
        )
    return best
