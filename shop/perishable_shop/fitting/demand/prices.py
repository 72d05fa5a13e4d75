"""The prices that a log can speak for."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.numerals import significant
from perishable_shop.fitting.candidate import rounded
from perishable_shop.fitting.demand.occasions import LEAST_OCCASIONS

MOST_LISTED = 20
_MOST_DISTINCT = 500
_RARE = 0.005
"""Prices at either end that together make up less of a log are not among those that it tried."""
_FAR = 5.0
_MOST_KNOTS = 8
_COMMON = 0.1
"""A price that makes up so much of a log is a rung of its ladder, even if it is not round."""


class Prices(NamedTuple):
    """What was tried, in rising order."""

    listed: Floats
    """The prices that were seen, or if they are many, a ladder of round ones within their range."""
    is_ladder: bool
    usual: float
    """The price that was clearly the most common, or else the one nearest to the median."""
    occasions: Mapping[float, int] | None = None
    """In a log of sales, the separate occasions of each price that is listed or was asked for."""
    promoted_up_to: float = 0.0
    """Prices up to this seem to have come with promotions that the log does not mark."""

    @property
    def spacing(self) -> float:
        """The typical distance in log price between a ladder's neighbours. It is 0 for prices that were seen."""
        return float(np.median(np.diff(np.log(self.listed)))) if self.is_ladder and len(self.listed) > 1 else 0.0

    def is_seldom(self, price: float) -> bool:
        """Whether the log has too few occasions of a price for it to be advised."""
        return self.occasions is not None and price != self.usual and self.occasions.get(price, 0) < LEAST_OCCASIONS

    def is_supported(self, price: float) -> bool:
        """Whether the log is a ground for advising a price."""
        return price > self.promoted_up_to and not self.is_seldom(price)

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


def tried(
    prices: Floats, weights: Floats, notes: list[str], is_ordinary: Flags | None = None, paid: Floats | None = None
) -> Prices:
    """The price list, from each row's price and how much time or how many buyers it stands for.

    The usual price is that of the rows which are ordinary, such as those without a promotion. `paid` has the
    prices as the log wrote them, where `prices` may be averages.
    """
    low, high = _quantiles(prices, weights, [_RARE, 1 - _RARE])
    inside = (low <= prices) & (prices <= high)
    if not inside.all():
        notes.append(
            f"Prices ran from {significant(prices.min(), 6)} to {significant(prices.max(), 6)}, but too seldom "
            f"outside {significant(low, 6)} to {significant(high, 6)} to be recommended there."
        )
    if is_ordinary is not None and weights @ is_ordinary > 0.25 * weights.sum():
        weights = weights * is_ordinary
    median = np.clip(_quantiles(prices, weights, [0.5])[0], low, high)
    seen, at = np.unique(prices[inside], return_inverse=True)
    time = np.bincount(at, weights[inside]).astype(float)
    if len(seen) <= MOST_LISTED:
        return Prices(seen, False, _commonest(seen, time) or float(median))

    if paid is not None and np.isin(prices, pooled(paid)).mean() < 0.9:
        seen, counts = np.unique(pooled(paid), return_counts=True)
        time = counts.astype(float)
    is_common = (time >= _COMMON * time.sum()) & (low <= seen) & (seen <= high)
    ladder = _ladder(low, high)
    replaced = np.abs(ladder - seen[is_common, None]).argmin(axis=1)
    ladder = np.union1d(np.delete(ladder, replaced), seen[is_common])
    usual = _commonest(seen, time)
    if usual is None or time.max() < 3 * _COMMON * time.sum() or usual not in ladder:
        usual = float(ladder[np.abs(ladder - median).argmin()])
    return Prices(ladder, True, usual)


def _commonest(prices: Floats, time: Floats) -> float | None:
    """The price that held for half as long again as any other, if one did."""
    return float(prices[time.argmax()]) if time.max() >= 1.5 * np.sort(time)[:-1].max(initial=0) else None


def _ladder(low: float, high: float) -> Floats:
    """Round prices: evenly spaced, or over a wide range, by a steady factor."""
    if high > 4 * low:
        rungs = np.array([float(f"{price:.2g}") for price in np.geomspace(low * 1.05, high / 1.05, MOST_LISTED)])
    else:
        power = 10.0 ** math.floor(math.log10((high - low) / MOST_LISTED))
        gap = next(power * each for each in (1, 2, 5, 10) if (high - low) / (power * each) <= 1.5 * MOST_LISTED)
        rungs = np.array([rounded(gap * n) for n in range(math.floor(low / gap), math.ceil(high / gap) + 1)])
    return np.unique(rungs[(low <= rungs) & (rungs <= high)])
