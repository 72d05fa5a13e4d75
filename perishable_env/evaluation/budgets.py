"""What is cheap enough to compute exactly, and how many episodes are worth sampling."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np

from perishable_env.exact.payoff import checked_offers, totals_of_offers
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


def is_affordable(market: Market, stationary: bool, states: float = AFFORDABLE_STATES) -> bool:
    """Whether a policy's exact payoff takes a few seconds at most."""
    try:
        table = state_table(market, stationary)
    except TooLargeError:
        return False
    # Each market that a hidden one could be takes a sweep, and a millisecond to set up.
    work = table.work + min(market.candidate_count - 1, 10**9) * (table.work + 2e6)
    return bool(table.starts[-1] <= states and work <= AFFORDABLE_WORK * states / AFFORDABLE_STATES)


def solvable_seeds(first: int, states: float, **kind: Any) -> Iterator[int]:
    """The seeds, from `first` on, of the random markets of this kind that have at most so many states."""
    return (seed for seed in count(first) if is_affordable(random_market(seed, **kind), False, states))


def episodes_for(market: Market, steps: float, least: int, most: int) -> int:
    """About as many episodes as make up `steps` steps if nothing is sold: a round number within bounds."""
    return int(np.clip(float(f"{steps / any_alive(market, or_to_come=True).sum():.1g}"), least, most))


def affordable_totals(
    policy: Policy, market: Market, states: float = AFFORDABLE_STATES, with_sales: bool = True
) -> Floats | None:
    """`totals_of_offers`, if the policy truly declares `markov = True` and the market is small enough."""
    at_best = market.is_memoryless and declares(policy, "stationary")
    if not (declares(policy, "markov") and is_affordable(market, at_best, states)):
        return None
    predictor = Predictor(policy, market)
    try:
        offers, stationary = checked_offers(predictor), is_stationary(predictor)
        return (
            totals_of_offers(market, offers, stationary, with_sales)
            if is_affordable(market, stationary, states)
            else None
        )
    except NotMarkovError as error:
        doubt(f"{type(policy).__name__} has `markov = True`, but {error.reason}. Its figure is sampled.")
        return None
