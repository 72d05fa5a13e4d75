"""A log of a whole shop's sales, read once and cut into a log for each product."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Ints
from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Column, label
from perishable_shop.logs.kinds.extras import control_places
from perishable_shop.logs.kinds.products import ProductCheck
from perishable_shop.logs.kinds.sales import net_one_product, read_takings_and_times, with_other_columns
from perishable_shop.logs.log import Log
from perishable_shop.logs.records import Account, Sales
from perishable_shop.logs.words import fold

MAX_PRODUCTS = 5000
"""A fit takes about 0.3 MB, and all are kept."""
_ALIKE = 1.15
"""Two spellings are one product only if their usual prices are within this ratio."""


class ProductLog(NamedTuple):
    """One product's part of a shop's log.

    Attributes:
        name: Its entry in the column of `--by`. The entries of several such columns are joined by commas.
        entries: Those entries, one by one.
        sales: Its rows, or else the reason why they cannot be used.
        account: What became of its rows, after those that were left out of the whole file.
        notes: What was assumed of it alone.
    """

    name: str
    entries: tuple[str, ...]
    sales: Sales | InputError
    account: Account
    notes: list[str]


def read_products(log: Log, by: Sequence[str], controls: Sequence[str]) -> list[ProductLog]:
    """Read the sales of every product.

    Args:
        log: A log of the kind `SALES`.
        by: The names of the columns that tell products apart.
        controls: The values of `--control`.

    Returns:
        The products, in order of appearance. A bad row spoils only its own product.

    Raises:
        InputError: If something is wrong with the file as a whole, or it could be read in two ways.
    """
    places = list(dict.fromkeys(log.table.require(name, "--by") for name in by))
    for role, place in log.places.items():
        if place in places:
            raise InputError(f"--by: {log.table.names[place]!r} is the {role.flag}; name the column of products")
    log.used |= set(places)
    log.drop(np.any([log.table.column(place).blank for place in places], axis=0), "without a product")
    sales = read_takings_and_times(log, controls, set(places))
    entries, products = _find_products([log.table.column(place) for place in places], sales, log.notes)

    check = ProductCheck(log, control_places(log, controls), set(places))
    questions = {
        number: check.question(sales, rows) for number, rows in enumerate(_rows_of_each(products, len(entries)))
    }
    sales = with_other_columns(log, sales, controls)
    errors = {number: question for number, question in questions.items() if question} | log.set_aside_faulty(products)
    read = np.bincount(products)
    kept = log.settle()
    sales = sales.take(kept)

    logs = []
    for number, rows in enumerate(_rows_of_each(products[kept], len(entries))):
        account = Account(log.source, int(read[number]), int(read[number]), {})
        account = account.without({"that could not be used": int(read[number]) - len(rows)})
        notes: list[str] = []
        own = errors.get(number) or sales.take(rows)
        if isinstance(own, Sales):
            netted = net_one_product(log, own, rows, notes)
            account = account.without({reason: int(out.sum()) for reason, out in netted.left_out.items()})
            is_left_out = np.any([np.zeros(len(rows), np.bool_), *netted.left_out.values()], axis=0)
            own = own._replace(units=netted.units).take(~is_left_out)
            own = own if account.used else InputError(f"{account} No row is left to fit.")
        logs.append(ProductLog(", ".join(entries[number]), entries[number], own, account, notes))
    return logs


def _rows_of_each(products: Ints, count: int) -> list[Ints]:
    """The places of each product's rows, rising."""
    return np.split(np.argsort(products, kind="stable"), np.cumsum(np.bincount(products, minlength=count))[:-1])


def _find_products(columns: list[Column], sales: Sales, notes: list[str]) -> tuple[list[tuple[str, ...]], Ints]:
    """Each product's entries in the columns, and the number of each row's product."""
    entries: list[tuple[str, ...]] = [()]
    products = np.zeros(len(sales.times), np.int64)
    for column in columns:
        _check_count(int(column.codes.max()) + 1)
        names, codes = _read_names(column, sales, notes)
        pairs, products = np.unique(products * len(names) + codes, return_inverse=True)
        _check_count(len(pairs))
        entries = [(*entries[pair // len(names)], names[pair % len(names)]) for pair in pairs.tolist()]
    return entries, products


def _check_count(products: int) -> None:
    if products > MAX_PRODUCTS:
        raise InputError(
            f"--by: that makes {products:,} products, where the limit is {MAX_PRODUCTS:,}. Check that it names the "
            "column of products, or fit a part of the shop at a time with --where"
        )


def _read_names(column: Column, sales: Sales, notes: list[str]) -> tuple[list[str], Ints]:
    """The different names, and each row's. "Roll" and "roll" are one product only if they sell as one."""
    cells, codes = column.distinct
    names = [label(cell) for cell in cells]
    rows = _rows_of_each(codes, len(cells))
    spellings: dict[str, list[int]] = {}
    for code in sorted(range(len(cells)), key=lambda code: -len(rows[code])):
        spellings.setdefault(fold(cells[code]), []).append(code)
    merged = np.arange(len(cells))
    for usual, *others in spellings.values():
        for other in others:
            same = next((code for code in (usual, *others) if names[code] == names[other]), other)
            if same != other:
                merged[other] = merged[same]
            elif _sell_as_one(sales.take(rows[usual]), sales.take(rows[other])):
                merged[other] = usual
                notes.append(f"In the column {column.name!r}, {names[other]!r} was taken to be {names[usual]!r}.")
            else:
                notes.append(f"{names[usual]!r} and {names[other]!r} sell differently, and were fitted apart.")
    return names, merged[codes]


def _sell_as_one(first: Sales, second: Sales) -> bool:
    """Whether two sets of rows have like prices, and are not two series with a row each for the same periods."""
    prices = [np.median(each.prices[each.prices > 0]) for each in (first, second) if (each.prices > 0).any()]
    is_series = len(np.unique(first.times)) == len(first.times)
    share_periods = is_series and np.isin(second.times, first.times).mean() > 0.5
    return bool(not share_periods and max(prices, default=0) <= _ALIKE * min(prices, default=0))
