"""Numbers as people write them: either decimal mark, grouped digits, fractions, any minus."""

import math
import re
import unicodedata
from collections.abc import Collection, Mapping

from fluidq._arguments import brief
from fluidq._files.cells import Cell, Unsaved
from fluidq._files.text import FileError

# Dashes, and the full-width signs and digits of East Asian keyboards.
_TO_ASCII = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63", "-")) | {
    ord(plain) + 0xFEE0: plain for plain in "+-./0123456789"
}
_SPACERS = " '\u2019\u00a0\u2009\u202f"
_LONGEST = 1100  # enough for every digit of any double
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_SPACERS}]\d{{3}})+(?![ed]))"
    digits = rf"(?:{whole}(?:[{mark}]\d*)?|\.\d+)" if mark == "." else rf"{whole}(?:,\d+)?"
    return re.compile(rf"[-+]?(?:{digits}(?:[ed][-+]?\d+)?|inf|infinity|nan)", re.ASCII | re.I)


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}
_TO_PYTHON = {mark: str.maketrans(mark + "dD", ".ee", _OTHER[mark] + _SPACERS) for mark in _OTHER}
_FRACTION = re.compile(r"([^/⁄]*\d) ?[/⁄] ?((?!0\d)\d[^/⁄]*)")
_VULGAR = re.compile("[-+]?[¼-¾⅐-⅞]")
_DATE = re.compile(r"\d{4}-\d\d(-\d\d.*)?|\d\d?([-./])\d\d?\2\d{2,4}( .*)?|\d\d/\d{4}")
_STAND_IN = re.compile(
    r"n/?a|null|none|missing|unknown|true|false|err:\d+|[-?∞]|[-+]∞|#+[^\s#]+|###+|=[^=]+"
    r"|percent|thousands?|[mb]illions?|\d\d?-[a-z]{3}",
    re.I,
)
# Digits with signs, brackets, a short unit, or the letters that are typed for 0 and 1; or one
# side of a decimal comma.
_MISTYPED = re.compile(
    r"(?=.*\d)\W*(?:[OolI](?=[.,]))?[\W\d]+(?:[^\W\d]{1,2}[\W\d]*)?|[-\d.]+,\S+|\S+,[-\d.]+"
)


def readings(text: str) -> dict[str, float]:
    """Give the text's value under each decimal mark that makes it a number."""
    if len(text) > _LONGEST:
        return {}
    text = text.translate(_TO_ASCII)
    if found := _decimals(text):
        return found
    if _VULGAR.fullmatch(text):
        text = unicodedata.normalize("NFKC", text)
    if not (parts := _FRACTION.fullmatch(text)):
        return {}
    above, below = _decimals(parts[1]), _decimals(parts[2])
    return {mark: above[mark] / below[mark] for mark in above if below.get(mark)}


def _decimals(text: str) -> dict[str, float]:
    return {
        mark: float(text.translate(_TO_PYTHON[mark]))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def resembles_number(cell: Cell) -> bool:
    """Say whether a cell that is no number is likely to stand where one was meant."""
    if isinstance(cell, Unsaved):
        return True
    text = str(cell).translate(_TO_ASCII)
    if len(text) > 40 or is_number(cell) or _DATE.fullmatch(text):
        return False
    return bool(_STAND_IN.fullmatch(text) or _MISTYPED.fullmatch(text))


def not_a_number(cell: Cell, line: int) -> FileError:
    """Give the error for a cell that should have been a number."""
    if isinstance(cell, Unsaved):
        return FileError(
            f"the formula in {cell} has no saved value. Open the workbook in a spreadsheet "
            "program, recalculate it and save it, or write the number.",
            line,
        )
    if cell == "":
        return FileError("an entry is empty (write 0).", line)
    return FileError(f"{brief(cell)} is not a number.", line)


def is_number(cell: Cell) -> bool:
    """Say whether a cell can be read as a number."""
    return isinstance(cell, float) or bool(readings(cell))


def values_of(
    lines: Mapping[Cell, int], decimal: str | None, usual: str, option: str = ""
) -> dict[Cell, float]:
    """Read a table's distinct cells, each given with its first line, under one decimal mark.

    The mark is `decimal` if the user gave one, else what the cells show, else the `usual` one.
    The user gives it in the model, or else by the command's `option`.
    """
    if decimal != "," and (plain := _plain_values(lines)):
        return plain
    options = {c: readings(c) if isinstance(c, str) else dict.fromkeys(_OTHER, c) for c in lines}
    for cell, found in options.items():
        if not found:
            raise not_a_number(cell, lines[cell])
        if not all(map(math.isfinite, found.values())):
            raise FileError(f"{brief(cell)} is not finite, as every entry must be.", lines[cell])

    telling = [cell for cell, found in options.items() if len(found) == 1]
    if not any(usual in str(cell) for cell in options):
        usual = "."
    mark = decimal or (next(iter(options[telling[0]])) if telling else usual)
    for cell in telling:
        if mark not in options[cell]:
            source = (option or "the model") if decimal else brief(telling[0])
            raise FileError(
                f'{brief(cell)} does not fit the decimal mark "{mark}" of {source}. '
                "Use one mark throughout.",
                lines[cell],
            )
    # A cell like 1,234 is taken for thousands only where others show that digits are grouped.
    if decimal is None and not any(_OTHER[mark] in str(cell) for cell in telling):
        for cell, found in options.items():
            if isinstance(cell, str) and _OTHER[mark] in cell:
                low, high = sorted(found.values(), key=abs)
                where = (
                    f': {option} ","' if option else ' in the model: {file = "...", decimal = ","}'
                )
                raise FileError(
                    f"{brief(cell)} could be {low:g} or {high:g}. "
                    f'Name the decimal mark{where} or ".".',
                    lines[cell],
                )
    return {cell: found[mark] for cell, found in options.items()}


def _plain_values(cells: Collection[Cell]) -> dict[Cell, float] | None:
    """Read what programs write, where the large files come from, the quick way."""
    if re.search(r"[^-+.0-9eE]", "".join(cell for cell in cells if isinstance(cell, str))):
        return None
    try:
        values = {cell: float(cell) for cell in cells}
    except ValueError:
        return None
    return values if all(map(math.isfinite, values.values())) else None
