"""Numbers and amounts of money, as people write them."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow.compute as pc

from perishable_env.support.arrays import Floats, Ints
from perishable_shop.logs.cells import Column, shape_of
from perishable_shop.logs.names import CURRENCY, currency_code

_AMOUNT = re.compile(
    rf"'?(?P<open>\()?\s*(?P<sign>[-+−]?)\s*(?:(?P<before>{CURRENCY})\s*(?P<late_sign>[-+−]?))?"
    rf"(?P<number>(?P<digits>(?:[1.,][1.,' ’]*)?1[.,]?)(?:[eE][-+]?1+)?)(?:(?<=[.,])-{{1,2}})?(?P<last_sign>(?<=1)-)?"
    rf"\s*(?P<after>{CURRENCY})?(?(open)\))"
)
_WITH_MARK = {
    mark: re.compile(rf"(?:1*|1{{1,3}}(?:([{other}' ’])1{{2,3}}(?=\1))*[{other}' ’]111)(?:[{mark}]1*)?")
    for mark, other in (".,", ",.")
}
# What a cell says of the decimal mark: nothing, one or the other, or either, as 1.250 and 1,250 do.
_SILENT, _POINT, _COMMA, _POINT_OR_THOUSANDS, _COMMA_OR_THOUSANDS = range(5)


class Scan(NamedTuple):
    """Each cell read by itself. One that is in doubt is read as if the decimal mark were a point."""

    values: Floats
    marks: Ints
    currencies: dict[str, int]
    """Each currency as it is written, and the place of a cell that has it."""

    def under(self, mark: str) -> Floats:
        """The values, with those in doubt read by this decimal mark."""
        if mark == "." or not (self.marks >= _POINT_OR_THOUSANDS).any():
            return self.values
        values = np.where(self.marks == _POINT_OR_THOUSANDS, np.rint(self.values * 1000), self.values)
        return np.where(self.marks == _COMMA_OR_THOUSANDS, values / 1000, values)


class Numbers(NamedTuple):
    """A column's values, and what is wrong with those that are NaN."""

    values: Floats
    problem: str


def _parse(shape: str) -> tuple[re.Match[str], list[str]] | None:
    match = _AMOUNT.fullmatch(shape)
    if not match or sum(map(bool, match.group("sign", "late_sign", "last_sign"))) > 1:
        return None
    marks = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(match["digits"])]
    return (match, marks) if marks else None


def is_number(cell: str) -> bool:
    """Whether the cell holds an amount, in any convention."""
    return _parse(shape_of(cell)) is not None


def without_percent_signs(column: Column) -> Column:
    """The column with 30 in place of 30%. It is the same object if no cell has the sign."""
    if not column.matches("%$").any():
        return column
    return replace(column, cells=pc.utf8_rtrim(column.cells, characters="% \xa0\u202f"), memo={})


def scan_numbers(column: Column) -> Scan:
    """Read every cell, and decide nothing."""
    if "numbers" in column.memo:
        return column.memo["numbers"]
    scan = column.memo["numbers"] = Scan(np.full(len(column), np.nan), np.zeros(len(column), np.int8), {})
    for shape in column.shapes():
        if (parsed := _parse(shape.text)) is None:
            continue
        match, marks = parsed
        values = shape.number(*match.span("number"), marks[0])
        says = np.full(len(shape.places), _SILENT, np.int8)
        if len(marks) == 1:
            says[:] = _POINT if marks == ["."] else _COMMA
        elif written := re.search("[.,]", match["digits"]):
            # No one writes 0.125 for 125, or puts separators before an exponent.
            start = match.start("digits")
            plain = (shape.whole(start, start + 1) == 0) | (match["number"] != match["digits"])
            if written[0] == ".":
                says[:] = np.where(plain, _POINT, _POINT_OR_THOUSANDS)
            else:
                says[:] = np.where(plain, _COMMA, _COMMA_OR_THOUSANDS)
                values = np.where(plain, shape.number(*match.span("number"), ","), values)
        negative = match["open"] or (match["sign"] or match["late_sign"] or match["last_sign"] or "+") != "+"
        scan.values[shape.places] = 0.0 - values if negative else values
        scan.marks[shape.places] = says
        for currency in filter(None, (match["before"], match["after"])):
            scan.currencies.setdefault(currency, int(shape.places[0]))
    if column.typed is not None:
        scan.marks[column.typed] = _SILENT
    return scan


def likeliest_numbers(column: Column, decimal: str | None) -> Floats:
    """The numbers by the likeliest decimal mark, without a question. They serve to judge a column, not to fit it."""
    scan = scan_numbers(without_percent_signs(column))
    has_commas = (scan.marks == _COMMA).any() or (column.delimiter == ";" and not (scan.marks == _POINT).any())
    return scan.under(decimal or ("," if has_commas else "."))


def read_numbers(column: Column, decimal: str | None, notes: list[str]) -> Numbers:
    """The column's numbers, which must share one currency and one decimal mark."""
    scan = scan_numbers(column)
    first, *_ = [*scan.currencies, ""]
    for currency, place in scan.currencies.items():
        if currency_code(currency) != currency_code(first):
            raise column.fault(
                place, f"is in {currency}, but earlier rows are in {first}; convert them to one currency"
            )
    if not scan.marks.any():
        return Numbers(scan.values, "is not a number")
    mark = _decimal_mark(column, scan, decimal, notes)
    against = scan.marks == (_COMMA if mark == "." else _POINT)
    problem = "is not a number" + f" with the decimal mark {mark!r}" * bool(against.any())
    return Numbers(np.where(against, np.nan, scan.under(mark)), problem)


def _decimal_mark(column: Column, scan: Scan, decimal: str | None, notes: list[str]) -> str:
    _, points, commas, with_point, with_comma = np.bincount(scan.marks, minlength=5)
    # One flag serves several logs, so it leaves alone a column that has only one reading.
    if decimal is not None and (with_point or with_comma or (points and commas)):
        return decimal
    if points != commas:
        return "." if points > commas else ","
    if points:
        return "." if scan.marks[np.isin(scan.marks, (_POINT, _COMMA))][0] == _POINT else ","
    place = int(np.argmax(scan.marks >= _POINT_OR_THOUSANDS))
    as_point = scan.values[place]
    as_comma = scan.under(",")[place]
    in_dollars_or_pounds = {"$", "£", "US$"} & set(scan.currencies) and not with_point
    # Amounts in thousands would be round, or have smaller ones among them.
    measured = with_point == np.isfinite(scan.values).sum() >= 30 and np.mean(scan.under(",") % 10 == 0) < 0.4
    if column.delimiter != ";" and (in_dollars_or_pounds or (measured and not scan.currencies)):
        notes.append(f"{column.source}: {column[place]!r} was read as {as_point:g}. If not, pass --decimal ,")
        return "."
    problem = f"could be {as_point:g} or {as_comma:g}; pass --decimal . for the first, or --decimal , for the second"
    raise column.question(place, problem, ("--decimal", "," if column.delimiter == ";" else "."))
