"""Reading numbers and events from cells, as people type them."""

import re
import unicodedata
from collections.abc import Sequence
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError, brief

_SIGNS = "".join(sign for sign in map(chr, range(0x2100)) if unicodedata.category(sign) == "Sc")
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW|kr\\.?|zł|Kč|Fr\\.?|Rs\\.?"
CURRENCY = rf"(?:[A-Z]{{0,2}}[{re.escape(_SIGNS)}]|{_CODES})"
_AMOUNT = re.compile(rf"'?\s*([-+−]?)\s*({CURRENCY})?\s*([-+−]?)([\d.,' ’]*\d[.,]?)([eE][-+]?\d+)?\s*({CURRENCY})?")
_SHAPES = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}(?:([{other}' ’])\d{{2,3}}(?=\1))*[{other}' ’]\d{{3}})(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}
_LEADING_ZERO = re.compile(r"0(?<![\d.,]0)(?<!\d[' ’]0)")
_TO_SHAPE = str.maketrans("0123456789", "1" * 10)

_YES = {"1", "yes", "y", "true", "t", "wahr", "vrai", "ja", "oui"}
_NO = {"0", "no", "n", "false", "f", "falsch", "faux", "nein", "non"}
_LEFT = {"event", "failed", "failure", "expired", "perished", "spoiled", "spoilt", "departed", "abandoned", "dead"}
_STAYED = {"censored", "sold", "alive", "in stock", "running", "served"}


class Column(NamedTuple):
    """The cells of one column in the chosen rows, and where they are."""

    file: str
    name: str
    delimiter: str
    rows: Sequence[int]
    cells: Sequence[Any]

    def fault(self, cell: Any, problem: str) -> InputError:
        """An error about the first cell with this content."""
        row = self.rows[self.cells.index(cell)]
        shown = (
            "the empty cell" if not str(cell).strip() else brief(cell if isinstance(cell, str | float) else str(cell))
        )
        return InputError(f"{self.file}, row {row}, column {self.name!r}: {shown} {problem}")


def label(cell: Any) -> str:
    """A cell as trimmed text; a workbook's 3.0 is "3"."""
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    return unicodedata.normalize("NFC", " ".join(text.replace("\u200b", "").split()))


def is_number(cell: Any) -> bool:
    """Whether the cell holds an amount, in any convention."""
    return type(cell) in (int, float) or (isinstance(cell, str) and bool(_AMOUNT.fullmatch(_tidy(cell))))


def _tidy(text: str) -> str:
    return text.strip() if text.isascii() else unicodedata.normalize("NFKC", text).replace("\u200b", "").strip()


def read_numbers(column: Column, decimal: str | None, notes: list[str]) -> Floats:
    """The column's numbers, which must be finite and not negative. All must share one decimal mark."""
    if column.delimiter:
        numbers = _spelt_numbers(column, decimal, notes)
    else:  # A workbook may hold both numbers and text.
        is_text = np.array([type(cell) not in (int, float) for cell in column.cells])
        texts = [str(cell).replace("\0", "?") for cell in compress(column.cells, is_text)]
        numbers = np.empty(len(is_text))
        numbers[~is_text] = list(compress(column.cells, ~is_text))
        if texts:
            spelt = column._replace(rows=list(compress(column.rows, is_text)), cells=texts)
            numbers[is_text] = _spelt_numbers(spelt, decimal, notes)
    bad = np.flatnonzero(~((numbers >= 0) & (numbers <= 1e100)))
    if len(bad):
        raise column.fault(column.cells[bad[0]], "is negative" if numbers[bad[0]] < 0 else "is too large")
    return numbers


def _spelt_numbers(column: Column, decimal: str | None, notes: list[str]) -> Floats:
    """A million cells have only a few shapes, so one cell of each is checked, and all are converted at once."""
    text = _tidy("\0".join(column.cells))
    shapes = _LEADING_ZERO.sub("\1", text.replace("\1", "?")).translate(_TO_SHAPE).split("\0")
    digits_of: dict[str, str] = {}
    currencies: dict[Any, str] = {}
    at = 0
    for shape in dict.fromkeys(shapes):
        at = shapes.index(shape, at)
        cell = column.cells[at]
        if not (match := _AMOUNT.fullmatch(_tidy(cell))) or (match[1] and match[3]):
            raise column.fault(cell, "is not a number; mend it or delete the row")
        digits_of[cell] = match[4]
        for currency in filter(None, (match[2], match[6])):
            currencies.setdefault(currency, cell)
    if len(currencies) > 1:
        first, second = list(currencies)[:2]
        raise column.fault(currencies[second], f"is in {second}, but earlier rows are in {first}")

    mark = _evident_mark(digits_of) or decimal or _customary_mark(column, digits_of, set(currencies), notes)
    for cell, digits in digits_of.items():
        if not _SHAPES[mark].fullmatch(digits):
            raise column.fault(cell, f"is not a number with the decimal mark {mark!r}, which the column has")
    for noise in (*currencies, *"' ’", "," if mark == "." else "."):
        text = text.replace(noise, "")
    cells = "".join(text.replace(mark, ".").replace("−", "-").split()).split("\0")
    return np.fromiter(map(float, cells), np.float64, len(cells))


def _evident_mark(digits_of: dict[str, str]) -> str | None:
    """The decimal mark that the first telling cell points to. Only the likes of 1,234 and 1.234 tell nothing."""
    for digits in digits_of.values():
        fits = [mark for mark, shape in _SHAPES.items() if shape.fullmatch(digits)]
        if len(fits) == 1:
            return fits[0]
    return None


def _customary_mark(column: Column, digits_of: dict[str, str], currencies: set[str], notes: list[str]) -> str:
    """The point, where the kind of file leaves little doubt of it."""
    has_whole = any(digits.isdigit() for digits in digits_of.values())
    doubtful = [
        cell for cell, digits in digits_of.items() if _SHAPES["."].fullmatch(digits) and re.search("[.,]", digits)
    ]
    if not doubtful:
        return "."
    if not any("," in digits_of[cell] for cell in doubtful):
        if column.delimiter == "," or (column.delimiter != ";" and not has_whole and "€" not in currencies):
            return "."
    elif column.delimiter == "," and (has_whole or currencies & {"$", "£"}):
        notes.append(
            f"{column.file}: {doubtful[0]!r} was read with a thousands separator. If that is wrong, pass --decimal ,"
        )
        return "."
    raise column.fault(
        doubtful[0], "could have a decimal mark or a thousands separator; pass --decimal . or --decimal ,"
    )


def event_of(cell: Any, yes_means_left: bool = True) -> bool | None:
    """Whether the item left by itself; None if the cell does not say."""
    word = re.sub(r"^([01])[.,]0+$", r"\1", label(cell).casefold().lstrip("'"))
    if word in _YES | _NO:
        return (word in _YES) == yes_means_left
    return True if word in _LEFT else False if word in _STAYED else None


def read_events(column: Column, yes_means_left: bool) -> Flags:
    """For each row, whether the item left by itself, and was not sold or still there."""
    known = {cell: event_of(cell, yes_means_left) for cell in dict.fromkeys(column.cells)}
    for cell, event in known.items():
        if event is None:
            raise column.fault(cell, "is not 1 or 0, yes or no, true or false")
    return np.fromiter(map(known.__getitem__, column.cells), np.bool_, len(column.cells))
