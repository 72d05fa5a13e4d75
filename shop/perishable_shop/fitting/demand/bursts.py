"""Bursts: a few days that sold far more than anything in the log explains, as with one large order.

They are left out. They would blur the effect of the price, and raise the level above that of an ordinary day.
"""

import numpy as np
from scipy import special

from perishable_env.support.arrays import Flags, Floats
from perishable_shop.fitting.demand.model import Fitted, Model

_LEAST_FACTOR = 1.6
"""A burst passes the expected sales by this factor."""
_FALSE_ALARM = 0.05
"""It is also so far out that only this share of logs with normal noise would have such a day."""
_MOST_SHARE = 0.1
"""If more of the days look like bursts, they are how this product sells."""
_LEAST_DAYS = 20
_LEAST_SALES = 5.0
"""On a typical day. With fewer, one full basket would look like a burst."""
_HUGE = 20.0
"""A day with so many times the sales of a typical day that had any is a burst even in a short or a quiet log."""


def find_bursts(model: Model, fitted: Fitted) -> Flags:
    """For each cluster of a fit of units, whether it is a burst."""
    data = model.likelihood
    sold = data.total(data.counts)
    expected = data.total(data.exposure * np.exp(fitted.log_rates))
    bursts: Flags = sold > np.maximum(_HUGE * np.median(sold[sold > 0]), _LEAST_FACTOR * expected)
    if data.size >= _LEAST_DAYS and np.median(sold) >= _LEAST_SALES:
        # A day that sold out would have sold more, so it counts for at least what was expected.
        sold_out = data.total(data.at_least.astype(float)) > 0
        bursts |= _stand_out(np.where(sold_out, np.maximum(sold, expected), sold), expected)
    return bursts if bursts.mean() <= _MOST_SHARE else np.zeros_like(bursts)


def _stand_out(sold: Floats, expected: Floats) -> Flags:
    """The days whose sales are far above those expected, by a measure of noise that such days cannot sway."""
    logs = np.log((sold + 0.5) / (expected + 0.5))
    low, middle, high = np.quantile(logs, [0.16, 0.5, 0.84])
    by_chance = 1 / (expected + 0.5)
    between_days = max(((high - low) / 2) ** 2 - np.median(by_chance), 0)
    far = -special.ndtri(_FALSE_ALARM / len(sold)) * np.sqrt(between_days + by_chance)
    return np.greater(logs - middle, np.maximum(far, np.log(_LEAST_FACTOR)))
