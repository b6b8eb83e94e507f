"""What a command asks of a record's file, and how the reader tells of the rules that it applies."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

FILLS = {
    "linear": "filled in along a straight line",
    "previous": "filled with the value before",
    "zero": "filled with 0",
    "drop": "left out, so that what follows comes earlier",
}
REPEATS = ("first", "last", "mean", "sum")
NEGATIVES = ("zero", "missing")
DATE_ORDERS = ("dmy", "mdy", "ymd")


@dataclass(frozen=True)
class RecordRequest:
    """The flows that are wanted, and the ways out that the user chose. Each field is an option."""

    inflow: str | None = None
    outflow: str | None = None
    time: Sequence[str] | None = None
    step: float | None = None
    resample: float | None = None
    amounts: bool = False
    sheet: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    dates: str | None = None
    daylight_saving: bool = True
    fill: str | None = None
    repeats: str | None = None
    negative: str | None = None


class Notes:
    """Warns of each rule that changes what a file says, with the first line concerned."""

    def __init__(self, path: object) -> None:
        self._path = path

    def __call__(self, rule: str, line: int = 0) -> None:
        place = f"{self._path}, line {line}" if line else self._path
        warnings.warn(f"{place}: {rule}", stacklevel=2)


def counted(count: int, noun: str) -> str:
    """Give "1 row" or "1,200 rows"."""
    return f"{count:,} {noun}{'s' * int(count != 1)}"
