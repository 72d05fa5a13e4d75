"""What the user says about a log: which column is which, and how it is written.

Each field has a flag of `perishable fit`: `Columns.price` is `--price-column`, and `Reading.date_order` is
`--date-order`. This file imports no numerical library, so that importing the package stays quick.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

from perishable_env.support.errors import InputError, brief, suggest

_CHOICES = {
    "decimal": (".", ","),
    "date_order": ("dmy", "mdy", "ymd"),
    "totals": ("drop", "keep"),
    "rows": ("periods", "transactions"),
    "gaps": ("zero", "skip"),
    "discount_as": ("percent", "fraction", "unit", "row", "price"),
}


@dataclass(frozen=True, kw_only=True)
class Columns:
    """The names of a log's columns. Those that are obvious need not be given, and "none" says that there is none.

    Args:
        time: Sales: when each period began, or each sale was made.
        hour: Sales: the time of day, beside a column of dates.
        price: Sales and offers: the price of one unit.
        units: Sales: the units sold.
        revenue: Sales: the money taken, in place of the price or the units.
        discount: Sales: what was taken off the price.
        visitors: Sales: how many buyers came in each period.
        stockout: Sales: yes if the period ran out of stock.
        stock: Sales: the stock left at the period's end, or whether any was.
        supply: Sales: the units that there were to sell in the period.
        controls: Sales: other things that moved demand, such as promotions, holidays or weather. One name or several.
        accepted: Offers: whether each offer was taken, or how many were.
        refused: Offers: the same for refusals.
        offered: Offers: how many offers were made.
        value: Values: what each buyer would pay.
        duration: Lifetimes: how long each item was seen.
        start: Lifetimes: when each item came, in place of a duration.
        end: Lifetimes: when it went. The cell is empty if it is still there.
        event: Lifetimes: yes if the item perished, and no if it was sold or is still there.
        censored: Lifetimes: the opposite of `event`.
        entry: Lifetimes: the age at which each item was first seen.
        group: Lifetimes: each item's group.
        weight: How many buyers or items a row stands for. Of several names, each log takes the one that it has.

    Examples:
        >>> Columns(price="UnitPrice", controls="promo").controls
        ('promo',)
    """

    time: str | None = None
    hour: str | None = None
    price: str | None = None
    units: str | None = None
    revenue: str | None = None
    discount: str | None = None
    visitors: str | None = None
    stockout: str | None = None
    stock: str | None = None
    supply: str | None = None
    controls: Sequence[str] = ()
    accepted: str | None = None
    refused: str | None = None
    offered: str | None = None
    value: str | None = None
    duration: str | None = None
    start: str | None = None
    end: str | None = None
    event: str | None = None
    censored: str | None = None
    entry: str | None = None
    group: str | None = None
    weight: Sequence[str] = ()

    def __post_init__(self) -> None:
        _tidy_repeated(self)


@dataclass(frozen=True)
class Reading:
    """How logs are written, and which of their rows to use. None leaves a matter to the file, or to a question.

    Args:
        where: Conditions on the rows to keep, such as "product=melons" or "date>=2025-01-01". One or several.
        decimal: The decimal mark: "." or ",".
        date_order: How to read 01/02/03: "dmy", "mdy" or "ymd".
        encoding: That of text files, as in "cp1250".
        totals: What to do with rows that may be totals: "drop" or "keep".
        skip_bad_rows: Whether to leave out and count the rows that cannot be read.
        sheet: The workbook's sheet of sales, offers or values.
        rows: Sales: what a row is, "periods" or "transactions".
        gaps: Sales: whether periods without a row sold nothing ("zero") or were not watched ("skip").
        time_unit: Sales: what 1 stands for if times are plain numbers, as in "h", "d" or "w".
        open: Sales: the opening hours, as in "07:00-19:00".
        timezone: Sales: the shop's time zone, as in "America/Los_Angeles".
        voided: Sales: the rows that were cancelled, as in "status=void"; or a column that is filled only in those
            rows; or "none". One or several.
        returned: Sales: the rows that are returns though their units are not negative, as in "type=refund"; or a
            column of returned units; or "none". One or several.
        pool: Sales: columns whose entries are one product, and are added up. One or several.
        discount_as: Sales: what the column of discounts holds: a "percent" or a "fraction" of the price, the
            money taken off each "unit" or off the whole "row", or the reduced "price" itself.
        lifetime_sheet: Lifetimes: the workbook's sheet.
        duration_unit: Lifetimes: what a duration of 1 stands for, as in "h" or "d".
        as_of: Lifetimes: the date on which the log was made. By default, its last.
        counted_from: Lifetimes: the duration of an item that left on its first day, 0 or 1.
        perished: Lifetimes: the entries of the event column that mean that an item perished. One or several.

    Raises:
        InputError: If an option is not one of its choices.

    Examples:
        >>> Reading(where="product=melons", date_order="dmy").where
        ('product=melons',)
    """

    where: Sequence[str] = ()
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    totals: str | None = None
    skip_bad_rows: bool = False
    sheet: str | None = None
    rows: str | None = None
    gaps: str | None = None
    time_unit: str | None = None
    open: str | None = None
    timezone: str | None = None
    voided: Sequence[str] = ()
    returned: Sequence[str] = ()
    pool: Sequence[str] = ()
    discount_as: str | None = None
    lifetime_sheet: str | None = None
    duration_unit: str | None = None
    as_of: Any = None
    counted_from: int | None = None
    perished: Sequence[str] = ()

    def __post_init__(self) -> None:
        _tidy_repeated(self)
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is not None and given not in choices:
                raise InputError(f"--{name.replace('_', '-')}: must be {' or '.join(choices)}, not {brief(given)}")


Options = TypeVar("Options", Columns, Reading)
ColumnsLike = Columns | Mapping[str, Any] | None
ReadingLike = Reading | Mapping[str, Any] | None


def as_options(kind: type[Options], given: Options | Mapping[str, Any] | None) -> Options:
    """`Columns` or `Reading`, from itself, from a dict of its fields, or from None for the defaults."""
    if isinstance(given, kind):
        return given
    argument = kind.__name__.lower()
    if not isinstance(given, Mapping | None):
        raise InputError(f"{argument}: must be a dict or a {kind.__name__}, not {brief(given)}")
    names = [field.name for field in fields(kind)]
    for key in given or ():
        if key not in names:
            raise InputError(f"{argument}: there is no {brief(key)}. {suggest(key, names)}")
    return kind(**(given or {}))


def given_fields(options: Columns | Reading) -> list[str]:
    """The names of the fields that differ from their defaults."""
    return [field.name for field in fields(options) if getattr(options, field.name) != field.default]


def _tidy_repeated(options: Columns | Reading) -> None:
    """Make a tuple of texts of each field that takes one value or several."""
    for field in fields(options):
        if field.default == ():
            given = getattr(options, field.name)
            several = given if isinstance(given, list | tuple | set) else [given] * (given is not None)
            object.__setattr__(options, field.name, tuple(map(str, several)))
