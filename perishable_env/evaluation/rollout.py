"""Playing a policy through given episodes, each to its end.

A policy sees batches of one size, in which an episode keeps its row until all have ended. It may therefore keep
memory wherever it likes. Finished rows are dropped, and quiet steps leapt over, only where `may_drop_rows` allows it.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from perishable_env.evaluation.budgets import is_affordable
from perishable_env.evaluation.luck import Yardstick, steadied
from perishable_env.evaluation.quiet import SHORTEST_LEAP, Foresight, foresight_of, leap
from perishable_env.markets.market import Market
from perishable_env.policies.declarations import may_drop_rows, minds_other_rows
from perishable_env.policies.policy import PolicyLike
from perishable_env.policies.prediction import Predict, Predictor
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.observations import observation_size
from perishable_env.simulation.randomness import episode_keys
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError, TooLargeError, brief
from perishable_env.support.progress import progress_bar

_MOST_ROWS = 16_384
_MOST_CELLS = 2**20


class Played(NamedTuple):
    """A figure for each episode."""

    payoff: Floats
    """The sum of its offers' expected rewards: the payoff's mean, with less noise."""
    sold: Floats
    luck: Floats
    """Under a `Yardstick`, the part of the payoff that is chance, with mean 0."""


def sample_payoff(policy: PolicyLike, market: Market, series: np.uint64, episodes: int, seed: int) -> Floats:
    """One unbiased figure for the policy's payoff from each of a series' first episodes."""
    return sample_outcomes(policy, market, series, episodes, seed)[0]


def sample_outcomes(
    policy: PolicyLike, market: Market, series: np.uint64, episodes: int, seed: int
) -> tuple[Floats, Floats]:
    """The same for the payoff and for the items sold."""
    if hasattr(policy, "reseeded"):
        policy = policy.reseeded(seed)
    predictor = Predictor(policy, market)
    rows = min(episodes, _MOST_ROWS, _MOST_CELLS // observation_size(market))
    if rows == observation_size(market):  # A policy that takes one observation could mistake a square batch for it.
        rows += 1
    if minds_other_rows(predictor):
        rows = 1
    batched = predictor.takes_batches(rows)
    predict, rows = (predictor.together, rows) if batched else (predictor.alone, 1)
    shrink, yardstick = batched and may_drop_rows(predictor), _yardstick(market)
    foresight = foresight_of(predictor) if shrink else None
    figures = np.empty((len(Played._fields), episodes))
    with progress_bar("Playing") as progress:
        for first in range(0, episodes, rows):
            indices = np.arange(first, min(first + rows, episodes) if shrink else first + rows)

            def report(share: float, first: int = first) -> None:
                progress(first + share * min(rows, episodes - first), episodes, None)

            played = play(predict, market, series, indices, None, shrink, yardstick, foresight, report)
            figures[:, first : first + rows] = np.array(played)[:, : episodes - first]
            report(1.0)
    payoff, sold, luck = figures
    if not market.is_hidden:
        return payoff, sold
    keys = episode_keys(series, np.arange(episodes))
    return steadied(market, keys, payoff, luck), steadied(market, keys, sold)


def _yardstick(market: Market) -> Yardstick | None:
    """One for a hidden market whose candidates take a few seconds at most to solve."""
    if not (market.is_hidden and is_affordable(market, market.is_memoryless)):
        return None
    try:
        return Yardstick(market)
    except TooLargeError:
        return None


def play(
    predict: Predict,
    market: Market,
    series: np.uint64,
    indices: Ints,
    state: Any = None,
    shrink: bool = True,
    yardstick: Yardstick | None = None,
    foresight: Foresight | None = None,
    report: Callable[[float], None] | None = None,
) -> Played:
    """Play these episodes side by side, and with `shrink` drop the finished ones from the batch and the state.

    With the policy's `foresight`, it is not asked about every step in which nothing happens. `report` is told
    now and then what share of the items has gone.
    """
    batch = Batch(market, len(indices), reward="expected")
    batch.seek(slice(None), series, indices)
    observations, starts = batch.begin(), np.ones(len(indices), np.bool_)
    totals, rows, running = np.zeros((len(Played._fields), len(indices))), np.arange(len(indices)), len(indices)
    tallies, cases = totals.copy(), rows if yardstick is None else yardstick.cases(batch.world.key)
    patience = turn = 0
    while running:
        if report is not None and (turn := turn + 1) % 16 == 0:
            remaining = batch.world.left.sum() + (0 if market.is_plain else batch.world.pending.sum())
            report(1 - remaining / (len(indices) * market.items))
        actions, state = predict(observations, state, starts)
        patience -= 1
        if foresight is not None and patience < 0:
            if (quiet := leap(batch, foresight, actions, state, yardstick, cases[rows])) is None:
                patience = SHORTEST_LEAP // 2
            else:
                actions, state = quiet.actions, quiet.state
                for tally, amounts in ((tallies[0], quiet.rewards), (tallies[2], quiet.losses)):
                    # Added one step after another, so that even the rounding is the same.
                    tally[quiet.rows] = np.vstack([tally[quiet.rows], amounts]).cumsum(axis=0)[-1]
        if yardstick is not None:
            tallies[2] += yardstick.losses(batch.world, cases[rows], actions)
        out = batch.blank_transition()
        running -= batch.step(actions, out)
        tallies[0] += out.rewards
        tallies[1] += batch.world.sold
        observations, starts = out.observations, np.zeros(len(rows), np.bool_)
        if shrink and 0 < running <= 0.95 * len(rows):
            totals[:, rows] = tallies
            kept = np.flatnonzero(~batch.world.over)
            batch.keep(kept)
            state = _take(state, kept, len(rows))
            observations, starts, tallies, rows = observations[kept], starts[kept], tallies.take(kept, 1), rows[kept]
    totals[:, rows] = tallies
    if yardstick is not None:
        totals[2] += totals[0] - yardstick.optima(cases)
    return Played(*totals)


def _take(state: Any, kept: Ints, rows: int) -> Any:
    if isinstance(state, tuple):
        parts = [_take(part, kept, rows) for part in state]
        return getattr(state, "_make", tuple)(parts)
    if state is not None and getattr(state, "shape", ())[:1] != (rows,):
        raise InputError(
            "policy: with `independent_rows = True`, its state must be arrays with a row for each episode on the "
            f"first axis, and not {brief(state)}"
        )
    return None if state is None else state[kept]
