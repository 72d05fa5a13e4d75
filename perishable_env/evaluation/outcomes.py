"""What a policy expects of an episode: computed where that can be done, and otherwise estimated from episodes."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perishable_env.evaluation.budgets import affordable_totals
from perishable_env.evaluation.control_variates import control_coefficients, informed_control
from perishable_env.evaluation.rollout import play_batches, prepare
from perishable_env.evaluation.seasons import SeasonMoments, SeasonPayoffs, exact_seasons
from perishable_env.evaluation.statistics import Estimate
from perishable_env.evaluation.strata import Strata
from perishable_env.markets.market import Market
from perishable_env.policies.policy import Policy, PolicyLike
from perishable_env.support.arrays import Floats
from perishable_env.support.progress import progress_bar


class Outcome(NamedTuple):
    """What a policy expects of an episode. The items that are not sold are wasted."""

    payoff: Estimate
    sold: Estimate
    seasons: SeasonPayoffs


def exact_outcome(policy: Policy, market: Market) -> Outcome | None:
    """The outcome with no sampling, if the policy truly declares `markov = True` and the market is small enough."""
    if (totals := affordable_totals(policy, market)) is None:
        return None
    payoffs, sold = totals.T
    return Outcome(Estimate(float(payoffs.sum())), Estimate(float(sold.sum())), exact_seasons(payoffs))


def sampled_outcome(policy: PolicyLike, market: Market, series: np.uint64, episodes: int, seed: int) -> Outcome:
    """An unbiased estimate from a series' first episodes, stratified by the true market and with a control variate."""
    predictor, route = prepare(policy, market, seed)
    # A policy that is played plainly may learn from one episode to the next, and would learn the strata's mix.
    strata = Strata(market, series, episodes, stratify=route.side_by_side)
    moments = SeasonMoments(strata, market.seasons) if market.seasons > 1 else None
    payoffs, controls, sold = np.empty((3, episodes))
    with progress_bar("Playing") as progress:
        control = informed_control(market, episodes)
        for indices, played in play_batches(predictor, route, series, episodes, progress, strata, control):
            payoffs[indices] = played.payoff
            controls[indices] = played.controls.sum(axis=1)
            sold[indices] = played.sold
            if moments is not None:
                moments.add(indices, played.by_season, played.controls)

    coefficients: Floats = np.zeros(2)
    if control is not None:
        coefficients = control_coefficients(strata, payoffs, controls)
        payoffs -= coefficients[strata.halves()] * controls
    payoff = strata.estimate(payoffs)
    if moments is None:
        seasons = SeasonPayoffs(np.array([payoff.mean]), np.array([payoff.margin]), np.array([payoff.margin]))
    else:
        seasons = moments.result(coefficients, payoff)
    sales = strata.estimate(sold)
    # Where nearly all items sell, the noise of the importance weights could put the estimate above their number.
    return Outcome(payoff, replace(sales, mean=min(sales.mean, float(market.seasons * market.items))), seasons)
