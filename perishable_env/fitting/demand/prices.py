"""The prices that a log can speak for."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from perishable_env.fitting.candidate import rounded
from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError, brief
from perishable_env.support.numerals import significant

MOST_LISTED = 20
_MOST_DISTINCT = 500
_RARE = 0.005
"""Prices at either end that together make up less of a log are not among those that it tried."""
_FAR = 5.0
_MOST_KNOTS = 8


class Prices(NamedTuple):
    """What was tried, in rising order."""

    listed: Floats
    """The prices that were seen, or if they are many, a ladder of round ones within their range."""
    is_ladder: bool
    usual: float
    """The price that was clearly the most common, or else the one nearest to the median."""

    @property
    def knots(self) -> Floats:
        """The prices at which a table has a level of its own."""
        count = min(len(self.listed), _MOST_KNOTS) if self.is_ladder else len(self.listed)
        return self.listed[np.linspace(0, len(self.listed) - 1, count).round().astype(int)]


def _quantiles(prices: Floats, weights: Floats, shares: Sequence[float] | Floats) -> Floats:
    order = np.argsort(prices)
    so_far = np.cumsum(weights[order])
    return prices[order][np.minimum(np.searchsorted(so_far, np.array(shares) * so_far[-1]), len(prices) - 1)]


def stray_prices(prices: Floats) -> Flags:
    """The rows whose price is rare and far from the rest, such as a slip of the keys. One would sway the whole fit."""
    rare = max(0.02, 1.5 / len(prices) * (len(prices) >= 20))
    low, high = _quantiles(prices, np.ones(len(prices)), [rare, 1 - rare])
    reach = max(_FAR, high / low)
    return (prices < low / reach) | (prices > high * reach)


def pooled(prices: Floats) -> Floats:
    """The prices without their rounding noise. Where they are very many, close ones are pooled at their mean."""
    distinct, at = np.unique(prices, return_inverse=True)
    if len(distinct) <= _MOST_DISTINCT:
        return np.array([float(f"{price:.7g}") for price in distinct])[at]
    logs = np.log(prices / distinct[0])
    at = np.unique((logs / logs.max() * _MOST_DISTINCT).round(), return_inverse=True)[1]
    return (np.bincount(at, prices) / np.bincount(at))[at]


def tried(prices: Floats, weights: Floats, notes: list[str]) -> Prices:
    """The price list, from each row's price and how much time or how many buyers it stands for."""
    low, median, high = _quantiles(prices, weights, [_RARE, 0.5, 1 - _RARE])
    inside = (low <= prices) & (prices <= high)
    if not inside.all():
        notes.append(
            f"Prices ran from {significant(prices.min(), 6)} to {significant(prices.max(), 6)}, but too seldom "
            f"outside {significant(low, 6)} to {significant(high, 6)} to be recommended there."
        )
    seen, at = np.unique(prices[inside], return_inverse=True)
    if len(seen) <= MOST_LISTED:
        time = np.bincount(at, weights[inside])
        stands_out = time.max() >= 1.5 * np.sort(time)[:-1].max(initial=0)
        return Prices(seen, False, float(seen[time.argmax()] if stands_out else median))
    ladder = _ladder(low, high)
    return Prices(ladder, True, float(ladder[np.abs(ladder - median).argmin()]))


def _ladder(low: float, high: float) -> Floats:
    """Round prices: evenly spaced, or over a wide range, by a steady factor."""
    if high > 4 * low:
        rungs = np.array([float(f"{price:.2g}") for price in np.geomspace(low * 1.05, high / 1.05, MOST_LISTED)])
    else:
        power = 10.0 ** math.floor(math.log10((high - low) / MOST_LISTED))
        gap = next(power * each for each in (1, 2, 5, 10) if (high - low) / (power * each) <= 1.5 * MOST_LISTED)
        rungs = np.array([rounded(gap * n) for n in range(math.floor(low / gap), math.ceil(high / gap) + 1)])
    return np.unique(rungs[(low <= rungs) & (rungs <= high)])


def read_prices(given: Any) -> Floats:
    """`--prices`: numbers, or text with commas between them."""
    try:
        entries = given.split(",") if isinstance(given, str) else np.ravel(given)
        prices = np.unique([float(entry) for entry in entries])
    except (TypeError, ValueError):
        prices = np.zeros(0)
    if not (0 < len(prices) <= 1000 and np.all((prices > 0) & (prices < 1e100))):
        raise InputError(f"--prices: must be up to 1,000 positive numbers, as in 1.5,2,2.5, not {brief(given)}")
    return prices
