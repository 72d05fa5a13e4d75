"""A log of one product's sales: a time, a price and the units sold, by period or by transaction."""

from perishable_env.logs.dates import is_clock, is_date
from perishable_env.logs.kinds.offers import PRICE, pooled_products
from perishable_env.logs.kinds.stockouts import STOCK, STOCKOUT, SUPPLY, read_stockouts
from perishable_env.logs.kinds.takings import REVENUE, UNITS, read_takings
from perishable_env.logs.log import Log
from perishable_env.logs.numbers import is_number
from perishable_env.logs.records import Sales
from perishable_env.logs.roles import Kind, Role
from perishable_env.support.errors import InputError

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
VISITORS = Role(
    "visitors",
    "how many buyers came",
    is_number,
    words="visitors visits footfall traffic shoppers sessions views",
    qualifiers="number num n count store shop page",
    hints="customers",
    adds_up=True,
)
SALES = Kind(
    "sales",
    "--sales-sheet",
    (TIME, PRICE, UNITS, REVENUE, HOUR, STOCKOUT, STOCK, SUPPLY, VISITORS),
    [(TIME, PRICE), (TIME, PRICE, REVENUE), (TIME, REVENUE)],
)


def read_sales(log: Log) -> Sales:
    """The rows, which must be one product's."""
    if pooled := pooled_products(log):
        raise InputError(pooled)
    times = log.times(TIME, HOUR)
    if times.kind == "clocks":
        raise InputError(f"--time-column: {log.column(TIME).name!r} has times of day alone; name the column of dates")
    prices, units = read_takings(log)
    visitors = log.counts(VISITORS) if VISITORS in log else None
    stockout = read_stockouts(log, units)
    kept = log.settle()
    visitors = None if visitors is None else visitors[kept]
    stockout = None if stockout is None else stockout[kept]
    return Sales(times.values[kept], times.kind == "dates", prices[kept], units[kept], visitors, stockout)
