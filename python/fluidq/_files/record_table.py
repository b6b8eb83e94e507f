"""Finds a record's header, units and body among a file's rows, and leaves titles and totals out."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

from fluidq._arguments import brief
from fluidq._files.cells import Cell, Row, Unsaved
from fluidq._files.columns import Column, is_unit, namesakes
from fluidq._files.dates import is_time
from fluidq._files.numerals import is_number
from fluidq._files.record_request import Notes, counted
from fluidq._files.text import FileError

#: The layout is judged from this many rows at the top.
SAMPLE = 240
_HEADER_ROWS, _FOOTER_ROWS = 4, 40
_MISSING = re.compile(r"|[-+]?nan|nat|n[./]?a\.?|null|none|missing|[-–—?.*]+|#\S+|err:\d+", re.I)
_TOTAL = re.compile(
    r"(?:grand )?(?:totals?|totaal|totale|sum|summe|gesamt|mean|average|avg|min|max)(?:imum)?\b",
    re.I,
)
#: A number with a currency before it, or a unit after it.
WITH_UNIT = re.compile(r"([$€£¥]?) ?([-−+]?\d[\d.,'\s]*?) ?((?:[^\W\d]|[%$€£])[\w/^²³]{0,7})?")


@dataclass(frozen=True)
class RecordTable:
    """The body of a record. `separator` is empty for a workbook."""

    columns: list[Column]
    rows: list[Row]
    has_header: bool
    separator: str
    comments: Collection[int] = ()

    @cached_property
    def lines(self) -> list[int]:
        """The line of each row."""
        return [row.line for row in self.rows]

    def cells(self, column: Column, count: int | None = None) -> list[Cell]:
        """Give a column's cells, or the first `count`."""
        i = column.index
        return [cells[i] if i < len(cells) else "" for _, cells, _ in self.rows[:count]]


def is_missing(cell: Cell) -> bool:
    """Say whether a cell is blank, or holds a word that stands for no value."""
    return isinstance(cell, str) and bool(_MISSING.fullmatch(cell))


@lru_cache(4096, typed=True)
def kind(cell: Cell) -> str:
    """Class a cell as a "number", a "time", "missing" or a "word"."""
    if is_missing(cell):
        return "missing"
    if (is_number(cell) and "/" not in str(cell)) or isinstance(cell, Unsaved):
        return "number"
    if is_time(text := str(cell)):
        return "time"
    return "number" if is_number(text) or WITH_UNIT.fullmatch(text[:40]) else "word"


class Outline:
    """What most rows hold in each column, and so where the body starts."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self._kinds = [[kind(cell) for cell in row.cells] for row in rows[:SAMPLE]]
        half = len(self._kinds) // 2
        tallies: dict[int, Counter[str]] = {}
        for kinds in self._kinds[half:]:
            for i, found in enumerate(kinds):
                if found != "missing":
                    tallies.setdefault(i, Counter())[found] += 1
        usual = {i: tally.most_common(1)[0][0] for i, tally in tallies.items()}
        self.data = {i: found for i, found in usual.items() if found != "word"}
        if not self.data:
            raise FileError("it has no rows of numbers.")
        fits = [self._fits(kinds) for kinds in self._kinds]
        runs = (i for i in range(len(fits)) if all(fits[i : i + 3]))
        self.start = next(runs, fits.index(True) if any(fits) else 0)
        while self.start and self.is_data(rows[self.start - 1]):
            self.start -= 1
        body = rows[self.start : SAMPLE]
        self.numbers_rows = all(row.cells[0] == str(n) for n, row in enumerate(body, 1))
        self.width = max(len(row.cells) for row in body)
        self.room = Counter(row.room for row in body).most_common(1)[0][0]

    def is_data(self, row: Row) -> bool:
        """Say whether a row belongs to the body, though a cell of it may be faulty."""
        found = self._in_data([kind(cell) for cell in row.cells])
        times = [here for here, due in zip(found, self.data.values(), strict=True) if due == "time"]
        if "time" in times:
            return True
        if times and set(times) == {"missing"}:
            return False
        return (found.count("number") > found.count("word") and not times) or "word" not in found

    def _fits(self, kinds: list[str]) -> bool:
        found = self._in_data(kinds)
        agree = sum(here == due for here, due in zip(found, self.data.values(), strict=True))
        return "word" not in found and 2 * agree >= len(found)

    def _in_data(self, kinds: list[str]) -> list[str]:
        return [kinds[i] if i < len(kinds) else "missing" for i in self.data]


def find_record(
    rows: list[Row], wanted: Sequence[str], separator: str, notes: Notes
) -> RecordTable:
    """Lay out the rows. The names `wanted` tell the header from other rows of words."""
    outline = Outline(rows)
    start = outline.start
    near = range(start - 1, max(start - 1 - _HEADER_ROWS, -1), -1)
    candidates = [i for i in near if _may_be_header(rows[i], outline)]
    if not candidates:
        if start:
            notes(
                f"{counted(start, 'row')} above the numbers left out, as no header.", rows[0].line
            )
        body = _without_footer(rows[start:], outline, notes)
        _require_room(body, outline.room, "the other rows have")
        columns = [Column.headed(i, "") for i in range(outline.width)]
        return RecordTable(columns, body, False, separator)

    def merit(i: int) -> tuple[int, bool, int]:
        columns = _columns(_headings(rows[i], outline, separator), [])
        return sum(bool(namesakes(columns, name)) for name in wanted), not _is_units(rows[i]), i

    top = max(candidates, key=merit)
    has_values = [any(map(_is_value, row.cells)) for row in rows[start : start + 2]]
    is_lost = any(is_missing(cell) and cell not in ("", "-") for cell in rows[start].cells)
    if outline.width > 1 and has_values == [False, True] and not is_lost:
        start += 1  # units such as 10^8 m3, or a dash for none
    header, between = rows[top], rows[top + 1 : start]
    while between and _may_be_faulty(between[-1], outline):
        start, between = start - 1, between[:-1]
    units = [_text(cell) for cell in between[0].cells] if between else []
    if odd := [row for row in between if not _is_units(row) or all(map(is_missing, row.cells))]:
        notes(f"{counted(len(odd), 'row')} under the header left out, as no values.", odd[0].line)
        units = units if any(map(is_unit, " ".join(units).split())) else []
    if outline.width == 1 and rows[start].line > rows[start - 1].line + 1:
        notes(
            "the first value is here, and the empty lines above it are skipped.", rows[start].line
        )
    body = [row for row in rows[start:] if row.cells != header.cells]
    if again := len(rows) - start - len(body):
        line = next(row.line for row in rows[start:] if row.cells == header.cells)
        notes(f"{counted(again, 'repeat')} of the header left out.", line)
    body = _without_footer(body, outline, notes)
    headings = _headings(header, outline, separator)
    room = len(headings) if separator == " " else max(header.room, len(headings))
    _require_room(body, room, "the header has")
    headings += [""] * (min(outline.width, room) - len(headings))
    return RecordTable(_columns(headings, units), body, True, separator)


def _may_be_header(row: Row, outline: Outline) -> bool:
    filled = sum(cell != "" for cell in row.cells)
    return 2 * filled >= len(outline.data) and (row.room > 1 or outline.width == 1)


def _is_value(cell: Cell) -> bool:
    return is_number(cell) or isinstance(cell, Unsaved) or kind(cell) == "time"


def _may_be_faulty(row: Row, outline: Outline) -> bool:
    """Say whether a row under the header may be a first row with a fault, which must not vanish."""
    if outline.width > 1:
        return any(map(_is_value, row.cells))
    return not _is_units(row) and bool(re.search(r"\d", str(row.cells[0])))


def _is_units(row: Row) -> bool:
    units = [is_unit(str(cell)) for cell in row.cells if cell != ""]
    return 2 * sum(units) >= len(units)


def _text(cell: Cell) -> str:
    return f"{cell:.15g}" if isinstance(cell, float) else cell


def _headings(header: Row, outline: Outline, separator: str) -> list[str]:
    headings = [_text(cell) for cell in header.cells]
    if outline.numbers_rows and header.room == outline.room - 1:  # as R writes a table
        return ["", *headings]
    if separator != " ":
        return headings
    headings = re.split(r"\t(?![(\[])", "\t".join(headings))  # a unit belongs to the name before
    times = [i for i, found in outline.data.items() if found == "time"]
    if len(headings) == outline.room - 1 and len(times) == 2:
        headings.insert(times[1], "")
    if len(headings) > outline.room:
        raise FileError(
            f"the header has {len(headings)} words for {counted(outline.room, 'column')}. Put "
            "names with spaces in quotes, or separate the columns by tabs or commas.",
            header.line,
        )
    return headings


def _columns(headings: list[str], units: list[str]) -> list[Column]:
    return [Column.headed(i, name, *units[i : i + 1]) for i, name in enumerate(headings)]


def _without_footer(body: list[Row], outline: Outline, notes: Notes) -> list[Row]:
    def is_footer(row: Row) -> bool:
        if row.cells[0] != body[0].cells[0] and _TOTAL.match(str(row.cells[0])):
            return True
        has_times = "time" in outline.data.values()
        return not outline.is_data(row) and (has_times or not is_number(row.cells[0]))

    end = len(body)
    while end > max(len(body) - _FOOTER_ROWS, 1) and is_footer(body[end - 1]):
        end -= 1
    if end < len(body):
        first = next(cell for cell in body[end].cells if cell != "")
        notes(
            f"{counted(len(body) - end, 'row')} at the end left out as totals or notes, "
            f"from {brief(first)} on.",
            body[end].line,
        )
    return body[:end]


def _require_room(body: list[Row], room: int, source: str) -> None:
    for row in body:
        if len(row.cells) > room:
            raise FileError(
                f"it has {len(row.cells)} entries, but {source} {room}. Name every column, and put "
                "quotes round an entry that holds the separator.",
                row.line,
            )
