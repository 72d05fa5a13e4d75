"""A scale for prices that means the same in every market.

A discount rate z stands for the price d with E[(value - d)+] = z d. That is the reservation price of optimal
stopping: the best price for a seller whose future is discounted, or whose stock is lost, at the rate z for ever. It
is free of the currency and follows the shape of the values, atoms included. For one geometric group, the best z is
just about the stock times the hazard, whatever the values are.
"""

import numpy as np

from perishable_env.markets.market import Market, per_market
from perishable_env.support.arrays import Floats
from perishable_env.support.compiled import inline

LOWEST = -30.0
HIGHEST = 10.0
SPACING = 1 / 32
LOG_DISCOUNT = np.arange(LOWEST, HIGHEST + SPACING / 2, SPACING)
LOG_PRICE, LOG_RATE, LOG_DISCOUNT_OF_RATE = range(3)


@per_market
def price_table(market: Market) -> Floats:
    """Three rows over the grid `LOG_DISCOUNT`.

    They are the log price at that discount rate, the log acceptance rate of that price, and the inverse of the
    second: the log discount rate at which the log acceptance rate is the grid's point.
    """
    values = market.values
    discount = np.exp(LOG_DISCOUNT)
    price = np.zeros(len(discount))
    for _ in range(100):  # Newton's method, which rises to the root.
        rate = values.rate(price)
        previous = price
        price = np.maximum(values.top(rate) / (discount + rate), price)
        if (price <= previous * (1 + 1e-12)).all():
            break
    log_rate = np.log(np.maximum(values.rate(price * (1 - 1e-9)), 1e-300))
    ties = 1e-9 * LOG_DISCOUNT  # An atom sells at one rate over a range of discount rates.
    inverse = np.interp(LOG_DISCOUNT, np.maximum.accumulate(log_rate) + ties, LOG_DISCOUNT)
    return np.array([np.log(price), log_rate, inverse])


@inline
def interpolate(table: Floats, row: int, x: float) -> float:
    """A row of `price_table`, between its grid points."""
    place = (min(max(x, LOWEST), HIGHEST - SPACING) - LOWEST) / SPACING
    below = int(place)
    return table[row, below] + (place - below) * (table[row, below + 1] - table[row, below])


def price_at(market: Market, log_discount: Floats) -> Floats:
    """The price in money at this log discount rate."""
    return np.exp(np.interp(log_discount, LOG_DISCOUNT, price_table(market)[LOG_PRICE]))
