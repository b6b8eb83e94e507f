"""Numbers as people write them: either decimal mark, grouped digits, typographic signs."""

import math
import re
from collections.abc import Collection, Mapping
from typing import TypeAlias

from fluidq._arguments import brief
from fluidq._files.text import FileError

Cell: TypeAlias = str | float

_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2010\u2011\u2012\u2013\u2014\ufe63\uff0d", "-"))
_SPACERS = "'\u2019\u00a0\u2009\u202f"
_OTHER = {".": ",", ",": "."}


def _pattern(mark: str) -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{_OTHER[mark]}{_SPACERS}]\d{{3}})+(?![eE]))"
    digits = rf"(?:{whole}(?:[{mark}]\d*)?|\.\d+)" if mark == "." else rf"{whole}(?:,\d+)?"
    return re.compile(rf"[-+]?(?:{digits}(?:e[-+]?\d+)?|inf|infinity|nan)", re.ASCII | re.I)


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}
_TO_PYTHON = {mark: str.maketrans(mark, ".", _OTHER[mark] + _SPACERS) for mark in _OTHER}


def readings(text: str) -> dict[str, float]:
    """Give the text's value under each decimal mark that makes it a number."""
    text = text.translate(_SIGNS)
    return {
        mark: float(text.translate(_TO_PYTHON[mark]))
        for mark, pattern in _PATTERNS.items()
        if pattern.fullmatch(text)
    }


def is_number(cell: Cell) -> bool:
    """Say whether a cell can be read as a number."""
    return isinstance(cell, float) or bool(readings(cell))


def values_of(lines: Mapping[Cell, int], decimal: str | None, usual: str) -> dict[Cell, float]:
    """Read a table's distinct cells, each given with its first line, under one decimal mark.

    The mark is `decimal` if the user gave one, else what the cells show, else the `usual` one.
    """
    if decimal != "," and (plain := _plain_values(lines)):
        return plain
    options = {c: readings(c) if isinstance(c, str) else dict.fromkeys(_OTHER, c) for c in lines}
    for cell, found in options.items():
        if not found:
            what = f"{brief(cell)} is not a number" if cell else "an entry is empty (write 0)"
            raise FileError(f"{what}.", lines[cell])
        if not all(map(math.isfinite, found.values())):
            raise FileError(f"{brief(cell)} is not finite, as every entry must be.", lines[cell])

    telling = [cell for cell, found in options.items() if len(found) == 1]
    if not any(usual in str(cell) for cell in options):
        usual = "."
    mark = decimal or (next(iter(options[telling[0]])) if telling else usual)
    for cell in telling:
        if mark not in options[cell]:
            source = "the model" if decimal else brief(telling[0])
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
                raise FileError(
                    f"{brief(cell)} could be {low:g} or {high:g}. Name the decimal mark in the "
                    'model: {file = "...", decimal = ","} or ".".',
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
