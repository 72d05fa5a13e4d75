"""A randomised test of two prices, for a log that cannot tell which is better."""

import math
from typing import NamedTuple

import numpy as np

from perishable_env.support.numerals import significant
from perishable_shop.fitting.candidate import rounded
from perishable_shop.fitting.demand.market import Shop
from perishable_shop.fitting.demand.week import DAY, WEEK

_PLANS = [(precision, step) for precision in (0.2, 0.3, 0.5, 0.7, 1.0) for step in (0.1, 0.15, 0.2)]
"""In order of preference: how well a test measures the elasticity, and how far its prices are from the usual one."""
_ENOUGH = 0.5
"""The precision that a log without evidence needs."""
_SHORT_DAYS = 84
_LEAST_PERIODS = 14
"""Enough for several separate occasions of each price."""


class Experiment(NamedTuple):
    """A proposed test: in each period, a coin's toss picks one of two prices.

    Attributes:
        prices: The two prices of one item, either side of the usual one.
        days: How long it must run.
        period_days: The days for which each toss holds: 1, unless the log's rows are longer.
        precision: Half the width of the 95% interval that it would give the elasticity.
        pack: The units in an item. The words give the prices of a unit.
    """

    prices: tuple[float, float]
    days: int
    period_days: int
    precision: float
    pack: int = 1

    def __str__(self) -> str:
        low, high = (significant(price / self.pack, 6) for price in self.prices)
        period = {1: "day", 7: "week", 30: "month"}.get(self.period_days, f"{self.period_days} days")
        return (
            f"for {self.days:,} days, toss a coin each {period} between {low} and {high}, with enough stock, and fit "
            f"again. That measures the elasticity to within {significant(self.precision, 2)}."
            + " A test so long may not be worth its while."
            * (self.days > 366)
        )


def propose_test(shop: Shop, is_informative: bool) -> Experiment | None:
    """The most precise test that takes twelve weeks at most. A log that is informative already needs a better one."""
    over_time = shop.fit.over_time
    if over_time is None:
        return None
    wanted = _ENOUGH
    if is_informative and (known := shop.fit.elasticity) is not None:
        wanted = min((known.high - known.low) / 3, _ENOUGH)
    period_days = round(over_time.period / DAY)
    for precision, step in (plan for plan in _PLANS if plan[0] >= wanted):
        low = _round_price(shop, 1 - step)
        high = _round_price(shop, 1 + step)
        # The elasticity is the difference of two means of log sales, over the distance between the log prices.
        periods = math.ceil((2 * 1.96 * over_time.daily_error / (precision * math.log(high / low))) ** 2)
        days = max(periods, _LEAST_PERIODS) * period_days
        if days <= _SHORT_DAYS or periods <= _LEAST_PERIODS:
            break
    if over_time.period < WEEK:
        days = 7 * math.ceil(days / 7)
    pack = shop.settings.pack
    return Experiment((rounded(low * pack), rounded(high * pack)), days, period_days, precision, pack)


def _round_price(shop: Shop, factor: float) -> float:
    """A price near so many times the usual one: one that the log has, or else one of few digits."""
    prices = shop.fit.prices
    wanted = prices.usual * factor
    choices = [prices.listed[np.abs(prices.listed - wanted).argmin()], float(f"{wanted:.2g}"), float(f"{wanted:.3g}")]
    return float(next(price for price in choices if abs(price / wanted - 1) <= 0.03))
