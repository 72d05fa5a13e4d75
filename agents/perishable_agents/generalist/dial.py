"""A scale for prices that means the same in every market.

Hurry z stands for the price d with E[(value - d)+] = z d: the best price for a seller who loses stock at
rate z for ever. It is free of the currency and follows the shape of the values, atoms included. For one
geometric group the best hurry is just about stock times hazard, whatever the values are.
"""

import numpy as np

from perishable_env.markets.market import Market, per_market
from perishable_env.support.arrays import Floats
from perishable_env.support.compiled import inline

LOWEST, HIGHEST, SPACING = -30.0, 10.0, 1 / 32
LOG_HURRY = np.arange(LOWEST, HIGHEST + SPACING / 2, SPACING)
LOG_PRICE, LOG_RATE, LOG_HURRY_OF_RATE = range(3)


@per_market
def dial(market: Market) -> Floats:
    """Rows over `LOG_HURRY`: the log price, its log rate, and, reading the grid as log rates, their hurry."""
    values, hurry = market.values, np.exp(LOG_HURRY)
    price = np.zeros(len(hurry))
    for _ in range(100):  # Newton's method, which rises to the root.
        rate = values.rate(price)
        previous, price = price, np.maximum(values.top(rate) / (hurry + rate), price)
        if (price <= previous * (1 + 1e-12)).all():
            break
    log_rate = np.log(np.maximum(values.rate(price * (1 - 1e-9)), 1e-300))
    ties = 1e-9 * LOG_HURRY  # An atom sells at one rate over a range of hurries.
    inverse = np.interp(LOG_HURRY, np.maximum.accumulate(log_rate) + ties, LOG_HURRY)
    return np.array([np.log(price), log_rate, inverse])


@inline
def read_dial(table: Floats, row: int, x: float) -> float:
    """A row of `dial`, between its grid points."""
    place = (min(max(x, LOWEST), HIGHEST - SPACING) - LOWEST) / SPACING
    below = int(place)
    return table[row, below] + (place - below) * (table[row, below + 1] - table[row, below])


def hurried_price(market: Market, log_hurry: Floats) -> Floats:
    """The price in money at this log hurry."""
    return np.exp(np.interp(log_hurry, LOG_HURRY, dial(market)[LOG_PRICE]))
