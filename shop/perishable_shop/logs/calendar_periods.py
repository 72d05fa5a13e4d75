"""Times that name a month or a week, such as 2024-03 and 2024-W09, or that are spread over several columns."""

import re
from collections.abc import Callable, Sequence
from datetime import date
from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_shop.logs.cells import Column, label, sample_places
from perishable_shop.logs.dates import DAY, MONTH_NUMBERS
from perishable_shop.logs.vocabulary import english_words
from perishable_shop.logs.words import fold

_YEAR = r"(?P<year>(?:19|20)\d\d)"
_NAME = r"(?P<month>[^\W\d_]{3,10})\.?"
_SHORT_YEAR = rf"{_NAME}[-/ ]'?(?P<short_year>\d\d)"
_PLAIN_FORMS = (
    rf"{_YEAR}(?:[-/]|-?m|年)(?P<month>\d\d?)月?",
    rf"(?P<month>\d\d?)[-/]{_YEAR}",
    rf"{_NAME},?[-/ ](?:de )?{_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}",
    rf"{_YEAR}[-/ ]?k?w ?(?P<week>\d\d?)",
    rf"(?:k?w|week) ?(?P<week>\d\d?)[-/ ,]+{_YEAR}",
    _SHORT_YEAR,
)
_FORMS_BY_NAME = {
    "week": (rf"{_YEAR}[-/]?(?P<week>\d\d?)", rf"(?P<week>\d\d?)[-/]{_YEAR}"),
    "month": (rf"{_YEAR}(?P<month>\d\d)", rf"(?P<month>\d\d)\.{_YEAR}"),
}
"""The forms that count only in a column with this word in its name."""
_COARSER_PARTS = {"day": ("year", "month"), "month": ("year",), "week": ("year",)}
_EPOCH = date(1970, 1, 1)


class Periods(NamedTuple):
    """The start of each row's period.

    Attributes:
        starts: In seconds since 1970; NaN where a row names none.
        note: How they were read.
        places: The other columns that were used.
    """

    starts: Floats
    note: str
    places: Sequence[int] = ()


def is_period(cell: str) -> bool:
    """Whether the cell names a month, or a week of some year."""
    return fold(cell) in MONTH_NUMBERS or not np.isnan(_start_of_cell(cell, _PLAIN_FORMS))


def read_periods(column: Column, names: Sequence[str], column_at: Callable[[int], Column]) -> Periods | None:
    """Read a column of months or weeks, or one of days that has its months and years beside it.

    Args:
        column: The log's column of times.
        names: The names of all the log's columns.
        column_at: Gives the column at a place.

    Returns:
        The periods, or None if the column is not of this kind.
    """
    return _from_cells(column) or _from_parts(column, names, column_at)


def _from_cells(column: Column) -> Periods | None:
    forms = [form for word in english_words(column.name) for form in _FORMS_BY_NAME.get(word, ())] + [*_PLAIN_FORMS]
    if np.isnan([_start_of_cell(column[row], forms) for row in sample_places(len(column))[::10]]).mean() > 0.5:
        return None
    cells, codes = column.distinct
    starts = np.array([_start_of_cell(cell, forms) for cell in cells])
    first = int(np.isfinite(starts).argmax())
    # Jan-21 could be a day without its year. Read as months, a run of such days would be years apart.
    if re.fullmatch(_SHORT_YEAR, fold(cells[first])):
        known = np.unique(starts[np.isfinite(starts)])
        if len(known) < 12 or np.ptp(known) > 1.5 * 31 * DAY * len(known):
            return None
    start = np.datetime64(int(starts[first] // DAY), "D")
    return Periods(starts[codes], f"{column.source}: {label(cells[first])!r} was read as the period from {start}.")


def _from_parts(column: Column, names: Sequence[str], column_at: Callable[[int], Column]) -> Periods | None:
    parts = [" ".join(english_words(name)) for name in names]
    finest = " ".join(english_words(column.name))
    if finest not in _COARSER_PARTS or not set(_COARSER_PARTS[finest]) <= set(parts):
        return None
    places = [parts.index(part) for part in _COARSER_PARTS[finest]]
    columns = [*map(column_at, places), column]
    combinations, codes = np.unique([each.distinct[1] for each in columns], axis=1, return_inverse=True)
    keys = (*_COARSER_PARTS[finest], finest)
    rows = [
        {key: fold(each.distinct[0][code]) for key, each, code in zip(keys, columns, row, strict=True)}
        for row in combinations.T
    ]
    starts = np.array([_start(**row) for row in rows])
    are_weekdays = finest == "day" and {row["day"] for row in rows} <= set("01234567")
    if are_weekdays or np.isnan(starts).mean() > 0.1:
        return None
    listed = ", ".join(repr(each.name) for each in columns)
    return Periods(starts[codes.ravel()], f"{column.source}: the dates were put together from {listed}.", places)


def _start_of_cell(cell: str, forms: Sequence[str]) -> float:
    for form in forms:
        if match := re.fullmatch(form, fold(cell)):
            fields = match.groupdict()
            if short := fields.pop("short_year", None):
                fields["year"] = f"{19 if short >= '69' else 20}{short}"
            return _start(**fields)
    return np.nan


def _start(year: str, month: str = "1", day: str = "1", week: str | None = None) -> float:
    """The seconds from 1970 to this date, or to this ISO week's Monday. NaN if there is none."""
    try:
        if week is None:
            first = date(int(year), MONTH_NUMBERS.get(month) or int(month), int(day))
        else:
            first = date.fromisocalendar(int(year), int(week), 1)
    except (ValueError, OverflowError):
        return np.nan
    return (first - _EPOCH).days * DAY if 1900 <= first.year < 2200 else np.nan
