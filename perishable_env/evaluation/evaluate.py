"""A policy's payoff and competitive ratio."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from perishable_env.evaluation.budgets import AFFORDABLE_WORK, affordable_totals
from perishable_env.evaluation.mixtures import weighted_parts
from perishable_env.evaluation.prophet_samples import sample_prophet
from perishable_env.evaluation.rollout import sample_outcomes
from perishable_env.evaluation.statistics import Estimate, difference, quotient, ratio_interval, weighted_sum
from perishable_env.exact.prophet import exact_prophet, prophet_work
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.adapter import as_policy
from perishable_env.policies.policy import PolicyLike
from perishable_env.simulation.randomness import EVALUATION, series_key
from perishable_env.support.errors import InputError, whole_number

MAX_EPISODES = 10_000_000


class Outcome(NamedTuple):
    """What a policy expects of an episode. The items that are not sold are wasted."""

    payoff: Estimate
    sold: Estimate


@dataclass(frozen=True)
class Evaluation:
    """A policy against the prophet.

    Attributes:
        welfare, welfare_se: the same as `payoff` and `payoff_se`, whatever the objective.
        ratio: the competitive ratio, E[prophet] / E[payoff]; infinite for a payoff of 0 or less.
        ratio_low, ratio_high: its 95% interval.
        regret: E[prophet] - E[payoff].
        is_mhr: False if the market is not MHR, so that the paper's guarantee does not apply.
        welfare_estimate: the payoff with each episode's error, for `paired_difference`.
        objective: "welfare" or "revenue".
        sold, wasted: the expected items that are sold, and that leave unsold.
    """

    welfare: float
    welfare_se: float
    prophet: float
    prophet_se: float
    ratio: float
    ratio_low: float
    ratio_high: float
    regret: float
    episodes: int
    seed: int
    is_mhr: bool
    welfare_estimate: Estimate = field(repr=False, compare=False)
    objective: str = "welfare"
    sold: float | None = None
    wasted: float | None = None

    @property
    def payoff(self) -> float:
        """What the policy expects to gain over letting every item go."""
        return self.welfare

    @property
    def payoff_se(self) -> float:
        """The payoff's standard error."""
        return self.welfare_se

    @classmethod
    def of(cls, welfare: Estimate, prophet: Estimate, episodes: int, seed: int, is_mhr: bool) -> "Evaluation":
        """The figures that follow from the two sides' payoffs."""
        ratio = quotient(prophet, welfare)
        sides = (welfare.mean, welfare.se, prophet.mean, prophet.se)
        regret = prophet.mean - welfare.mean
        return cls(*sides, ratio.mean, *ratio_interval(ratio), regret, episodes, seed, is_mhr, welfare)


def evaluate(
    policy: PolicyLike, market: MarketLike = "grocery", episodes: int = 10_000, seed: int = 0, exact: bool = False
) -> Evaluation:
    """Play a policy through a seed's first episodes, each to its end, and compare it with the prophet.

    The policy is anything that `as_policy` takes.
    Every policy meets the same episodes, and none of them occurs in training. With `exact`, each side is
    computed and not sampled where that applies and is affordable, as on the leaderboard.
    """
    market = load_market(market)
    payoff, sold = expected_outcome(policy, market, episodes, seed, exact)
    result = Evaluation.of(payoff, expected_prophet(market, episodes, seed, exact), episodes, seed, market.is_mhr)
    return replace(result, objective=market.objective, sold=sold.mean, wasted=max(market.items - sold.mean, 0.0))


def expected_payoff(policy: PolicyLike, market: Market, episodes: int, seed: int, exact: bool = True) -> Estimate:
    """A policy's payoff: exact if it declares `markov = True` and that is affordable, or else sampled."""
    return expected_outcome(policy, market, episodes, seed, exact).payoff


def expected_outcome(policy: PolicyLike, market: Market, episodes: int, seed: int, exact: bool = True) -> Outcome:
    """The same with the items sold."""
    if parts := weighted_parts(policy):
        chances = [chance for chance, _ in parts]
        outcomes = [expected_outcome(part, market, episodes, seed, exact) for _, part in parts]
        return Outcome(*(weighted_sum(zip(chances, side, strict=True)) for side in zip(*outcomes, strict=True)))
    series, policy = _series(episodes, seed), as_policy(policy, market)
    if exact and (totals := affordable_totals(policy, market)) is not None:
        return Outcome(*map(Estimate, totals.tolist()))
    return Outcome(*map(Estimate.of, sample_outcomes(policy, market, series, episodes, seed)))


def expected_prophet(market: MarketLike, episodes: int = 100_000, seed: int = 0, exact: bool = True) -> Estimate:
    """The prophet's payoff: exact for one group where that is affordable, or else sampled."""
    market, series = load_market(market), _series(episodes, seed)
    exact = exact and prophet_work(market) <= AFFORDABLE_WORK
    request, kept = (None if exact else (episodes, seed)), _latest_prophet(market)
    if request not in kept:
        kept.clear()
        kept[request] = (
            Estimate(exact_prophet(market)) if exact else Estimate.of(sample_prophet(market, series, episodes))
        )
    return kept[request]


def paired_difference(first: Evaluation, second: Evaluation) -> Estimate:
    """How much more payoff the first policy gets than the second, on the episodes that they share."""
    if first.seed != second.seed:
        raise InputError("seed: only evaluations with the same seed can be paired")
    return difference(first.welfare_estimate, second.welfare_estimate)


def _series(episodes: int, seed: int) -> np.uint64:
    whole_number("episodes", episodes, 1, MAX_EPISODES)
    return series_key(EVALUATION, whole_number("seed", seed, 0))


@per_market
def _latest_prophet(market: Market) -> dict[tuple[int, int] | None, Estimate]:
    """Policies are evaluated one after another on the same episodes, so their prophet is kept."""
    return {}
