"""A log of sales: a time, a price and the units sold, by period or by transaction."""

from collections.abc import Sequence

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError
from perishable_shop.logs.calendar_periods import is_period
from perishable_shop.logs.dates import DAY, is_clock, is_date
from perishable_shop.logs.kinds.discounts import DISCOUNT
from perishable_shop.logs.kinds.extras import control_places, read_extras
from perishable_shop.logs.kinds.offers import PRICE
from perishable_shop.logs.kinds.products import ProductCheck
from perishable_shop.logs.kinds.returns import Netted, net_returns
from perishable_shop.logs.kinds.revenue import REVENUE
from perishable_shop.logs.kinds.statuses import ask_about_marks
from perishable_shop.logs.kinds.stockouts import STOCK, STOCKOUT, SUPPLY, read_stockouts
from perishable_shop.logs.kinds.takings import UNITS, read_takings
from perishable_shop.logs.kinds.voids import leave_out_voided
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import time_unit
from perishable_shop.logs.numbers import is_number
from perishable_shop.logs.outliers import about_outliers
from perishable_shop.logs.records import Sales
from perishable_shop.logs.roles import Kind, Role

TIME = Role(
    "time",
    "the time of each row",
    lambda cell: is_date(cell) or is_number(cell) or is_period(cell),
    words="time date datetime timestamp day week month period datum",
    qualifiers="sale sales order transaction invoice start local year",
    secondary="month",
    hints="created when",
    vetoes="expiry expires expiration best use",
    distinctive=lambda cell: is_date(cell) and not cell.isdecimal(),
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
    (TIME, PRICE, UNITS, REVENUE, DISCOUNT, HOUR, STOCKOUT, STOCK, SUPPLY, VISITORS),
    [(TIME, PRICE), (TIME, PRICE, REVENUE), (TIME, REVENUE)],
)
_BUSY_DAY = 5
"""If the whole file usually has so many rows a day, a day without any is not chance: the shop was closed."""


def read_sales(log: Log, controls: Sequence[str] = ()) -> Sales:
    """Read one product's sales.

    Args:
        log: A log of the kind `SALES`.
        controls: The values of `--control`.

    Returns:
        The rows, without those that were voided, and with returns netted.

    Raises:
        InputError: If a row is bad, or the log could be read in two ways.
    """
    sales = read_takings_and_times(log, controls, set())
    check = ProductCheck(log, control_places(log, controls), set())
    if question := check.question(sales, np.arange(len(log))):
        raise question
    sales = with_other_columns(log, sales, controls).take(log.settle())
    netted = net_one_product(log, sales, np.arange(len(log)), log.notes)
    kept = np.ones(len(log), np.bool_)
    for reason, rows in netted.left_out.items():
        log.drop(rows[kept], reason)
        kept &= ~rows
    return sales._replace(units=netted.units).take(kept)


def read_takings_and_times(log: Log, controls: Sequence[str], by: set[int]) -> Sales:
    """Every row's time, price and units, bad rows included. Returns are negative. `by` are the places of `--by`."""
    leave_out_voided(log)
    times = log.times(TIME, HOUR)
    ask_about_marks(log, (TIME, HOUR), (UNITS, REVENUE, PRICE), control_places(log, controls), by)
    if times.kind == "clocks":
        raise InputError(f"--time-column: {log.column(TIME).name!r} has times of day alone; name the column of dates")
    prices, units = read_takings(log)
    is_dated = times.kind == "dates"
    return Sales(
        times=times.values,
        dated=is_dated,
        prices=prices,
        units=units,
        visitors=None,
        stockout=None,
        time_unit=time_unit(log.column(TIME).name),
        closed_days=_closed_days(log.all_times(TIME).values) if is_dated and (by or log.matched) else np.zeros(0),
    )


def with_other_columns(log: Log, sales: Sales, controls: Sequence[str]) -> Sales:
    """The rows with their visitors, their stock-outs and the columns that have no role."""
    visitors = log.counts(VISITORS) if VISITORS in log else None
    stockout = read_stockouts(log, sales.units)
    return sales._replace(visitors=visitors, stockout=stockout, extras=read_extras(log, controls))


def net_one_product(log: Log, sales: Sales, rows: Ints, notes: list[str]) -> Netted:
    """Net the returns of one product, whose sales are these rows of the log. Point out outliers that remain."""
    netted = net_returns(sales, notes)
    if role := next((role for role in (UNITS, REVENUE) if role in log), None):
        notes += about_outliers(log.column(role), netted.units, rows)
    return netted


def _closed_days(times: Floats) -> Floats:
    days, rows = np.unique(times[np.isfinite(times)] // DAY, return_counts=True)
    if not len(days) or np.median(rows) < _BUSY_DAY:
        return np.zeros(0)
    return np.setdiff1d(np.arange(days[0], days[-1]), days) * DAY
