"""Quick figures for choosing among policies or markets, on episodes that no evaluation uses."""

from perishable_env.evaluation.budgets import affordable_totals
from perishable_env.evaluation.outcomes import sampled_outcome
from perishable_env.evaluation.prophet_samples import sampled_prophet
from perishable_env.exact.prophet import exact_prophet, prophet_work
from perishable_env.markets.market import Market
from perishable_env.policies.policy import Policy
from perishable_env.simulation.randomness import TUNING, series_key

QUICK_STATES = 400_000
_QUICK_WORK = 3e8


def quick_payoff(policy: Policy, market: Market, episodes: int, seed: int) -> float:
    """A policy's payoff: exact if that takes a moment. Baselines tune themselves on seed 0."""
    if (totals := affordable_totals(policy, market, QUICK_STATES, with_sales=False)) is not None:
        return float(totals.sum())
    return sampled_outcome(policy, market, series_key(TUNING, seed), episodes, seed).payoff.mean


def quick_prophet(market: Market, episodes: int, seed: int) -> float:
    """The prophet's payoff, likewise."""
    if prophet_work(market) <= _QUICK_WORK:
        return exact_prophet(market)
    return sampled_prophet(market, series_key(TUNING, seed), episodes).mean
