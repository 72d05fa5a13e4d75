"""Lengths of time in cells: 36, 3 days, 1h30min, 01:30:00, 2 days 03:00:00 and PT90M."""

import re
from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_shop.logs.cells import Column, Shape, shape_of
from perishable_shop.logs.dates import DAY
from perishable_shop.logs.names import TIME_UNITS, time_unit, words_of
from perishable_shop.logs.numbers import is_number, read_numbers
from perishable_shop.logs.records import TimeUnit

_TERM = re.compile(r"(1+(?:[.,]1+)?(?:e[-+]?1+)?)\s*([a-z]+)[\s,.]*")
_WRITTEN = re.compile(rf"(?P<terms>(?:{_TERM.pattern})*)(?P<clock>1+:11(?::11)?(?:[.,]1+)?)?")
_ISO = re.compile(r"p(?=.)(?:[1.]+w)?(?:[1.]+d)?(?:t(?:[1.]+h)?(?:[1.]+m)?(?:1[1.e+-]*s)?)?")


class Lengths(NamedTuple):
    """Lengths in the unit given; NaN where a cell is not one."""

    values: Floats
    unit: TimeUnit
    problem: str


def _parse(shape: str) -> tuple[list[re.Match[str]], tuple[int, int] | None] | None:
    """A shape's terms, and where its clock is."""
    text = shape.lower()
    if _ISO.fullmatch(text):
        terms = list(_TERM.finditer(text.replace("t", " ")))
        return (terms, None) if terms and re.sub(r"[pt]", "", text) == "".join(t[1] + t[2] for t in terms) else None
    if not text or not (match := _WRITTEN.fullmatch(text)):
        return None
    terms = list(_TERM.finditer(text, 0, match.end("terms")))
    if any(term[2] not in TIME_UNITS for term in terms):
        return None
    return terms, match.span("clock") if match["clock"] else None


def is_length(cell: str) -> bool:
    """Whether the cell holds a number, or a length of time."""
    return is_number(cell) or _parse(shape_of(cell)) is not None


def unit_for(seconds: Floats) -> TimeUnit:
    """The unit for lengths that came with none: days if all are whole days, and otherwise hours."""
    return TimeUnit(3600.0, is_own=False) if np.any(seconds[np.isfinite(seconds)] % DAY) else TimeUnit(DAY)


def read_lengths(column: Column, given: float | None, decimal: str | None, notes: list[str]) -> Lengths:
    """The column's lengths. Bare numbers are in the unit `given`, in seconds, or else in that of the column's name."""
    unit = given or time_unit(column.name)
    bare, problem = read_numbers(column, decimal, notes)
    unread = np.flatnonzero(np.isnan(bare) & ~column.blank)
    rest = column.take(unread)
    seconds = np.full(len(column), np.nan)
    units = set()
    spelt: set[str] = set()
    for shape in rest.shapes():
        if parsed := _parse(shape.text):
            terms, clock = parsed
            total = sum(_term(rest, shape, term, decimal) * TIME_UNITS[term[2]] for term in terms)
            seconds[unread[shape.places]] = total + (_clock(rest, shape, clock, unit, bool(terms)) if clock else 0)
            is_simple = len(terms) == 1 and not clock and shape.text[0] == "1"
            spelt |= {term[2] for term in terms}
            units.add(TIME_UNITS[terms[0][2]] if is_simple else None)
    if not units:
        return Lengths(bare, TimeUnit(unit), problem + " or a length of time" * problem.endswith("number"))
    if spelt == {"m"} and unit is None:
        notes.append(f"In the column {column.name!r}, m was read as minutes. Months must be written in days or weeks.")
    if unit is not None:
        return Lengths(np.where(np.isnan(bare), seconds / unit, bare), TimeUnit(unit), "is not a length of time")
    if (unitless := bare > 0).any():
        raise column.fault(unitless.argmax(), "has no unit, but other rows have; pass --duration-unit, as in d or h")
    found = TimeUnit(units.pop()) if len(units) == 1 and None not in units else unit_for(seconds)
    return Lengths(np.where(bare == 0, 0, seconds / (found.seconds or 1)), found, "is not a length of time")


def _term(column: Column, shape: Shape, term: re.Match[str], decimal: str | None) -> Floats:
    if shape.text[0] != "1" or not re.fullmatch(r"1{1,3}[.,]111", term[1]):
        return shape.number(*term.span(1), "," if "," in term[1] else ".")
    if decimal is None and (doubtful := shape.whole(term.start(), term.start() + 1) > 0).any():
        raise column.question(
            shape.places[doubtful.argmax()],
            "could have a decimal mark or a thousands separator; pass --decimal . or --decimal ,",
            ("--decimal", "."),
        )
    return shape.number(*term.span(1), decimal or term[1][-4])


def _clock(column: Column, shape: Shape, span: tuple[int, int], unit: float | None, after_days: bool) -> Floats:
    parts = list(re.compile("[^:]+").finditer(shape.text, *span))
    first, *others = (shape.number(*part.span(), "," if "," in part[0] else ".") for part in parts)
    words = set(words_of(column.name))
    if len(parts) == 3 or after_days or unit in (3600, DAY) or (unit is None and "hh" in words):
        scale = 3600.0
    elif unit in (1, 60) or "ss" in words:
        scale = 60.0
    else:
        raise column.question(
            shape.places[0],
            "could be hours and minutes, or minutes and seconds; "
            "pass --duration-unit h for the first, or --duration-unit min for the second",
            ("--duration-unit", "h"),
        )
    seconds = first * scale + sum(part * scale / 60**place for place, part in enumerate(others, 1))
    return np.where(np.max(others, axis=0) < 60, seconds, np.nan)
