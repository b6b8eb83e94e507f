"""A record's columns: their names and units, and the one that a user means."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from fluidq._files.text import FileError

_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]")
_AMOUNT = (
    r"[kmgt]?wh|[kmg]?j|[hkm]?m\^?[3³]|[mg]?l|lit(?:re|er)s?|gal|af|mcm|(?:[kmgt]i?)?b|bytes|[kmg]?bits?"
    r"|kg|mm|usd|eur|gbp|[$€£]"
)
_ONE_UNIT = (
    rf"(?:{_AMOUNT}|[kmg]?(?:wp?|va|bps)|cfs|cms|cumecs|[ck]?m\^?[2²]?|ft\^?3?|ms|s|sec|seconds|min"
    r"|minutes|h|hr|hours|d|days|yr|%|°\w?|deg\w?|v|a|units?)"
)
_UNIT = re.compile(rf"{_ONE_UNIT}(?:[/_ ·*](?:per[_ ])?(?:{_ONE_UNIT}|hour|day|month|year))*", re.I)
_IN_UNITS_ROW = re.compile(r"-*|[(\[].*[)\]]|utc|date|time|[ymdhs]{2,4}(?:\W[ymdhs]{2,4})+", re.I)
_BY_NUMBER = re.compile(r"(?:#|col(?:umn)?[ _]?)([0-9]{1,6})", re.I)


@dataclass(frozen=True)
class Column:
    """A column, counted from 0. `stem` is its name without the unit."""

    index: int
    name: str
    stem: str
    unit: str

    @classmethod
    def headed(cls, index: int, heading: str, unit: str = "") -> "Column":
        """Take the unit from the row of units, or else from the end of the heading."""
        name = printable(heading) or f"column {index + 1}"
        unit = printable(unit).strip("()[]- ")
        if (parts := _BRACKETED.fullmatch(name[:200])) and parts[1]:
            return cls(index, name, parts[1], unit or parts[2].strip())
        for gap in re.finditer(r"(?: in |[ _,/]+)", name[:200]):
            if gap.start() and _UNIT.fullmatch(ending := name[gap.end() :]):
                return cls(index, name, name[: gap.start()], unit or ending.replace("_", "/"))
        return cls(index, name, name, unit)

    @property
    def is_amount(self) -> bool:
        """Whether the unit is one of energy, volume or the like, and so of no rate."""
        return bool(re.fullmatch(_AMOUNT, self.unit, re.I))


def printable(text: str) -> str:
    """Put a name on one line, with nothing that a terminal would obey."""
    kept = (" " if unicodedata.category(c) in ("Cc", "Cf", "Cs") else c for c in text)
    return " ".join("".join(kept).split())


def is_unit(text: str) -> bool:
    """Say whether a cell could stand in a row of units."""
    return len(text) < 40 and bool(_UNIT.fullmatch(text) or _IN_UNITS_ROW.fullmatch(text))


def key(name: str) -> str:
    """Reduce a name to what counts when it is matched."""
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())


def namesakes(columns: Sequence[Column], wanted: str) -> list[Column]:
    """Match a name exactly, else but for case and punctuation, else without the unit."""
    loose = key(wanted) or None
    return (
        [c for c in columns if c.name == printable(wanted)]
        or [c for c in columns if key(c.name) == loose]
        or [c for c in columns if loose in (key(c.stem), key(c.name + c.unit))]
    )


def find_column(columns: Sequence[Column], wanted: str, option: str) -> Column:
    """Give the column of that name or number."""
    found = namesakes(columns, wanted)
    if not found and (number := _BY_NUMBER.fullmatch(f"#{wanted}" if wanted.isdigit() else wanted)):
        found = [c for c in columns if c.index + 1 == int(number[1])]
    if len(found) > 1:
        raise FileError(
            f"{option} is {wanted!r}, which could be {listed(found, ' or ')}. Give the whole name, "
            f"or the number, as in {option} column{found[-1].index + 1}."
        )
    if not found:
        like = [c for c in columns if key(wanted) in key(c.name)] if len(columns) > 20 else []
        raise FileError(
            f"{option} is {wanted!r}, but there is no such column. "
            f"Choose from {listed(like or columns)}."
        )
    return found[0]


def listed(columns: Sequence[Column], between: str = ", ") -> str:
    """Name columns in a message."""
    more = f" and {len(columns) - 20} more" if len(columns) > 20 else ""
    return between.join(repr(column.name[:60]) for column in columns[:20]) + more
