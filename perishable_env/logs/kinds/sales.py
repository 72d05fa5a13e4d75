"""A log of one product's sales: a time, a price and the units sold, by period or by transaction."""

import numpy as np

from perishable_env.logs.dates import is_clock, is_date
from perishable_env.logs.kinds.offers import PRICE
from perishable_env.logs.log import Log
from perishable_env.logs.names import words_of
from perishable_env.logs.numbers import is_number
from perishable_env.logs.records import Sales
from perishable_env.logs.roles import Fit, Kind, Role, listed
from perishable_env.logs.words import fold, is_yes_or_no
from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError

_PRODUCT_WORDS = {"product", "item", "sku", "article", "store", "shop", "branch", "ean", "upc"}
_MONEY = "price amount revenue value ¤"

TIME = Role(
    "time",
    "the time of each row",
    lambda cell: is_date(cell) or is_number(cell),
    words="time date datetime timestamp day week period datum",
    qualifiers="sale sales order transaction invoice start local",
    hints="created when",
)
HOUR = Role(
    "hour",
    "the time of day",
    lambda cell: is_clock(cell) or (cell.isdecimal() and len(cell) <= 2),
    words="hour hr time uhrzeit",
    qualifiers="day sale order transaction start local",
)
UNITS = Role(
    "units",
    "the units sold",
    is_number,
    words="units sold quantity qty sales count pieces pcs menge",
    qualifiers="number num n items",
    hints="volume demand orders purchases",
    vetoes=f"{_MONEY} out stock left",
    adds_up=True,
)
VISITORS = Role(
    "visitors",
    "how many buyers came",
    is_number,
    words="visitors visits footfall traffic shoppers sessions views",
    qualifiers="number num n count store shop page",
    hints="customers",
    adds_up=True,
)
STOCKOUT = Role(
    "stockout",
    "the mark of the periods that ran out of stock",
    is_yes_or_no,
    words="stockout stockouts soldout oos out",
    qualifiers="stock sold ran",
    hints="empty",
)
STOCK = Role(
    "stock",
    "the stock left at the end of each period, or whether any was",
    lambda cell: is_number(cell) or is_yes_or_no(cell),
    words="stock instock left leftover remaining available availability inventory onhand hand unsold bestand",
    vetoes=f"{_MONEY} out opening start initial",
    unasked="leave",
)
SALES = Kind("sales", "--sales-sheet", (TIME, PRICE, UNITS, HOUR, STOCKOUT, STOCK, VISITORS), [(TIME, PRICE)])


def read_sales(log: Log) -> Sales:
    """The rows. Without a column of units, each is the sale of one."""
    _check_one_product(log)
    times, prices = log.times(TIME, HOUR), log.money(PRICE)
    if times.kind == "clocks":
        raise InputError(f"--time-column: {log.column(TIME).name!r} has times of day alone; name the column of dates")
    units = log.numbers(UNITS) if UNITS in log else _one_each(log)
    visitors = log.counts(VISITORS) if VISITORS in log else None
    stockout = _stockouts(log)
    kept = log.settle()
    visitors = None if visitors is None else visitors[kept]
    stockout = None if stockout is None else stockout[kept]
    return Sales(times.values[kept], times.kind == "dates", prices[kept], units[kept], visitors, stockout)


def _stockouts(log: Log) -> Flags | None:
    """The rows that ended with an empty shelf, if a column says so."""
    table = log.table
    if STOCKOUT in log and STOCK in log:
        raise InputError("--stock-column: the log already marks its stock-outs; pass --stockout-column none as well")
    if STOCK in log:
        is_answer = all(map(is_yes_or_no, table.sample(log.places[STOCK])))
        return ~log.answers(STOCK) if is_answer else log.numbers(STOCK) == 0
    if STOCKOUT in log:
        if STOCKOUT.fit(name := log.column(STOCKOUT).name) != Fit.PLAINLY:
            if STOCK.fit(name) == Fit.PLAINLY:
                raise InputError(f"--stockout-column: yes in {name!r} means in stock; pass it as --stock-column")
            log.notes.append(f"In the column {name!r}, 1 or yes was taken to mean that the stock ran out.")
        return log.answers(STOCKOUT)
    stocks = [at for at in log.unused if STOCK.fit(table.names[at]) and STOCK.suits(table.sample(at))]
    if stocks and not {STOCK, STOCKOUT} & log.declined:
        raise InputError(
            f"--stock-column: in {log.source}, {listed(table, stocks)} could be {STOCK.meaning}; pass "
            f"--stock-column {table.names[stocks[0]]!r} if so, or --stock-column none if not"
        )
    return None


def _one_each(log: Log) -> Floats:
    table = log.table
    counts = [at for at in log.unused if not UNITS.is_vetoed(table.names[at]) and UNITS.suits(table.sample(at))]
    if counts and UNITS not in log.declined:
        raise InputError(
            f"--units-column: say which column of {log.source} has the units sold: {listed(table, counts)}; "
            "or pass --units-column none if each row is the sale of one"
        )
    log.notes.append(f"{log.source}: each row was taken to be the sale of one unit.")
    return np.ones(len(log))


def _check_one_product(log: Log) -> None:
    """Pooled products would make the cheap one's sales look like a response to price."""
    for place in log.unused:
        words = set(words_of(log.table.names[place]))
        if place not in log.filtered and words & _PRODUCT_WORDS and words <= {*_PRODUCT_WORDS, "id", "name", "code"}:
            column = log.table.column(place)
            first, *others = {fold(cell): cell for cell in column.distinct[0]}.values()
            if others:
                raise InputError(
                    f"{log.source}: the column {column.name!r} has {len(others) + 1:,} entries, such as {first!r} and "
                    f"{others[0]!r}; choose one with --where {f'{column.name}={first}'!r}, or repeat that to pool some"
                )
