"""Which policies play a market, and on how many episodes, unless the user says."""

from collections.abc import Iterable

from perishable_agents.by_name.sources import NAMES
from perishable_baselines import LEARNERS
from perishable_env import Market
from perishable_env.evaluation.budgets import episodes_for

_FOR_A_TRUTH = ("fixed-price", "planner", "optimal", "bayes", "robust", "ppo", "memory-ppo", "generalist")
"""The policies for a market in which the seller is told wrong."""
_FOR_SEASONS = ("fixed-price", "planner", "optimal", *LEARNERS)
"""Those for a hidden market of several seasons."""
_FOR_HIDDEN = (*NAMES, *LEARNERS, "memory-ppo")
"""Those for a hidden market of one season."""


def default_policies(markets: Iterable[Market]) -> list[str]:
    """The built-in policies that have something to show in any of these markets."""
    return list(dict.fromkeys(name for market in markets for name in _policies_for(market)))


def _policies_for(market: Market) -> tuple[str, ...]:
    if market.has_truth:
        return _FOR_A_TRUTH
    if not market.is_hidden:
        return NAMES
    return _FOR_SEASONS if market.seasons > 1 else _FOR_HIDDEN


def default_episodes(market: Market) -> int:
    """About 1.5 million steps' worth, so that a long market takes no longer than a short one.

    In a hidden market of one season it is twice that, since no figure of a policy that learns is exact. A market with a
    truth gets fewer, since each policy plays it twice: as it is, and as it is told.
    """
    if market.has_truth:
        return episodes_for(market, 8e5, 200, 10_000)
    return episodes_for(market, 1.5e6, 200, 10_000) * (2 if market.is_hidden and market.seasons == 1 else 1)


def told_right_episodes(market: Market) -> int:
    """For the told side of a market with a truth. A known market has no control variate, and so needs more."""
    return default_episodes(market if market.told.is_hidden else market.told)
