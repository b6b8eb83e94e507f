"""Splits text into rows of cells, when its separator is not declared."""

import csv
import itertools
import re

from fluidq._files.cells import Row, tidy_rows
from fluidq._files.numerals import is_number
from fluidq._files.text import FileError

SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

# A spreadsheet shows #DIV/0!, #N/A or #### in the place of a number, and those are no comments.
_COMMENT = re.compile(
    r"\s*[#%](?!N/[AD]|NV\b|[¡¿]?[A-ZА-Я/0]+[!?]|##+([\t,;|] ?[-−]?\d| +[-−]?\d[\W\deE]*$))"
)
_DECLARATION = re.compile(r'"?sep=(.)"?\s*$')  # Excel's own hint
_LINES_OF_EVIDENCE = _CELLS_OF_EVIDENCE = 50


class Delimited:
    """The lines of a text, with its comments blanked, and the separators that it may have."""

    def __init__(self, text: str, decimal: str | None = None) -> None:
        self.lines = text.split("\n")
        #: By line number.
        self.comments = {n: line for n, line in enumerate(self.lines, 1) if _COMMENT.match(line)}
        for number in self.comments:
            self.lines[number - 1] = ""
        if declared := _DECLARATION.match(self.lines[0]):
            self.lines[0] = ""
        separators = [s for s in SEPARATORS if s in text or s == " "]
        if declared and declared[1] in separators:
            separators = [declared[1]]
        if decimal == "," and len(separators) > 1 and '"' not in text:
            separators = [s for s in separators if s != ","]
        # Spaces are in nearly every text, so they are tried only if nothing shows another.
        is_shown = any(self._shows(s) for s in separators if s != " ")
        self.separators = [s for s in separators if s != " "] if is_shown else separators

    def rows(self, separator: str, count: int | None = None) -> list[Row]:
        """Split every line, or the first `count`."""
        return _split(self.lines[:count], separator)

    def comment_above(self, line: int, separator: str) -> list[Row]:
        """Split the comment that stands just above a line, if one does, as a header may."""
        rows = _split([self.comments.get(line - 1, "").lstrip("#% \t")], separator)
        return [row._replace(line=line - 1) for row in rows]

    def _shows(self, separator: str) -> bool:
        """Say whether a header is split just like the numbers below it, or tabs line up."""
        try:
            rows = _split(self.lines[:_LINES_OF_EVIDENCE], separator)
        except FileError:
            return False
        first = next((i for i, row in enumerate(rows) if _has_number(row) and row.room > 1), None)
        if first is None:
            return False
        body = list(itertools.takewhile(_has_digit, rows[first:]))
        if any(row.room != body[0].room or _has_spaced_numbers(row) for row in body):
            return False
        header = rows[first - 1] if first else None
        if header is None or header.room != body[0].room or len(header.cells) < 2:
            return (
                separator == "\t" and len(body) > 1 and not (header and _has_spaced_numbers(header))
            )
        names, numbers = self.lines[header.line - 1], self.lines[body[0].line - 1]
        is_prose = separator == "," and ", " in names and ", " not in numbers
        return not is_prose and not _has_spaced_numbers(header)


def usual_mark(separator: str) -> str:
    """Give the decimal mark that goes with a separator, for when no cell shows it."""
    return "," if separator == ";" else "."


def _split(lines: list[str], separator: str) -> list[Row]:
    if separator == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    ended = (line + "\n" for line in lines)  # a quoted cell keeps its line breaks
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    try:
        return list(tidy_rows((reader.line_num, cells) for cells in reader))
    except csv.Error as error:
        raise FileError(f"it cannot be split into entries: {error}.", reader.line_num) from None


def _has_number(row: Row) -> bool:
    return any(map(is_number, row.cells))


def _has_digit(row: Row) -> bool:
    return _has_number(row) or any(re.search(r"\d", str(cell)) for cell in row.cells)


def _has_spaced_numbers(row: Row) -> bool:
    """Say whether spaces part numbers within a cell. A name such as `phase 1` does not count."""
    for cell in row.cells[:_CELLS_OF_EVIDENCE]:
        first, *others = str(cell).split() or [""]
        is_name = len(others) == 1 and others[0].isdigit() and not is_number(first)
        if others and all(map(is_number, others)) and not is_name:
            return True
    return False
