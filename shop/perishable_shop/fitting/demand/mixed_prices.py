"""Logs in which buyers paid different prices at one time, as with coupons, or lower prices for large orders.

The fit needs the one price that a buyer met. Such a log has only what each buyer chose to pay, so a day with a large
order looks like a cheap day that sold much, whatever the shop did.
"""

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_shop.fitting.demand.stretches import Stretches
from perishable_shop.fitting.demand.week import DAY, HOUR

_MOST_CHANGES = 0.25
"""If more of the sales within an hour differ in price from the one before, buyers do not all meet the same price."""
_MOST_WITHIN = 0.5
"""If more of the prices' variance lies within periods, their averages say more of the buyers than of the shop."""


def differs_by_buyer(sales: Stretches) -> bool:
    """Whether the price of these transactions changes too often within an hour to be a posted one."""
    same_hour = np.diff(sales.starts // HOUR) == 0
    return bool(np.count_nonzero(np.diff(sales.prices)[same_hour]) > _MOST_CHANGES * same_hour.sum())


def at_daily_average(sales: Stretches, notes: list[str]) -> Stretches:
    """The transactions, each at its day's average price."""
    notes.append(
        "Prices differ from one sale to the next, as with coupons or markdowns beside full prices, so each day has "
        "its average price. That overstates the response to price: keep one kind of sale with --where if you can."
    )
    day = np.unique(sales.starts // DAY, return_inverse=True)[1]
    return sales._replace(prices=sales.merged(day).prices[day])


def doubt_about_prices(sales: Stretches, averaged_by: Ints | None) -> str | None:
    """Say why these transactions are no ground for advice on the price, if they are not.

    Args:
        sales: The transactions, in order of time, at the prices paid.
        averaged_by: Each one's period, if the fit gets only the periods' average prices.

    Returns:
        A sentence or two for the user, or None.
    """
    sold = sales.units > 0
    sales = sales.take(sold)
    if not sold.any() or np.ptp(sales.prices) == 0:
        return None
    if _has_quantity_tiers(sales):
        return (
            "Buyers of larger quantities paid less at the same time, so the prices look like quantity tiers. "
            "The log shows what buyers chose, and not what a change of price would do."
        )
    if averaged_by is not None:
        logs = np.log(sales.prices)
        within, freedom = _within(logs, averaged_by[sold])
        if freedom >= 0.1 * len(logs) and within @ within / freedom > _MOST_WITHIN * logs.var():
            return (
                "Prices differ more among the buyers of one day than from day to day, so a day's average price "
                "shows who came, and not what the shop asked. Keep one kind of sale with --where."
            )
    return None


def _has_quantity_tiers(sales: Stretches) -> bool:
    """Whether the price goes both up and down within a day, and is clearly lower in the larger sales."""
    days = sales.starts // DAY
    moves = np.diff(sales.prices)[np.diff(days) == 0]
    if min(np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)) <= 0.04 * len(moves):
        return False
    prices, freedom = _within(np.log(sales.prices), days)
    units, _ = _within(np.log(sales.units), days)
    correlation = prices @ units / max(float(np.sqrt((prices @ prices) * (units @ units))), 1e-9)
    return bool(correlation < -max(0.3, 3 / np.sqrt(freedom)))


def _within(values: Floats, periods: Ints) -> tuple[Floats, int]:
    """Each value less its period's mean, and the degrees of freedom that remain. Periods rise."""
    period = np.append(0, np.cumsum(np.diff(periods) > 0))
    means = np.bincount(period, values) / np.bincount(period)
    return values - means[period], len(values) - len(means)
