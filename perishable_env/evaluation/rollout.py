"""Playing a policy through given episodes, each to its end.

`policies.routes` decides whether they are played one after another or side by side. Side by side, a policy sees
batches of one size, in which an episode keeps its row until all have ended, unless the route lets rows be dropped.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perishable_env.evaluation.control_variates import InformedControl
from perishable_env.evaluation.fast_forward import (
    SHORTEST_SKIP,
    OpenLoopPlan,
    fast_forward,
    has_long_waits,
    may_skip_waits,
    open_loop_plan_of,
    skip_wait,
)
from perishable_env.evaluation.strata import Strata
from perishable_env.markets.market import Market
from perishable_env.policies.policy import PolicyLike
from perishable_env.policies.prediction import Predict, Predictor, take_rows
from perishable_env.policies.routes import Route, choose_route
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.features import observation_size
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.progress import progress_bar

_MOST_ROWS = 16_384
_MOST_CELLS = 2**20
"""A batch's rows times the length of an observation, or times the seasons."""
_PAYOFF, _LOSS, _SOLD = range(3)
"""The rows of a batch's running totals."""


class Played(NamedTuple):
    """The figures of some episodes, each of which is a row."""

    by_season: Floats
    """Each season's sum of its offers' expected rewards: the payoff's mean, with less noise."""
    controls: Floats
    """Each season's control variate, whose mean is 0. Without an `InformedControl` it is 0."""
    sold: Floats

    @property
    def payoff(self) -> Floats:
        """The sum over the seasons."""
        return self.by_season.sum(axis=1)


def sample_payoff(policy: PolicyLike, market: Market, series: np.uint64, episodes: int, seed: int) -> Floats:
    """The policy's payoff in each of a series' first episodes, whose true markets are left to chance."""
    return sample_outcomes(policy, market, series, episodes, seed)[0]


def sample_outcomes(
    policy: PolicyLike, market: Market, series: np.uint64, episodes: int, seed: int
) -> tuple[Floats, Floats]:
    """The same for the payoff and for the items sold."""
    payoff, sold = np.empty((2, episodes))
    with progress_bar("Playing") as progress:
        for indices, played in play_batches(*prepare(policy, market, seed), series, episodes, progress):
            payoff[indices] = played.payoff
            sold[indices] = played.sold
    return payoff, sold


def prepare(policy: PolicyLike, market: Market, seed: int) -> tuple[Predictor, Route]:
    """The policy, seeded and ready to be asked in this market, and how its episodes may be played."""
    if hasattr(policy, "reseeded"):
        policy = policy.reseeded(seed)
    predictor = Predictor(policy, market)
    return predictor, choose_route(predictor)


def play_batches(
    predictor: Predictor,
    route: Route,
    series: np.uint64,
    episodes: int,
    progress: Callable[[float, float, None], None],
    strata: Strata | None = None,
    control: InformedControl | None = None,
) -> Iterator[tuple[Ints, Played]]:
    """Play a series' first episodes by the policy's route, and give each batch's episodes and figures in turn."""
    market = predictor.market
    most = min(episodes, _MOST_ROWS, _MOST_CELLS // max(observation_size(market), market.seasons))
    rows = most if route.side_by_side else 1
    plan = open_loop_plan_of(predictor, route) if route.drops_rows else None
    skips_waits = may_skip_waits(predictor, route)

    def report(first: int, share: float) -> None:
        progress(first + share * min(rows, episodes - first), episodes, None)

    for first in range(0, episodes, rows):
        indices = np.arange(first, min(first + rows, episodes) if route.drops_rows else first + rows)
        played = play(
            predictor.together if route.side_by_side else predictor.alone,
            market,
            series,
            indices,
            shrink=route.drops_rows,
            control=control,
            plan=plan,
            report=partial(report, first) if route.side_by_side else None,
            on_end=None if route.side_by_side else predictor.end_episode,
            candidates=None if strata is None else strata.candidates(indices),
            skips_waits=skips_waits,
        )
        wanted = slice(episodes - first)
        yield indices[wanted], Played(*(figure[wanted] for figure in played))
        report(first, 1.0)


def play(
    predict: Predict,
    market: Market,
    series: np.uint64,
    indices: Ints,
    state: Any = None,
    shrink: bool = True,
    control: InformedControl | None = None,
    plan: OpenLoopPlan | None = None,
    report: Callable[[float], None] | None = None,
    on_end: Callable[[Floats, Any], None] | None = None,
    candidates: Ints | None = None,
    skips_waits: bool = False,
) -> Played:
    """Play some episodes side by side.

    Args:
        predict: the policy.
        market: the market, with any truth and seasons.
        series: the key of the series.
        indices: the episodes' numbers in it.
        state: the policy's first state.
        shrink: whether to drop finished episodes from the batch and the state.
        control: what works out the control variate.
        plan: what the policy would do while nothing happens, so that it need not be asked about each such step.
        report: is told now and then what share of the items has gone.
        on_end: is given the last observations and the last state.
        candidates: each episode's true market, as in `Batch.begin`.
        skips_waits: whether the policy need not be shown a long wait for a delivery. A `plan` implies it.

    Returns:
        The episodes' figures.
    """
    batch = Batch(market, len(indices), reward="expected")
    batch.seek(slice(None), series, indices)
    observations = batch.begin(candidates=candidates)
    optima = None if control is None else control.optima(batch.world)
    skips_waits = (skips_waits or plan is not None) and has_long_waits(market)
    plan = plan if market.seasons == 1 else None  # Episodes that are past their first season are at different steps.

    starts = np.ones(len(indices), np.bool_)
    rows = np.arange(len(indices))
    running = len(indices)
    totals = np.zeros((3, len(indices)))
    at_season_ends = np.zeros((3, len(indices), market.seasons))
    patience = turn = 0
    while running:
        if report is not None and (turn := turn + 1) % 16 == 0:
            report(1 - _items_remaining(batch) / (len(indices) * market.items * market.seasons))
        actions, state = predict(observations, state, starts)
        patience -= 1
        if skips_waits:
            skip_wait(batch)
        if plan is not None and patience < 0:
            if (skipped := fast_forward(batch, plan, actions, state, control)) is None:
                patience = SHORTEST_SKIP // 2
            else:
                actions = skipped.actions
                state = skipped.state
                for total, amounts in ((totals[_PAYOFF], skipped.rewards), (totals[_LOSS], skipped.losses)):
                    # Added one step after another, so that even the rounding is the same.
                    total[skipped.rows] = np.vstack([total[skipped.rows], amounts]).cumsum(axis=0)[-1]
        if control is not None:
            totals[_LOSS] += control.losses(batch.world, actions)
        seasons = batch.world.season.copy() if market.seasons > 1 else None
        out = batch.blank_transition()
        running -= batch.step(actions, out)
        totals[_PAYOFF] += out.rewards
        totals[_SOLD] += batch.world.sold
        if seasons is not None:
            turned = np.flatnonzero(batch.world.season != seasons)
            at_season_ends[:, rows[turned], seasons[turned]] = totals[:, turned]
        observations = out.observations
        starts = np.zeros(len(rows), np.bool_)
        if shrink and 0 < running <= 0.95 * len(rows):
            at_season_ends[:, rows, -1] = totals
            kept = np.flatnonzero(~batch.world.over)
            batch.keep(kept)
            state = take_rows(state, kept, len(rows))
            observations = observations[kept]
            starts = starts[kept]
            totals = totals.take(kept, 1)
            rows = rows[kept]
    if on_end is not None:
        on_end(observations, state)

    at_season_ends[:, rows, -1] = totals
    payoffs, losses = np.diff(at_season_ends[[_PAYOFF, _LOSS]], prepend=0.0)
    controls = losses if optima is None else payoffs + losses - optima[:, None]
    return Played(payoffs, controls, at_season_ends[_SOLD, :, -1])


def _items_remaining(batch: Batch) -> int:
    """The items that are in stock, still to come, or of a later season."""
    world = batch.world
    market = batch.market
    later_seasons = np.maximum(market.seasons - 1 - world.season, 0).sum()
    return int(world.left.sum() + (0 if world.pending is None else world.pending.sum()) + later_seasons * market.items)
