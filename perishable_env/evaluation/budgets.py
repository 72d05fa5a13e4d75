"""What is cheap enough to compute exactly, and how many episodes are worth sampling."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from perishable_env.exact.idle_steps import without_idle_steps
from perishable_env.exact.payoff import checked_offers, ignores_season, totals_by_season
from perishable_env.exact.stages import any_alive
from perishable_env.exact.states import state_table
from perishable_env.markets.generator import random_market
from perishable_env.markets.market import Market
from perishable_env.policies.declarations import NotMarkovError, declares, is_stationary
from perishable_env.policies.policy import Policy, doubt
from perishable_env.policies.prediction import Predictor
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import TooLargeError

AFFORDABLE_STATES = 3_000_000
AFFORDABLE_WORK = 5e9
"""Past these, sampling is much quicker than an exact figure."""
_WORK_TO_SET_UP = 2e6
"""For each market that a hidden one could be."""


def is_affordable(market: Market, stationary: bool, states: float = AFFORDABLE_STATES) -> bool:
    """Whether a sweep over one season of each true market takes a few seconds at most, or less with fewer `states`."""
    world = market.true_market
    try:
        table = state_table(world, stationary and world.is_memoryless)
    except TooLargeError:
        return False
    work = table.work + min(world.candidate_count - 1, 10**9) * (table.work + _WORK_TO_SET_UP)
    return bool(table.starts[-1] <= states and work <= AFFORDABLE_WORK * states / AFFORDABLE_STATES)


def solvable_seeds(first: int, states: float, **kind: Any) -> Iterator[int]:
    """The seeds, from `first` on, of the random markets of this kind that have at most so many states."""
    return (seed for seed in count(first) if is_affordable(random_market(seed, **kind), False, states))


def episodes_for(market: Market, steps: float, least: int, most: int) -> int:
    """About as many episodes as make up `steps` steps if nothing is sold: a round number within bounds."""
    short, waits = without_idle_steps(market.true_market.one_season)
    length = market.seasons * (any_alive(short, or_to_come=True).sum() + waits[:, 1].sum())
    return int(np.clip(float(f"{steps / length:.1g}"), least, most))


def affordable_totals(
    policy: Policy, market: Market, states: float = AFFORDABLE_STATES, with_sales: bool = True
) -> Floats | None:
    """`totals_by_season`, if the policy truly declares `markov = True` and the market is small enough."""
    if not declares(policy, "markov"):
        return None
    sweeps = 1 if ignores_season(policy) else market.seasons

    def affordable(stationary: bool) -> bool:
        return is_affordable(market, stationary and sweeps == 1, states / sweeps)

    if not affordable(market.is_memoryless and declares(policy, "stationary")):
        return None
    predictor = Predictor(policy, market)
    try:
        rule = checked_offers(predictor)
        stationary = is_stationary(predictor)
        return totals_by_season(market, rule, stationary, with_sales) if affordable(stationary) else None
    except NotMarkovError as error:
        doubt(f"{type(policy).__name__} has `markov = True`, but {error.reason}. Its figure is sampled.")
        return None
