"""The best plan for some reviews: by backward induction where that is affordable, and else by search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishable_baselines.plans.induction import MOST_ROUNDS, count_is_the_state, solve_by_induction
from perishable_baselines.plans.periods import FixedLifePeriods, Periods, SweptPeriods
from perishable_baselines.plans.policy import PricePlan
from perishable_baselines.plans.problem import make_problem
from perishable_baselines.plans.search import search_by_simulation
from perishable_baselines.plans.trials import most_episodes
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.evaluate import expected_payoff
from perishable_env.evaluation.statistics import Estimate
from perishable_env.exact.stages import any_alive
from perishable_env.exact.states import MAX_WORK
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Ints
from perishable_env.support.errors import TooLargeError

MOST_REVIEWS = 60
_METHODS: tuple[type[Periods], ...] = (FixedLifePeriods, SweptPeriods)
_FEWEST_PRICES = 64
_MOST_PRICES = 400
_QUICK_WORK = 2e9
"""Multiplications in one round of induction, up to which it is given more prices to choose from."""
_MOST_VALUES = 20_000_000
"""Candidate markets, times prices, times the states of one step."""
_MOST_SEARCHED_STEPS = 30_000
_MOST_SEARCHED_LEVELS = 20_000_000
"""The levels of stock in all the plans that one round of a search compares."""


class FoundPlan(NamedTuple):
    """A plan, and the best single price to compare it with. Payoffs are for one season.

    Attributes:
        is_optimal: whether no other plan for these reviews can be better.
    """

    plan: PricePlan
    payoff: Estimate
    is_optimal: bool
    single_price: float
    single_payoff: Estimate


def find_plan(market: Market, steps: Sequence[int], markdown_only: bool = False) -> FoundPlan:
    """The best plan that can be found for one season of the market that the seller is told.

    Args:
        market: the market.
        steps: the steps of the reviews, in rising order from step 1.
        markdown_only: whether the price may only fall.

    Returns:
        The plan and its figures.

    Raises:
        TooLargeError: the market is too large to solve, and too long to search.
    """
    market = market.told.one_season
    reviews = np.array(steps, np.int64)
    if (periods := _periods_for_induction(market, reviews, markdown_only)) is not None:
        problem = periods.problem
        solved = solve_by_induction(periods)
        plan = problem.to_plan(solved.targets, any_opening_stock=len(market.groups) == 1)
        single_price = float(problem.prices[solved.single_price])
        return FoundPlan(plan, Estimate(solved.payoff), solved.is_optimal, single_price, Estimate(solved.single_payoff))

    _check_searchable(market, len(reviews))
    problem = make_problem(market, reviews, markdown_only, _MOST_PRICES)
    targets, single = search_by_simulation(problem)
    plan = problem.to_plan(targets)
    episodes = most_episodes(market, episodes_for(market, 1e7 / max(1, len(market.groups) / 8), 50, 20_000))
    return FoundPlan(
        plan=plan,
        payoff=expected_payoff(plan, market, episodes, seed=0),
        is_optimal=False,
        single_price=float(problem.prices[single]),
        single_payoff=expected_payoff(problem.to_plan(problem.one_price(single)), market, episodes, seed=0),
    )


def _periods_for_induction(market: Market, steps: Ints, markdown_only: bool) -> Periods | None:
    """The cheapest method, with as many prices as are quick to compare; None if even a few are past the budget."""
    sizes = {method: size for method in _METHODS if (size := method.size(market, steps)) is not None}
    if not sizes:
        return None
    method = min(sizes, key=lambda each: sizes[each].work)
    candidates = min(market.candidate_count, 10**9)
    work_for_a_price = candidates * sizes[method].work
    values_for_a_price = candidates * sizes[method].states
    quick = min(_QUICK_WORK / work_for_a_price, _MOST_VALUES / values_for_a_price)
    problem = make_problem(market, steps, markdown_only, int(np.clip(quick, _FEWEST_PRICES, _MOST_PRICES)))
    budget = MAX_WORK if count_is_the_state(market) else MAX_WORK / MOST_ROUNDS
    prices = len(problem.prices)
    if prices * work_for_a_price > budget or prices * values_for_a_price > _MOST_VALUES:
        return None
    return method(problem)


def _check_searchable(market: Market, reviews: int) -> None:
    refusal = f"the market {market.name!r} is too large to solve a plan for"
    if (steps := any_alive(market, or_to_come=True).sum()) > _MOST_SEARCHED_STEPS:
        raise TooLargeError(
            f"{refusal}, and a season of about {steps:,.0f} steps is too long to search for one. Describe it in "
            f"longer steps, so that a season has at most {_MOST_SEARCHED_STEPS:,}."
        )
    if 4 * reviews**2 * market.items > _MOST_SEARCHED_LEVELS:
        most = int((_MOST_SEARCHED_LEVELS / 4 / market.items) ** 0.5)
        raise TooLargeError(f"{refusal}, and with {market.items:,} items a search can take at most {most} reviews.")
