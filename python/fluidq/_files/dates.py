"""Dates and clock times as people spell them. A column has one order of day and month."""

import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fluidq._arguments import Array, brief
from fluidq._files.record_request import DATE_ORDERS
from fluidq._files.text import FileError

DAY = 86_400
_EPOCH = datetime.date(1970, 1, 1).toordinal()
# How the names begin in English, German, Dutch, the Scandinavian languages, French, Spanish,
# Italian and Portuguese, without their accents.
_MONTHS = (
    "jan|ene|gen", "feb|fev", "mar|mrz|maa|mrt", "apr|avr|abr", "ma[yijg]|mei", "jun|juin|giu",
    "jul|juil|lug", "aug|aou|ago", "sep|set", "o[ckut]t", "nov", "de[csz]|dic",
)  # fmt: skip
_MONTH = re.compile("|".join(f"({names})" for names in _MONTHS))
_FILLER = re.compile(
    r"(?:mon|tues?|wed(?:nes)?|thu(?:rs?)?|fri|sat(?:ur)?|sun)(?:day)?|mo|di|mi|do|fr|sa|so"
    r"|(?:mon|diens|donners|frei|sams|sonn)tag|mittwoch|st|nd|rd|th|of|at|de|um|[t年月日]"
)
_TOKEN = re.compile(r"\d+|[^\W\d_]+")
_CLOCK_START = re.compile(
    r"(?<![\d:])\d\d?(?:[:h]\d\d| ?[ap]\.?m\b)|(?<=\d[T:])\d{4}|(?<=\dT)\d\d$", re.I
)
_DOTTED_CLOCK_START = re.compile(r"(?<= )\d\d?\.\d\d(?:\.\d\d)?$|(?<=^\d{8} )\d{4}$")
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)? ?(?:([ap])\.? ?m\.?)? ?"
    r"(?:(z|utc|gmt)|[a-z]{1,4}t|mes?z|uhr|h)? ?(?:([-+])(\d\d?):?(\d\d)?)?",
    re.I,
)
_RANGE = re.compile(r"(.*?:\d\d.*?) (?:[-–]|to|bis) .*:\d\d.*")


class Stamps(NamedTuple):
    """Days since 1970, seconds on the clock, and seconds ahead of UTC, which may be NaN."""

    days: Array
    clock: Array
    offset: Array

    @property
    def wall(self) -> Array:
        """The seconds since 1970 that the clock on the wall shows."""
        return self.days * DAY + self.clock


def day_number(year: int, month: int, day: int) -> int | None:
    """Count the days since 1970, if there is such a date."""
    try:
        return datetime.date(year, month, day).toordinal() - _EPOCH
    except (ValueError, OverflowError):
        return None


def month_number(name: str) -> int | None:
    """Give the number of a month from its name."""
    found = _MONTH.match(_plain(name))
    return found.lastindex if found and len(name) <= 10 else None


def split(text: str) -> tuple[str, str]:
    """Part a date from its clock time. Either may be empty. A range stands for its start."""
    if len(text) > 80:
        return text, ""
    if text.count(" ") > 1 and (both := _RANGE.fullmatch(text)):
        text = both[1]
    start = _CLOCK_START.search(text) or _DOTTED_CLOCK_START.search(text)
    if start is None:
        return text, ""
    date, clock = text[: start.start()], text[start.start() :]
    if clock[-5:-4] == " " and clock[-4:].isdigit():  # C's asctime puts the year last
        return date + clock[-4:], clock[:-5]
    return date, clock


def is_time(text: str) -> bool:
    """Say whether a text spells a date, a clock time, or both."""
    date, clock = split(text)
    if clock and _clock(clock) is None:
        return False
    if not date:
        return bool(clock)
    return _is_date(date)


@lru_cache(1024)
def _is_date(date: str) -> bool:
    fields = (_fields(date, order) for order in DATE_ORDERS)
    return any(f and day_number(f[0] if f[0] > 99 else 2000, *f[1:]) is not None for f in fields)


def read_stamps(texts: Sequence[str], lines: Sequence[int], order: str | None) -> dict[str, Stamps]:
    """Read a column under each order of day, month and year that suits all of it.

    Where there are only clock times, the days are NaN.
    """
    # A long record has few distinct dates and few distinct clock times.
    dates: dict[str, int] = {}
    clocks: dict[str, int] = {}
    date_of, clock_of = [], []
    cut = 0
    for text in texts:
        date, clock = text[:cut], text[cut:]
        if date not in dates or clock not in clocks:
            date, clock = split(text)
            cut = len(date)
            dates.setdefault(date, len(dates))
            clocks.setdefault(clock, len(clocks))
        date_of.append(dates[date])
        clock_of.append(clocks[clock])

    def fault(row: int, cause: str) -> FileError:
        return FileError(
            f"{brief(texts[row])} {cause}. Correct it, or name another column by --time; "
            "--time none takes the rows as they come.",
            lines[row],
        )

    read = [_clock(clock) for clock in clocks]
    if None in read:
        raise fault(clock_of.index(read.index(None)), "is not a time of day")
    seconds, offset = np.array(read)[clock_of].T
    if list(dates) == [""]:
        return {"": Stamps(np.full(len(texts), np.nan), seconds, offset)}

    found = {name: _days(list(dates), name) for name in ([order] if order else DATE_ORDERS)}
    readings = {name: days for name, days in found.items() if None not in days}
    if not readings:
        name, days = min(found.items(), key=lambda item: item[1].count(None))
        row = date_of.index(days.index(None))
        source = "--dates gives" if order else "suits the other rows"
        why = f" in the order {name}, which {source}" if is_time(texts[row]) else ""
        raise fault(row, f"is not a date{why}" if texts[row] else "is no time")
    return {
        name: Stamps(np.array(days, dtype=float)[date_of], seconds, offset)
        for name, days in readings.items()
    }


def _days(dates: list[str], order: str) -> list[int | None]:
    days: list[int | None] = []
    last = 2019
    for fields in (_fields(date, order) for date in dates):
        if fields is None:
            days.append(None)
            continue
        year, month, day = fields
        # A year of two digits is the one nearest to that of the row before.
        last = year if year > 99 else last + (year - last + 50) % 100 - 50
        days.append(day_number(last, month, day))
    return days


def _fields(date: str, order: str) -> tuple[int, int, int] | None:
    """Give the year, month and day. The order counts only where the spelling leaves a doubt."""
    if len(date) > 80:
        return None
    text = re.sub(r"(?<=^\d{4})m(?=\d\d?$)", "-", _plain(date))  # as in 2025M01
    if re.search(r"[^-\w\s./,:'–]", text):
        return None
    if compact := re.fullmatch(r"(\d{4})(\d\d)(\d\d)[t: ]?", text):
        return int(compact[1]), int(compact[2]), int(compact[3])
    if quarter := re.fullmatch(r"(\d{4})\W?q([1-4])|q([1-4])\W?(\d{4})", text):
        return int(quarter[1] or quarter[4]), 3 * int(quarter[2] or quarter[3]) - 2, 1
    tokens = [token for token in _TOKEN.findall(text) if not _FILLER.fullmatch(token)]
    digits = [token for token in tokens if token.isdecimal()]
    months = [month_number(token) for token in tokens if not token.isdecimal()]
    if len(months) > 1 or None in months or len(tokens) not in (2, 3):
        return None
    sizes, numbers = [len(token) for token in digits], [int(token) for token in digits]
    if set(sizes) - {1, 2, 4} or sizes.count(4) > 1:
        return None
    if len(tokens) == 2 and not months:
        is_month = 4 in sizes and "," not in text
        return (max(numbers), min(numbers), 1) if is_month else None
    if sizes[0] == 4:
        order = "ymd"
    elif sizes[-1] == 4 and order == "ymd":
        order = "ymd" if months and len(sizes) == 1 else ""
    if not order:
        return None
    if months:
        year, *day = numbers if order == "ymd" else numbers[::-1]
        return year, months[0] or 0, day[0] if day else 1
    year, month, date_in_month = (order.index(field) for field in "ymd")
    if sizes[year] == 1 or text.count(",") > 1:
        return None
    return numbers[year], numbers[month], numbers[date_in_month]


def _clock(text: str) -> tuple[float, float] | None:
    """Give the seconds since midnight, and those ahead of UTC."""
    if not text:
        return 0, np.nan
    if not (found := _CLOCK.fullmatch(_plain(text))):
        return None
    hour, minute = int(found[1]), int(found[2] or 0)
    second = float((found[3] or "0").replace(",", "."))
    if found[4]:
        if hour > 12:
            return None
        hour = hour % 12 + 12 * (found[4] == "p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or seconds > DAY:
        return None
    if found[6]:
        return seconds, int(found[6] + "1") * (3600 * int(found[7]) + 60 * int(found[8] or 0))
    return seconds, 0 if found[5] else np.nan


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.strip().casefold().replace("\u2212", "-"))
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
