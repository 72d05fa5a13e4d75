"""How an acceptance rate becomes a price in money.

Not every rate belongs to a price: where prices are listed or values have atoms, the rates between two
neighbouring prices are a lottery between those two, and above the highest, between it and no offer.
"""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.curve import Curve, value_at
from perishable_env.markets.values import Values
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.compiled import inline
from perishable_env.support.lookup import count_below, make_guide

_ALIKE = 1e-12
"""Rates that differ by a smaller share than this differ by rounding."""


class Ladder(NamedTuple):
    """Rung i is a rate and its price. Rung 0 is no offer, and no price sells faster than the last rung."""

    rates: Floats
    guide: Ints
    prices: Floats
    lottery: Flags
    """Whether the rates between rungs i - 1 and i are a lottery. If not, each has a price of its own."""


def make_ladder(values: Values, listed: tuple[float, ...] | None) -> Ladder:
    """The rungs for these values. Of listed prices that sell alike, only the highest has one."""
    if listed is not None or values.is_table:
        prices = values.atoms if listed is None else np.array(listed[::-1])
        rates = values.rate(prices)
        lottery = np.ones(len(prices), np.bool_)
    else:
        # Each atom's rung comes after that of the prices just above it.
        prices = np.append(np.column_stack([np.nextafter(values.atoms, np.inf), values.atoms]), 0.0)
        rates = values.rate(prices)
        lottery = np.arange(len(prices)) % 2 == 1
        prices = np.where(lottery, prices, np.maximum(prices, values.isf(rates)))
    kept = rates > np.maximum.accumulate(np.append(0.0, rates))[:-1] * (1 if listed is None else 1 + _ALIKE)
    rates = np.append(0.0, rates[kept])
    return Ladder(rates, make_guide(rates), np.append(np.inf, prices[kept]), np.append(False, lottery[kept]))


@inline
def lottery_at(ladder: Ladder, curve: Curve, rate: float) -> tuple[float, float, float, float]:
    """The higher price and its rate, and the lower and its rate: the same twice where there is no lottery.

    The rate may not pass the last rung's.
    """
    i = count_below(ladder.rates, ladder.guide, rate, 1)
    if ladder.lottery[i]:
        return ladder.prices[i - 1], ladder.rates[i - 1], ladder.prices[i], ladder.rates[i]
    price = max(min(value_at(curve, rate, 2), ladder.prices[i - (i > 0)]), ladder.prices[i])
    return price, rate, price, rate
