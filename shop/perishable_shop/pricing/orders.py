"""How many items to stock: the count with the best expected profit, when prices are then set well."""

from dataclasses import asdict, dataclass
from numbers import Real
from typing import Any

import numpy as np

from perishable_env import InputError, Market
from perishable_env.markets.limits import MAX_ITEMS
from perishable_env.markets.storage import MarketLike
from perishable_env.reports import grid
from perishable_env.support.errors import brief
from perishable_env.support.files import PathLike
from perishable_env.support.numerals import significant
from perishable_shop.pricing.clock import about_weekday, started_on
from perishable_shop.pricing.markets import share_out, told_market
from perishable_shop.pricing.profit_curve import OrderPoint, profit_curve

_COUNTS_SHOWN = 9
_GROUPS_SHOWN = 12
_BAR_WIDTH = 20


@dataclass(frozen=True, repr=False)
class Order:
    """The count with the best expected profit. Get one from `best_order`. It prints and plots itself.

    Attributes:
        market: the market's name.
        cost: of one item, in money.
        count: the items to stock for each season. It is 0 if every count loses money.
        counts: the same for each group. Groups keep the shares that they have in the market.
        profit: the takings, plus the salvage of what is wasted, less the cost, over all of the market's seasons.
        profit_se: its standard error, which is 0 unless episodes were sampled.
        wasted: the items that are expected to leave unsold.
        policy: the seller who sets the prices: "optimal" wherever the market can be solved, and else "plan",
            "planner" or "bayes".
        market_count: the count that the market has now.
        curve: the same figures for every count that was tried, in rising order.
        notes: what was assumed.
    """

    market: str
    cost: float
    count: int
    counts: list[int]
    profit: float
    profit_se: float
    wasted: float
    policy: str | None
    market_count: int
    curve: list[OrderPoint]
    notes: list[str]

    def to_dict(self) -> dict[str, Any]:
        """The order and its curve.

        Returns:
            What `perishable price --json` holds under `order`.
        """
        curve = [
            {"count": each.items, "profit": each.profit, "profit_se": each.profit_se, "wasted": each.wasted}
            for each in self.curve
        ]
        return asdict(self) | {"curve": curve}

    def table(self) -> grid.Grid:
        """The answer as text.

        Returns:
            The best count and some others, with a bar for the profit and one for the waste.
        """
        spread = np.linspace(1, len(self.curve) - 1, _COUNTS_SHOWN).round().astype(int)
        shown = {self.count, self.market_count, *(self.curve[place].items for place in spread)}
        points = [each for each in self.curve if each.items in shown]
        most_wasted = max(each.wasted for each in points)
        decimals = grid.decimals_for(max(abs(each.profit) for each in points), 5)
        rows = [
            (
                {self.market_count: "now", self.count: "best"}.get(each.items, ""),
                f"{each.items:,}",
                f"{each.profit:,.{decimals}f}",
                _bar(each.profit, self.profit),
                f"{each.wasted:,.1f}",
                _bar(each.wasted, most_wasted),
            )
            for each in points
        ]
        return grid.Grid(self._headline(), ("", "count", "profit", "", "wasted", ""), rows, (0, 3, 5), self.notes)

    def plot(self, path: PathLike) -> None:
        """Draw the profit and the waste against the count.

        Args:
            path: the picture, whose name ends in .png, .svg, .pdf or .jpg.

        Raises:
            InputError: the name has another ending, or the file cannot be written.
        """
        from perishable_shop.pricing.plot import draw_order  # It loads Matplotlib.

        draw_order(self, path)

    def _headline(self) -> str:
        cost = f"At a cost of {significant(self.cost, 6)} an item"
        if self.count == 0:
            return f"{cost}, stock none: every count loses money"
        return f"{cost}, stock {self.count:,}: the expected profit is {significant(self.profit, 5)}"

    def __repr__(self) -> str:
        return grid.plain(self.table())

    def _repr_html_(self) -> str:
        return grid.html(self.table())


def _bar(size: float, largest: float) -> str:
    return "#" * round(_BAR_WIDTH * size / largest) if size > 0 and largest > 0.05 else ""


def best_order(market: MarketLike, cost: float, *, start: str | None = None) -> Order:
    """The number of items to stock that gives the best expected profit, under the best prices for that number.

    Args:
        market: a scenario name, a path, a dict or a `Market`, whose objective is revenue.
        cost: what one item costs the seller, in money.
        start: when the season begins, such as "Fri", if that is not at the market's `starts_at`.

    Returns:
        The count and its profit, with the profit and the waste of other counts.

    Raises:
        InputError: the objective is welfare, or the cost is negative or no more than the salvage.
        TooLargeError: the market can only be simulated, and is too large for that. The message has a remedy.

    Examples:
        >>> order = best_order("tickets", cost=50)
        >>> 0 < order.count < order.market_count
        True
    """
    notes: list[str] = []
    market = started_on(told_market(market, notes), start, notes)
    notes += about_weekday(market)
    _check_cost(market, cost)
    points = profit_curve(market, float(cost))
    best = max(points, key=lambda point: point.profit)
    counts = share_out(market, best.items)
    return Order(
        market=market.name,
        cost=float(cost),
        count=best.items,
        counts=counts,
        profit=best.profit,
        profit_se=best.profit_se,
        wasted=best.wasted,
        policy=best.policy,
        market_count=market.items,
        curve=points,
        notes=[*dict.fromkeys(notes), *_order_notes(market, best, counts)],
    )


def _check_cost(market: Market, cost: Any) -> None:
    if isinstance(cost, bool) or not isinstance(cost, Real) or not 0 <= float(cost) <= 1e100:
        raise InputError(f"--cost: must be a finite number from 0 up, not {brief(cost)}")
    if market.objective != "revenue":
        raise InputError(
            f"--cost: profit needs prices that seek revenue, and {market.name!r} seeks welfare; give the market "
            'objective = "revenue"'
        )
    if float(cost) <= market.salvage:
        raise InputError(
            f"--cost: it must be above the salvage of {market.salvage:g}, or one more item could never lose money"
        )


def _order_notes(market: Market, best: OrderPoint, counts: list[int]) -> list[str]:
    notes = ["Profit is the takings, plus the salvage of what is wasted, less the cost of all items."]
    if market.seasons > 1:
        notes.append(f"The count is for each season. Profit and waste are for all {market.seasons:,} together.")
    if len(counts) > 1 and best.items:
        shares = [f"{count:,} of {label}" for count, label in zip(counts, market.labels, strict=True)]
        if len(shares) > _GROUPS_SHOWN:
            shares[_GROUPS_SHOWN:] = ["and so on"]
        notes.append(f"The groups keep their shares of the stock: {', '.join(shares)}.")
    if best.policy == "plan":
        notes.append(
            "The market is too large to solve exactly, so a plan with frequent reviews sets the prices. Counts near "
            "the best may be as good."
        )
    elif best.policy not in (None, "optimal"):
        notes.append(f"The market cannot be solved exactly at this count, so `{best.policy}` sets the prices.")
    if market.prices is not None and len(market.prices) == 1:
        notes.append(f"The market allows only the price {significant(market.prices[0], 6)}.")
    if best.profit_se > 0:
        notes.append(
            f"Episodes were sampled. The profit has a standard error of {significant(best.profit_se, 2)}, and counts "
            "near the best may be as good."
        )
    if best.items == MAX_ITEMS:
        notes.append(f"A market has at most {MAX_ITEMS:,} items, and more might pay.")
    return notes
