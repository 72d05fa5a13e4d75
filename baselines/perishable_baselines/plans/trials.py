"""Trying plans in the simulator, on tuning episodes that no evaluation uses."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perishable_baselines.plans.policy import held_actions
from perishable_baselines.plans.problem import Problem
from perishable_env.markets.market import Market
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.observations import decode_coming, decode_observation
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Floats, Ints

TUNING_SERIES = series_key(TUNING, 0)
_MOST_ITEMS_DRAWN = 10_000_000
"""In one trial. Each episode draws a life for every item."""


def most_episodes(market: Market, wanted: int) -> int:
    """So many episodes, or fewer if the market has very many items."""
    return min(wanted, _MOST_ITEMS_DRAWN // market.items)


class Visits(NamedTuple):
    """What one review finds, with an entry for each row whose season is not over.

    Attributes:
        rows: their places among all rows.
        stock: in the shape (rows, groups).
        coming: the items that have yet to arrive, in the same shape.
        on_shelf: the price so far, as a place in `Problem.prices`.
    """

    rows: Ints
    stock: Ints
    coming: Ints
    on_shelf: Ints


def try_plans(problem: Problem, episodes: Ints, choose: Callable[[int, Visits], Ints]) -> tuple[Floats, list[Visits]]:
    """Play some episodes side by side, each under a plan of its own.

    Args:
        problem: the market and the reviews.
        episodes: each row's episode. Rows with the same number meet the same buyers and lives.
        choose: from a review's number and what it finds, to each of those rows' new price.

    Returns:
        Each row's payoff, and what each review found.
    """
    market = problem.market
    batch = Batch(market, len(episodes), reward="expected")
    batch.seek(slice(None), TUNING_SERIES, episodes)
    observations = batch.begin()
    payoffs = np.zeros(len(episodes))
    rows = np.arange(len(episodes))
    on_shelf = np.zeros(len(episodes), np.int64)
    visits = []
    for k, length in enumerate(np.diff(problem.steps, append=market.last_step + 1)):
        stock = decode_observation(market, observations).stock
        visits.append(Visits(rows, stock, decode_coming(market, observations), on_shelf[rows]))
        if not len(rows):
            continue
        on_shelf[rows] = choose(k, visits[-1])
        actions = held_actions(market, problem.prices[on_shelf[rows]], problem.orders[k])
        while length and len(rows):
            rewards, observations, played = _hold(batch, actions, length)
            payoffs[rows] += rewards
            length -= played
            running = np.flatnonzero(~batch.world.over)
            batch.keep(running)
            rows = rows[running]
            actions = actions[running]
            observations = observations[running]
    return payoffs, visits


def _hold(batch: Batch, actions: Floats, steps: int) -> tuple[Floats, Floats, int]:
    """Repeat the actions for so many steps, or until enough rows have ended to be worth dropping.

    Returns each row's rewards and last observation, and the steps that were played.
    """
    out = batch.blank_transition()
    rewards = np.zeros(len(actions))
    ended = 0
    played = 0
    while played < steps and ended <= len(actions) // 4:
        ended += batch.step(actions, out)
        rewards += out.rewards
        played += 1
    return rewards, out.observations, played
