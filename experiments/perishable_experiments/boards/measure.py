"""The leaderboard's units of work. Each gives its figures by name."""

from perishable_env import Market, expected_prophet, solve
from perishable_env.evaluation.evaluate import expected_payoff
from perishable_experiments.policies import PolicySource
from perishable_experiments.running.outcome import Figures


def measure_prophet(market: Market, episodes: int, seed: int) -> Figures:
    """The prophet's welfare."""
    return {"welfare": expected_prophet(market, episodes, seed)}


def measure_optimum(market: Market) -> Figures:
    """The optimal seller's welfare. It does not apply to a market that is too large."""
    return {"welfare": solve(market).welfare}


def measure_policy(source: PolicySource, market: Market, episodes: int, seed: int) -> Figures:
    """A policy's welfare."""
    return {"welfare": expected_payoff(source.build(market, seed), market, episodes, seed)}
