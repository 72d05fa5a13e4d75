"""The expected profit and waste against the number of items stocked, with a search for the best number."""

import gc
import math
from typing import NamedTuple

import numpy as np

from perishable_baselines import Optimal
from perishable_baselines.plans.induction import best_values, count_is_the_state
from perishable_baselines.plans.periods import FixedLifePeriods
from perishable_baselines.plans.problem import Problem, make_problem
from perishable_baselines.plans.trials import most_episodes
from perishable_env import Estimate, Market, MarketError, TooLargeError, solve
from perishable_env.evaluation.budgets import episodes_for, is_affordable
from perishable_env.evaluation.evaluate import expected_outcome
from perishable_env.exact.stages import any_alive
from perishable_env.exact.states import MAX_WORK
from perishable_env.markets.limits import MAX_ITEMS
from perishable_env.support.arrays import Floats
from perishable_env.support.progress import Progress, progress_bar
from perishable_shop.pricing.markets import remade, with_count
from perishable_shop.pricing.seller import find_seller

_QUICK_STATES = 150_000
"""Up to so many states, a market is solved for many counts, which draws a smooth curve."""
_SOLVED_STATES = 20_000_000
"""Past so many, it is too slow to solve a market for each count, and `planner` sets the prices."""
_SAMPLED_STEPS = 1e6
_LONGEST_SAMPLED = 100_000
"""The steps of an episode that is simulated."""
_LARGEST_HIDDEN = 4096
"""Groups times candidates for the demand. A seller who learns is built anew for each count."""
_PLANNED_WORK = 4e9
_PLANNED_PRICES = 64
_MOST_REVIEWS = 100
_FEWEST_REVIEWS = 8
"""Where a plan stands in for the optimal seller, it has as many reviews as fit the work, within these bounds."""
_MANY_COUNTS = 61
_FEW_COUNTS = 9
_COUNTS_TO_CLOSE_IN = 12
"""About how many more counts are tried near the best. It is only for showing progress."""
_SAMPLED_RESOLUTION = 0.04
"""Sampling cannot tell counts apart that differ by a smaller share than this."""


class OrderPoint(NamedTuple):
    """What one count is expected to bring, over all of the market's seasons.

    Attributes:
        items: the count that is stocked for each season.
        profit: the takings, plus the salvage of what is wasted, less the cost of all items.
        profit_se: its standard error, which is 0 unless episodes were sampled.
        wasted: the items that leave unsold.
        policy: the seller who sets the prices, or None for a count of 0.
    """

    items: int
    profit: float
    profit_se: float
    wasted: float
    policy: str | None


def profit_curve(market: Market, cost: float) -> list[OrderPoint]:
    """Counts from 0 to well past the best, in rising order, and the best among them. Profit is taken to have one peak.

    Args:
        market: a market without a truth, whose objective is revenue.
        cost: of one item, in money. It must be above the salvage.
    """
    if len(market.groups) * _demands(market) > _LARGEST_HIDDEN:
        raise TooLargeError(
            f"--cost: {len(market.groups):,} groups times {_demands(market):,} candidates for the demand are past the "
            f"limit of {_LARGEST_HIDDEN:,}; give the market fewer groups or candidates"
        )
    with progress_bar("Comparing counts") as progress:
        curve = _Curve(market, cost, progress)
        curve.spread_counts(curve.count_past_the_peak())
        curve.close_in()
    return sorted(curve.points.values())


class _Curve:
    """Profit and waste by count, each worked out once."""

    def __init__(self, market: Market, cost: float, progress: Progress) -> None:
        self._market = market
        self._progress = progress
        self._expected_points = _FEW_COUNTS + _COUNTS_TO_CLOSE_IN
        self._loss = cost - market.salvage
        """What an item loses if it is not sold."""
        self._solved: Floats = np.zeros((1, 2))
        """One season's payoff and sales for each count from 0, as far as one solution has given them all."""
        self._solved_by = "optimal"
        self.points = {0: OrderPoint(items=0, profit=0.0, profit_se=0.0, wasted=0.0, policy=None)}

    def count_past_the_peak(self) -> int:
        """A count at which the profit is falling. The market's own is included, unless it is far beyond."""
        market = self._market
        buyers = any_alive(market) @ market.traffic_by_step[:-1]
        worthwhile_buyers = buyers * market.gain.best_rate(self._loss)
        most = min(int(1.4 * worthwhile_buyers) + 3, MAX_ITEMS)
        while most < MAX_ITEMS and self._at(most).profit >= self._at(int(0.75 * most)).profit:
            most = min(2 * most, MAX_ITEMS)
        if market.items <= 2 * most:
            self._at(market.items)
            return max(most, market.items)
        return most

    def spread_counts(self, most: int) -> None:
        """Try counts that are evenly spaced up to `most`."""
        self._at(most)
        number = _MANY_COUNTS if most < len(self._solved) or _is_quick(self._stocked(most)) else _FEW_COUNTS
        self._expected_points = min(number + _COUNTS_TO_CLOSE_IN, most + 1)
        for count in np.linspace(most, 0, number).round().astype(int).tolist():
            self._at(count)

    def close_in(self) -> None:
        """Halve the gaps on both sides of the best count, until its neighbours have been tried."""
        while True:
            counts = sorted(self.points)
            best = max(counts, key=lambda count: self.points[count].profit)
            place = counts.index(best)
            lower = counts[max(place - 1, 0)]
            higher = counts[min(place + 1, len(counts) - 1)]
            untried = {(lower + best) // 2, math.ceil((best + higher) / 2)} - set(counts)
            if not untried or (self.points[best].profit_se > 0 and higher - lower <= _SAMPLED_RESOLUTION * best):
                return
            for count in untried:
                self._at(count)

    def _stocked(self, count: int) -> Market:
        market = self._market
        stocked = with_count(market, count)
        return stocked if market.is_hidden else stocked.one_season  # Known seasons are all alike.

    def _at(self, count: int) -> OrderPoint:
        if count not in self.points:
            self._progress(len(self.points), max(self._expected_points, len(self.points) + 1), None)
            self.points[count] = self._work_out(count)
        return self.points[count]

    def _work_out(self, count: int) -> OrderPoint:
        seasons = self._market.seasons
        if count >= len(self._solved):
            try:
                market = self._stocked(count)
            except MarketError:  # So few items are all in groups that no buyer meets.
                return self._point(count, payoff=0.0, sold=0.0, policy=None)
            if not _is_quick(market):
                gc.collect()  # The last count's market refers to itself, so its large tables are not freed otherwise.
            if not count_is_the_state(self._market) or (solved := _solve_all_counts(market)) is None:
                return self._evaluate(market)
            self._solved_by, self._solved = solved
        payoff, sold = (seasons * self._solved[count]).tolist()
        return self._point(count, payoff, sold, self._solved_by)

    def _evaluate(self, market: Market) -> OrderPoint:
        """The figures of the best seller that can be had for one count."""
        length = market.seasons * any_alive(market, or_to_come=True).sum()
        is_large = not market.is_hidden and not is_affordable(market, market.is_memoryless, _SOLVED_STATES)
        if length > _LONGEST_SAMPLED and (is_large or market.is_hidden):
            raise TooLargeError(
                f"--cost: {market.name!r} must be simulated for each count, and its episodes of about {length:,.0f} "
                f"steps are past the limit of {_LONGEST_SAMPLED:,}; give it fewer seasons or longer steps"
            )
        seller = find_seller(market, "planner" if is_large else None, learns=True)
        cost_of_a_step = max(1, (len(market.groups) + _demands(market)) / 32)
        episodes = most_episodes(market, episodes_for(market, _SAMPLED_STEPS / cost_of_a_step, 20, 10_000))
        outcome = expected_outcome(seller.policy, market, episodes, seed=0)
        payoff = Estimate(seller.policy.solution.payoff) if type(seller.policy) is Optimal else outcome.payoff
        repeats = self._market.seasons // market.seasons
        point = self._point(market.items, repeats * payoff.mean, repeats * outcome.sold.mean, seller.name)
        return point._replace(profit_se=repeats * payoff.se)

    def _point(self, count: int, payoff: float, sold: float, policy: str | None) -> OrderPoint:
        """From the payoff and the sales of all seasons."""
        stocked = count * self._market.seasons
        return OrderPoint(
            items=count,
            profit=payoff - self._loss * stocked,
            profit_se=0.0,
            wasted=max(stocked - sold, 0.0),
            policy=policy,
        )


def _demands(market: Market) -> int:
    """The candidates for the values, times those for the traffic."""
    return len(market.values.weights) * len(market.traffic.weights)


def _is_quick(market: Market) -> bool:
    return not market.is_hidden and is_affordable(market, market.is_memoryless, _QUICK_STATES)


def _solve_all_counts(market: Market) -> tuple[str, Floats] | None:
    """The seller's name, and its payoff and sales in a row for each count up to the market's own; None if too large.

    The market is one known delivery, so its solution holds the payoff of every smaller count. Each sale gives up one
    salvage, so the expected sales are the rate at which the payoff falls as the salvage rises (the envelope theorem).
    """
    change = 1e-6 * float(market.gain.virtual.top(market.base_rate)) / market.base_rate
    markets = (market, remade(market, salvage=market.salvage - change))
    counts = np.arange(market.items + 1)[:, None]
    try:
        payoffs = [solve(each).value(np.full(len(counts), market.groups[0].first), counts) for each in markets]
        seller = "optimal"
    except TooLargeError:
        if (problem := _frequent_reviews(market)) is None:
            return None
        payoffs = [best_values(FixedLifePeriods(problem._replace(market=each)))[0, 0] for each in markets]
        seller = "plan"
    return seller, np.column_stack([payoffs[0], (payoffs[1] - payoffs[0]) / change])


def _frequent_reviews(market: Market) -> Problem | None:
    """The terms of a plan that comes near the optimal seller, if the items have a fixed life."""
    for reviews in np.geomspace(_MOST_REVIEWS, _FEWEST_REVIEWS, 6).astype(int):
        steps = np.unique(np.linspace(1, market.last_step, reviews, endpoint=False).astype(np.int64))
        if (size := FixedLifePeriods.size(market, steps)) is None:
            return None
        problem = make_problem(market, steps, markdown_only=False, most_prices=_PLANNED_PRICES)
        if (work := size.work * len(problem.prices)) <= _PLANNED_WORK:
            break
    return problem if work <= MAX_WORK else None
