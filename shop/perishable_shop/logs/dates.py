"""The forms in which people write a date or a time of day."""

import re
from functools import lru_cache

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_shop.logs.cells import Column, Shape, shape_of
from perishable_shop.logs.numbers import is_number

DAY = 86_400.0
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari janeiro jänner",
    "february februar février febrero febbraio februari fevereiro",
    "march märz mrz mars marzo maart mrt março",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
)
MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"
}
_ZONE = r"(?:\s*(?P<utc>z|utc|gmt))?(?:\s*(?P<side>[-+])(?P<zone_hour>11?)(?::?(?P<zone_minute>11))?)?"
_HALF = r"\s*(?:(?P<half>[ap])\.?\s?m\.?|uhr|h)?"
_CLOCK = rf"(?P<hour>11?)(?:[:.h](?P<minute>11)(?:[:.](?P<second>11(?:[.,]1+)?))?)?{_HALF}"
_THEN_CLOCK = rf"(?:(?:t|,?\s+(?:at |- )?){_CLOCK}{_ZONE})?"
_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>11?)(?:st|nd|rd|th|er|\.)?"
_WEEKDAY = r"(?:[^\W\d_]{2,10}\.?,?\s+)??"
_FORMS = [
    re.compile(form)
    for form in (
        rf"{_WEEKDAY}(?P<year>1111)[-/.年]\s?(?P<month>11?)[-/.月]\s?(?P<day>11?)[.日]?{_THEN_CLOCK}",
        rf"(?P<year>1111)(?P<month>11)(?P<day>11)(?:[t ]?(?P<hour>11):?(?P<minute>11):?(?P<second>11)?{_ZONE})?",
        rf"{_WEEKDAY}(?P<a>11?)[-/.]\s?(?P<b>11?)[-/.]\s?(?P<c>1111|11){_THEN_CLOCK}",
        rf"{_WEEKDAY}{_DAY}[-/ ]?(?:of |de )?{_NAME},?[-/ ]?(?:de )?(?P<year>1111|11){_THEN_CLOCK}",
        rf"{_WEEKDAY}{_NAME}[-/ ]{_DAY}(?:, ?|[-/ ])(?P<year>1111|11){_THEN_CLOCK}",
        rf"(?P<year>1111)[-/ ]{_NAME}[-/ ]{_DAY}{_THEN_CLOCK}",
        rf"(?=.*(?::|h1|[ap]\.?\s?m)){_CLOCK}(?:\s*(?:-|\u2013|to)\s*11?(?::11)*\s*(?:[ap]m)?)?",
    )
]
ORDERS = {"dmy": "cba", "mdy": "cab", "ymd": "abc"}
"""Which of a/b/c are the year, the month and the day."""


@lru_cache(4096)
def _match(shape: str) -> re.Match[str] | None:
    lowered = shape.lower()
    for form in _FORMS if len(lowered) == len(shape) else ():
        if (match := form.fullmatch(lowered)) and match.groupdict().get("name", "may") in MONTH_NUMBERS:
            return match
    return None


def _is_dated(match: re.Match[str]) -> bool:
    return match.re is not _FORMS[-1]


def is_date(cell: str) -> bool:
    """Whether the cell is written as a date, with or without a time of day."""
    match = _match(shape_of(cell))
    return bool(match and _is_dated(match)) and (not cell.isdigit() or cell.startswith(("19", "20")))


def is_clock(cell: str) -> bool:
    """Whether the cell is written as a time of day alone."""
    match = _match(shape_of(cell))
    return match is not None and not _is_dated(match)


def is_time(cell: str) -> bool:
    """Whether the cell is written as a date or as a time of day."""
    return is_date(cell) or is_clock(cell)


def _field(shape: Shape, match: re.Match[str], name: str) -> Ints:
    return shape.whole(*match.span(name)) if name in match.re.groupindex else shape.whole(0, 0)


def _midnights(shape: Shape, match: re.Match[str], order: str) -> Floats:
    fields = ORDERS[order] if "a" in match.re.groupindex else ("year", "month", "day")
    year, month, day = (_field(shape, match, name) for name in fields)
    if "name" in match.re.groupindex:
        month = month + MONTH_NUMBERS[match["name"]]
    if len(match[fields[0]]) <= 2:
        year = year + np.where(year < 69, 2000, 1900)
    months = (year - 1970) * 12 + month - 1
    span = np.arange(months.min(), months.max() + 2).astype("datetime64[M]").astype("datetime64[D]").astype(np.int64)
    first = span[months - months.min()]
    following = span[months - months.min() + 1]
    valid = (month >= 1) & (month <= 12) & (day >= 1) & (day <= following - first) & (year >= 1900)
    valid &= (year < 2200) | (year == 9999)
    return np.where(valid, (first + day - 1) * DAY, np.nan)


def _clock(shape: Shape, match: re.Match[str]) -> Floats:
    hour = _field(shape, match, "hour")
    minute = _field(shape, match, "minute")
    text = match["second"]
    second = shape.number(*match.span("second"), "," if "," in text else ".") if text else 0.0
    valid = (minute < 60) & (second < 61)
    if half := match.groupdict().get("half"):
        valid = valid & (hour <= 12)
        hour = hour % 12 + 12 * (half == "p")
    seconds = hour * 3600.0 + minute * 60 + second
    return np.where(valid & (seconds <= DAY), seconds, np.nan)


class Scan:
    """A column's cells by form. Those such as 01/02/2024 wait for the order of day and month."""

    def __init__(self, column: Column) -> None:
        self.column = column
        self.numbers = 0
        self.forms: list[tuple[Shape, re.Match[str]]] = []
        for shape in column.shapes():
            if match := _match(shape.text):
                self.forms.append((shape, match))
            elif is_number(shape.text):
                self.numbers += len(shape.places)

    @property
    def has_unordered(self) -> bool:
        """Whether any cell waits for the order."""
        return any("a" in match.re.groupindex for _, match in self.forms)

    def count(self, dated: bool) -> int:
        """How many cells are dates, or else times of day alone."""
        return sum(len(shape.places) for shape, match in self.forms if _is_dated(match) == dated)

    def read(self, dated: bool, order: str) -> Floats:
        """The seconds of those cells, and NaN for the rest."""
        values = np.full(len(self.column), np.nan)
        for shape, match in self.forms:
            if _is_dated(match) == dated:
                values[shape.places] = _clock(shape, match) + (_midnights(shape, match, order) if dated else 0)
        return values

    def offsets(self) -> Floats:
        """The seconds by which each cell's clock is ahead of UTC; NaN if it does not say."""
        offsets = np.full(len(self.column), np.nan)
        for shape, match in self.forms:
            if _is_dated(match) and (match["side"] or match["utc"]):
                ahead = _field(shape, match, "zone_hour") * 3600.0 + _field(shape, match, "zone_minute") * 60
                offsets[shape.places] = -ahead if match["side"] == "-" else ahead
        return offsets
