"""What a search for a plan chooses from: the reviews, the prices, and the order in which groups are sold."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishable_baselines.plans.policy import PricePlan, PriceRange, Review, posted_prices
from perishable_env.beliefs.price_grid import price_grid
from perishable_env.exact.stages import any_alive
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.numerals import decimals_for

Targets = list[Ints]
"""A plan as numbers: for each review, the price for each total stock from 0 up, as a place in `Problem.prices`."""


class StockLimits(NamedTuple):
    """The least and the most items that a review can find while the season lasts."""

    least: int
    most: int


class Problem(NamedTuple):
    """One season of a market, and the terms of the plan.

    Attributes:
        steps: the steps of the reviews, from step 1 on.
        orders: for each review, the groups in the order in which they are sold.
        prices: from the highest down.
        has_every_price: whether the market allows no other price that could be better.
    """

    market: Market
    steps: Ints
    orders: Ints
    prices: Floats
    has_every_price: bool
    markdown_only: bool

    @property
    def most_ranges(self) -> int:
        """The lines of one review that keep the whole plan on a page."""
        return int(np.clip(100 // len(self.steps), 6, 25))

    def stock_limits(self, review: int) -> StockLimits:
        """The stocks that a review, counted from 0, can find."""
        step = self.steps[review]
        groups = self.market.groups
        most = sum(group.count for group in groups if group.first <= step <= group.last)
        just_delivered = sum(group.count for group in groups if group.is_dated and group.first == step)
        can_be_empty = any(group.last_arrival > step for group in groups)
        least = just_delivered or (0 if can_be_empty else 1)
        return StockLimits(min(least, most), most)

    def posted(self, target: Ints, on_shelf: Ints) -> Ints:
        """The price that a review posts, from the plan's and the one on the shelf. At first that is the highest."""
        return np.maximum(target, on_shelf if self.markdown_only else np.zeros_like(on_shelf))

    def one_price(self, price: int) -> Targets:
        """The plan that posts this price throughout."""
        return [np.full(self.stock_limits(k).most + 1, price) for k in range(len(self.steps))]

    def to_plan(self, targets: Targets, any_opening_stock: bool = False) -> PricePlan:
        """The plan, without the stocks and the prices that can never come up.

        With `any_opening_stock`, it also has lines for less stock than has just been delivered.
        """
        reviews = []
        highest = np.array(0)
        for k, by_stock in enumerate(targets):
            least, most = self.stock_limits(k)
            least = min(least, 1) if any_opening_stock else least
            possible = self.posted(by_stock[least : most + 1], highest)
            lines = [PriceRange(low, high, float(self.prices[price])) for low, high, price in _runs(possible, least)]
            reviews.append(Review(int(self.steps[k]), tuple(lines), tuple(self.orders[k].tolist())))
            highest = possible.min()
        return PricePlan(self.market, reviews, self.markdown_only)


def _runs(values: Ints, first: int) -> Iterator[tuple[int, int, int]]:
    """Each run of equal values: its first and last place, counted from `first`, and the value."""
    starts = np.flatnonzero(np.diff(values, prepend=-1))
    for start, end in zip(starts.tolist(), [*starts[1:].tolist(), len(values)], strict=True):
        yield first + start, first + end - 1, int(values[start])


def make_problem(market: Market, steps: Ints, markdown_only: bool, most_prices: int) -> Problem:
    """The problem with every price that the market allows, or with about `most_prices` round ones."""
    ladder = market.gain.ladder
    has_every_price = bool(ladder.lottery[1:].all()) and len(ladder.prices) <= most_prices + 1
    prices = price_grid(market, most_prices + 1).prices
    prices = prices[np.isfinite(prices)]
    if market.prices is None and not market.values.is_table:
        prices = _round_prices(market, prices)
    # A sale below the salvage loses money. Under welfare it may not, since the buyer's value can be higher.
    worthwhile = prices > market.salvage if market.objective == "revenue" else market.values.rate(prices) > 0
    prices = np.unique(prices[worthwhile])[::-1]
    return Problem(market, steps, _orders_of_sale(market, steps), prices, has_every_price, markdown_only)


def _round_prices(market: Market, prices: Floats) -> Floats:
    """Prices for a label: three digits, and whole cents unless the usual price is tiny. Atoms stay as they are."""
    finest = max(2, decimals_for(float(market.gain.price(market.base_rate)), 2))
    rounded = np.array([round(price, min(decimals_for(price, 3), finest)) for price in prices.tolist()])
    # Where nearly all values lie within a cent, the round prices would miss them.
    is_close = np.abs(market.values.rate(rounded) - market.values.rate(prices)) <= 0.05
    rounded = np.where(is_close & ~np.isin(prices, market.values.atoms), rounded, prices)
    rounded = posted_prices(market, rounded)
    return rounded[np.isfinite(rounded) & (posted_prices(market, rounded) == rounded)]


def _orders_of_sale(market: Market, steps: Ints) -> Ints:
    """For each review, the groups by when their items are expected to go, as seen from the middle of its period."""
    alive = any_alive(market)
    end = np.flatnonzero(alive >= 0.1 * alive.max())[-1] + 1
    middles = np.maximum(steps, (steps + np.minimum(np.append(steps[1:], end), end)) // 2)
    firsts = np.array([group.first if group.is_dated else 1 for group in market.groups])
    moments = np.clip(middles[:, None], firsts, [group.last for group in market.groups])
    return np.argsort(moments + market.life[moments - 1, np.arange(len(firsts))], axis=1, kind="stable")
