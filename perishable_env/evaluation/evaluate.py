"""A policy's payoff and competitive ratio."""

from dataclasses import dataclass, field, replace

import numpy as np

from perishable_env.evaluation.budgets import AFFORDABLE_WORK
from perishable_env.evaluation.mixtures import weighted_parts
from perishable_env.evaluation.outcomes import Outcome, exact_outcome, sampled_outcome
from perishable_env.evaluation.prophet_samples import sampled_prophet
from perishable_env.evaluation.seasons import SeasonPayoffs, mixed_seasons
from perishable_env.evaluation.statistics import Estimate, difference, quotient, ratio_interval, weighted_sum
from perishable_env.exact.prophet import exact_prophet, prophet_work
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.adapter import as_policy
from perishable_env.policies.policy import PolicyLike
from perishable_env.simulation.randomness import EVALUATION, series_key
from perishable_env.support.errors import InputError, whole_number

MAX_EPISODES = 10_000_000


@dataclass(frozen=True)
class Evaluation:
    """A policy against the prophet. Get one from `evaluate`. Payoffs are in money, over all of an episode's seasons.

    Attributes:
        welfare: the same as `payoff`, whatever the objective.
        welfare_se: the same as `payoff_se`.
        prophet: the prophet's expected payoff.
        prophet_se: its standard error; 0 if it is exact.
        ratio: the competitive ratio, E[prophet] / E[payoff]; infinite for a payoff of 0 or less.
        ratio_low: the lower end of its 95% interval.
        ratio_high: the upper end.
        regret: E[prophet] - E[payoff].
        episodes: how many were asked for.
        seed: their seed.
        is_mhr: False if the true market is not MHR, so that the paper's guarantee does not apply.
        welfare_estimate: the payoff as an `Estimate`, with its 95% `interval` and each episode's error.
        objective: "welfare" or "revenue".
        sold: the expected items that are sold.
        wasted: the expected items that leave unsold.
        season_payoffs: each season's payoff, with its interval.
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
    season_payoffs: SeasonPayoffs | None = field(default=None, repr=False, compare=False)

    @property
    def payoff(self) -> float:
        """What the policy expects to gain over letting every item go."""
        return self.welfare

    @property
    def payoff_se(self) -> float:
        """The payoff's standard error; 0 if it is exact."""
        return self.welfare_se

    @property
    def payoff_estimate(self) -> Estimate:
        """The payoff with its 95% `interval`, whatever the objective."""
        return self.welfare_estimate

    @classmethod
    def of(cls, welfare: Estimate, prophet: Estimate, episodes: int, seed: int, is_mhr: bool) -> "Evaluation":
        """The figures that follow from the two sides' payoffs.

        Args:
            welfare: the policy's payoff.
            prophet: the prophet's, from the same episodes if it is sampled.
            episodes: how many were asked for.
            seed: their seed.
            is_mhr: whether the market is MHR.

        Returns:
            An evaluation without `sold`, `wasted` and `season_payoffs`.
        """
        ratio = quotient(prophet, welfare)
        ratio_low, ratio_high = ratio_interval(ratio)
        return cls(
            welfare=welfare.mean,
            welfare_se=welfare.se,
            prophet=prophet.mean,
            prophet_se=prophet.se,
            ratio=ratio.mean,
            ratio_low=ratio_low,
            ratio_high=ratio_high,
            regret=prophet.mean - welfare.mean,
            episodes=episodes,
            seed=seed,
            is_mhr=is_mhr,
            welfare_estimate=welfare,
        )


def evaluate(
    policy: PolicyLike, market: MarketLike = "grocery", episodes: int = 10_000, seed: int = 0, exact: bool = False
) -> Evaluation:
    """Play a policy through a seed's first episodes, each to its end, and compare it with the prophet.

    Every policy meets the same episodes, and none of them occurs in training. Where the true market has candidates, the
    episodes are shared out among them, and the results are weighted by the candidates' chances. But a policy that may
    carry something from one episode to the next meets the candidates as they come by chance.

    Args:
        policy: anything that `as_policy` takes.
        market: a scenario name, a path, a dict or a `Market`. If it has a truth, the policy sees the told side.
        episodes: how many to play, up to 10 million. An episode runs through all the seasons.
        seed: chooses the episodes, and any draws of a built-in policy.
        exact: compute each side without sampling where that applies and is affordable, as the leaderboard does.

    Returns:
        The payoff, the prophet's, and their ratio, with standard errors and a 95% interval.

    Raises:
        InputError: an argument is malformed, or the policy answers with something that is no action.
        NotApplicableError: the policy was made for another market.
        TooLargeError: at once, if the listed prices times the candidates for the values are past their limit.

    Example:
        >>> import perishable_baselines
        >>> policy = perishable_baselines.make("optimal", "hit-or-flop")
        >>> round(evaluate(policy, "hit-or-flop", episodes=500).payoff, -1)
        70.0
    """
    market = load_market(market)
    prophet = expected_prophet(market, episodes, seed, exact)  # First, as it may refuse the market.
    outcome = expected_outcome(policy, market, episodes, seed, exact)
    return replace(
        Evaluation.of(outcome.payoff, prophet, episodes, seed, market.true_market.is_mhr),
        objective=market.objective,
        sold=outcome.sold.mean,
        wasted=max(market.seasons * market.items - outcome.sold.mean, 0.0),
        season_payoffs=outcome.seasons,
    )


def expected_payoff(policy: PolicyLike, market: Market, episodes: int, seed: int, exact: bool = True) -> Estimate:
    """A policy's payoff: exact if it declares `markov = True` and that is affordable, or else sampled."""
    return expected_outcome(policy, market, episodes, seed, exact).payoff


def expected_outcome(policy: PolicyLike, market: Market, episodes: int, seed: int, exact: bool = True) -> Outcome:
    """The same with the items sold, and each season's payoff."""
    if parts := weighted_parts(policy):
        outcomes = [(chance, expected_outcome(part, market, episodes, seed, exact)) for chance, part in parts]
        return Outcome(
            payoff=weighted_sum((chance, each.payoff) for chance, each in outcomes),
            sold=weighted_sum((chance, each.sold) for chance, each in outcomes),
            seasons=mixed_seasons((chance, each.seasons) for chance, each in outcomes),
        )
    series = _series(episodes, seed)
    policy = as_policy(policy, market)
    if exact and (outcome := exact_outcome(policy, market)) is not None:
        return outcome
    return sampled_outcome(policy, market, series, episodes, seed)


def expected_prophet(market: MarketLike, episodes: int = 100_000, seed: int = 0, exact: bool = True) -> Estimate:
    """The expected payoff of the prophet, who sees every buyer and every horizon in advance.

    Args:
        market: a scenario name, a path, a dict or a `Market`. If it has a truth, the prophet is the truth's.
        episodes: how many to sample, up to 10 million. They are those that `evaluate` plays.
        seed: chooses the episodes.
        exact: compute it without sampling where that is affordable, which needs one group that arrives at once.

    Returns:
        The payoff in money, over all seasons, with its error.

    Raises:
        InputError: `episodes` or `seed` is not a whole number in its range.
        TooLargeError: at once, if the listed prices times the candidates for the values are past their limit.

    Example:
        >>> expected_prophet("deadline").is_exact
        True
    """
    market = load_market(market).true_market
    series = _series(episodes, seed)
    exact = exact and prophet_work(market) <= AFFORDABLE_WORK
    request = None if exact else (episodes, seed)
    kept = _latest_prophet(market)
    if request not in kept:
        kept.clear()
        kept[request] = Estimate(exact_prophet(market)) if exact else sampled_prophet(market, series, episodes)
    return kept[request]


def paired_difference(first: Evaluation, second: Evaluation) -> Estimate:
    """How much more payoff one policy gets than another, compared on the episodes that they share.

    Args:
        first: one policy's evaluation.
        second: the other's, in the same market and with the same seed.

    Returns:
        The first payoff less the second. Its interval is usually much narrower than either's own.

    Raises:
        InputError: the seeds differ.
    """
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
