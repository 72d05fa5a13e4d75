"""A price plan as a policy."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.actions import action_size, action_to_price, rate_to_action
from perishable_env.simulation.observations import decode_observation
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError, NotApplicableError


class PriceRange(NamedTuple):
    """One line of a plan: the price for a range of the total stock.

    Attributes:
        low: the least stock of the range, in items.
        high: the most, which belongs to the range too.
        price: in money.
    """

    low: int
    high: int
    price: float


class Review(NamedTuple):
    """One time at which the stock is counted and the price is set.

    Attributes:
        step: the first step that has the new price, counted from 1.
        ranges: the lines, which follow each other without a gap, from the least stock up.
        order: all groups, counted from 0. Until the next review, a buyer gets the first of them that is in stock.
    """

    step: int
    ranges: tuple[PriceRange, ...]
    order: tuple[int, ...] = (0,)


class PricePlan:
    """Sets the price at each review by the total stock, and holds it until the next.

    A stock outside a review's ranges gets the price of the nearest. Every season follows the plan from its start.

    Args:
        market: a scenario name, a path, a dict or a `Market`.
        reviews: in order of time. The first is at step 1.
        markdown_only: keep the price on the shelf wherever a review would raise it.

    Raises:
        InputError: the reviews are out of order, or their ranges overlap or leave a gap.
        NotApplicableError: the market has other groups, or cannot post one of the prices.

    Examples:
        >>> import perishable_env as pe
        >>> opening = Review(1, (PriceRange(1, 40, 40.0),))
        >>> later = Review(30, (PriceRange(1, 34, 40.0), PriceRange(35, 40, 10.0)))
        >>> plan = PricePlan("hidden-fans", [opening, later])
        >>> action, _ = plan.predict(pe.encode_observation(plan.market, 30, [38]))
        >>> float(pe.action_to_price(plan.market, action))
        10.0
    """

    markov = False
    independent_rows = True

    def __init__(self, market: MarketLike, reviews: Sequence[Review], markdown_only: bool = False) -> None:
        self.market = load_market(market).told
        self.reviews = tuple(reviews)
        self.markdown_only = markdown_only
        self._steps = np.array([review.step for review in self.reviews])
        if not self.reviews or self._steps[0] != 1 or (np.diff(self._steps) <= 0).any():
            raise InputError("reviews: the first must be at step 1, and each must be later than the one before")
        for review in self.reviews:
            _check_ranges(review)
            _check_against_market(self.market, review)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, tuple[Floats, Floats]]:
        """Hold the price, or set it anew at a review.

        Args:
            observation: a raw observation, or a batch of them.
            state: what the last call returned: each row's price on the shelf, and its action.
            episode_start: unused, since step 1 shows where an episode or a season begins.
            deterministic: unused, since a plan makes no draws.

        Returns:
            The action, or the actions for a batch, and the state for the next call.

        Raises:
            InputError: there is no state, and the step is between two reviews.
        """
        seen = decode_observation(self.market, observation)
        steps = seen.step.ravel()
        latest = np.searchsorted(self._steps, steps, side="right") - 1
        due = self._steps[latest] == steps
        if state is None:
            if not due.all():
                raise InputError("state: a plan holds its price, so pass it the state that its last `predict` returned")
            state = np.full(len(steps), np.inf), np.zeros((len(steps), action_size(self.market)), np.float32)
        prices, actions = (part.copy() for part in state)
        if due.any():
            totals = seen.stock.sum(axis=-1).ravel()
            prices[steps == 1] = np.inf
            for number in np.unique(latest[due]):
                rows = due & (latest == number)
                prices[rows] = self._new_prices(self.reviews[number], totals[rows], prices[rows])
                actions[rows] = held_actions(self.market, prices[rows], self.reviews[number].order)
        return actions.reshape(*seen.step.shape, -1).copy(), (prices, actions)

    def record_action(self, state: tuple[Floats, Floats], actions: Floats) -> tuple[Floats, Floats]:
        """Take note of the prices that were really posted, where someone else set them.

        Args:
            state: what `predict` last returned.
            actions: the market's actions that were played, in the shape (rows, action size).

        Returns:
            The state in which those prices are on the shelf. A row that made no offer keeps its price.
        """
        prices, held = (part.copy() for part in state)
        posted = action_to_price(self.market, actions)
        offered = np.isfinite(posted)
        prices[offered] = posted[offered]
        held[offered, 0] = actions[offered, 0]
        return prices, held

    def _new_prices(self, review: Review, totals: Ints, on_shelf: Floats) -> Floats:
        places = np.searchsorted([line.high for line in review.ranges[:-1]], totals)
        prices = np.array([line.price for line in review.ranges])[places]
        return np.minimum(prices, on_shelf) if self.markdown_only else prices


def held_actions(market: Market, prices: Floats, order: ArrayLike) -> Floats:
    """The actions that post these prices, and hand over the first group of `order` that is in stock."""
    actions = rate_to_action(market, market.values.rate(prices))
    if len(market.groups) > 1:
        actions[:, 1:] = 1 - 2 * np.argsort(order) / len(market.groups)
    return actions


def posted_prices(market: Market, prices: Floats) -> Floats:
    """What is really posted for each price: itself, or else another that sells to the same buyers or is listed."""
    if market.objective != "revenue":
        return prices
    posted = market.gain.price(market.values.rate(prices))
    if market.prices is not None or market.values.is_table:
        return posted
    return np.where(np.isclose(posted, prices, rtol=1e-5, atol=0), prices, posted)


def _check_ranges(review: Review) -> None:
    where = f"the review at step {review.step:,}"
    if not review.ranges:
        raise InputError(f"{where} has no range of stock")
    for line in review.ranges:
        if not 0 <= line.low <= line.high:
            raise InputError(f"{where} has a range from {line.low} to {line.high}")
        if not 0 <= line.price < np.inf:
            raise InputError(f"{where} has the price {line.price}, but a price must be 0 or more, and finite")
    for lower, upper in pairwise(review.ranges):
        if upper.low != lower.high + 1:
            raise InputError(f"{where} has a range that ends at {lower.high}, and the next begins at {upper.low}")


def _check_against_market(market: Market, review: Review) -> None:
    if sorted(review.order) != list(range(len(market.groups))):
        raise NotApplicableError(
            f"the plan must name each of the {len(market.groups)} groups of {market.name!r} once, in order of sale"
        )
    prices = np.array([line.price for line in review.ranges])
    for price, posted in zip(prices.tolist(), posted_prices(market, prices).tolist(), strict=True):
        if posted != price:
            instead = "no offer" if posted == np.inf else f"{posted:g}"
            raise NotApplicableError(f"the plan's price {price:g} cannot be posted in {market.name!r}; {instead} would")
