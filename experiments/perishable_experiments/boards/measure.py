"""The leaderboard's units of work. Each gives its figures by name."""

from perishable_baselines import Planner
from perishable_env import Market, expected_prophet
from perishable_env.evaluation.ceilings import CEILINGS, ceiling_value
from perishable_env.evaluation.evaluate import expected_outcome, expected_payoff
from perishable_experiments.policies import PolicySource
from perishable_experiments.running.outcome import Figures


def measure_prophet(market: Market, episodes: int, seed: int) -> Figures:
    """The prophet's payoff."""
    return {"payoff": expected_prophet(market, episodes, seed)}


def measure_marks(market: Market, episodes: int, seed: int) -> Figures:
    """The ceilings that the market has, and if it is hidden what `planner` gets, which never learns."""
    marks = {name: ceiling_value(market, name) for name in CEILINGS}
    if market.is_hidden:
        marks["never_learning"] = expected_payoff(Planner(market), market, episodes, seed).mean
    return {name: value for name, value in marks.items() if value is not None}


def measure_policy(source: PolicySource, market: Market, episodes: int, seed: int) -> Figures:
    """A policy's payoff, and the items that it sells."""
    payoff, sold = expected_outcome(source.build(market, seed), market, episodes, seed)
    return {"payoff": payoff, "sold": sold.mean}
