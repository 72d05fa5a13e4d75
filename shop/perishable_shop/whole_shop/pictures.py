"""The coordinates of each product's small chart. The page draws them as SVG, since a shop may have thousands."""

from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_env.support.numerals import significant
from perishable_shop.fitting.demand.result import DemandFit

_LEFT = 38
_RIGHT = 226
_TOP = 8
_BOTTOM = 84
"""The edges of the plot, in a picture of 240 by 104."""
_MOST_POINTS = 24


class Chart(NamedTuple):
    """Demand against price, in the picture's coordinates.

    Attributes:
        curve: The fitted demand, as the points of an SVG line.
        band: Its 95% interval, as the points of a polygon.
        seen: The demand near each price by itself.
        usual: The place of the usual price.
        advised: The place of the advised price, or None if no change is advised.
        prices: The place and the label of the lowest price and the highest.
        most: The label of the top of the vertical axis, in units a day.
    """

    curve: str
    band: str
    seen: list[tuple[float, float]]
    usual: float
    advised: float | None
    prices: list[tuple[float, str]]
    most: str


def chart_of(demand: DemandFit, advised: float | None) -> Chart:
    """Lay out one product's chart.

    Args:
        demand: Its fit.
        advised: The advised price of one unit, if a change is advised.

    Returns:
        The coordinates.
    """
    shown = np.unique(np.linspace(0, len(demand.points) - 1, _MOST_POINTS).round().astype(int))
    prices = demand.points[shown]
    ends = [*prices, *(each.price for each in demand.seen)]
    lowest = float(f"{min(ends):.9g}")  # A mean of equal prices differs from them in its last digits.
    highest = float(f"{max(ends):.9g}")
    low, high = demand.band[:, shown]
    peak = max([demand.demand.max(), *(each.demand.estimate for each in demand.seen)])
    most = float(f"{1.06 * np.clip(high.max(), peak, 2 * peak):.2g}")

    def across(price: float) -> float:
        share = (price - lowest) / (highest - lowest) if highest > lowest else 0.5
        return round(float(_LEFT + (_RIGHT - _LEFT) * (0.03 + 0.94 * share)), 1)

    def up(units: float) -> float:
        return round(float(_BOTTOM - (_BOTTOM - _TOP) * min(units / most, 1)), 1)

    def line(xs: Floats, ys: Floats) -> str:
        return " ".join(f"{across(x)},{up(y)}" for x, y in zip(xs, ys, strict=True))

    seen = [(each.price, each.demand.estimate) for each in demand.seen] or [(prices[0], demand.demand[0])]
    return Chart(
        curve=line(prices, demand.demand[shown]),
        band=line(np.append(prices, prices[::-1]), np.append(low, high[::-1])),
        seen=[(across(price), up(units)) for price, units in seen],
        usual=across(demand.prices.usual),
        advised=None if advised is None else across(advised),
        prices=[(across(price), significant(price, 4)) for price in sorted({lowest, highest})],
        most=significant(most, 2),
    )
