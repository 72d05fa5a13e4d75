"""Playing many steps at once where nothing happens in them.

In a long market, most steps see no sale, departure or arrival in any episode of a batch, and asking a policy about
them one by one is nearly all the work. An episode's draws depend on its step alone, so the coming steps can be
played side by side, as copies of the episode, up to the first in which something happens. That changes no figure.
It takes a policy that can say ahead what it would do.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from perishable_env.evaluation.luck import Yardstick
from perishable_env.policies.declarations import check_in_play, declares, is_shipped
from perishable_env.policies.prediction import Predictor
from perishable_env.simulation.actions import action_to_rate
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.observations import encode_observation, observation_size
from perishable_env.simulation.world import World
from perishable_env.support.arrays import Floats, Ints

SHORTEST_LEAP = 16
"""Fewer steps are quicker to play one by one."""
_LONG = 1000
"""Only a market with more steps than this is worth the check that a user's policy needs."""
_MOST_ROWS, _MOST_CELLS = 30_000, 2**20


class Foresight:
    """What a policy would do while nothing happens. This base is for one that holds its offers for ever."""

    def reach(self, state: Any) -> float:
        """The number of steps, from the present one on, that it can answer for."""
        return np.inf

    def actions(self, world: World, present: Floats, steps: int) -> Floats:
        """Its actions for so many steps, the `present` ones first: shape (steps, rows, action size)."""
        return np.broadcast_to(present, (steps, *present.shape))

    def skip(self, state: Any, steps: int) -> Any:
        """Its state, had it been asked about so many more steps."""
        return state


class _OfState(Foresight):
    """A policy of the state is asked about the coming steps at once, and once for all rows with the same stock."""

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    def actions(self, world: World, present: Floats, steps: int) -> Floats:
        market, running = self._predictor.market, np.flatnonzero(~world.over)
        held = world.stock[running]
        states = np.hstack([held, world.clocks["coming"][running]]) if market.has_random_arrivals else held
        _, firsts, kinds = np.unique(states, return_index=True, return_inverse=True, axis=0)
        coming = states[firsts, held.shape[1] :] if market.has_random_arrivals else None
        later = world.step[running[0]] + np.arange(1, steps)[:, None]
        observations = encode_observation(market, later, held[firsts], coming=coming)
        rows = observations.reshape(-1, observations.shape[-1])
        answers = self._predictor.ask(rows, np.zeros(len(rows), np.bool_))[0].reshape(steps - 1, len(firsts), -1)
        actions = np.repeat(present[None], steps, axis=0)
        actions[1:, running] = answers[:, kinds.ravel()]
        return actions


def foresight_of(predictor: Predictor) -> Foresight | None:
    """The policy's foresight, if it is a policy of the state, or one of ours that has a `foresight` of its own."""
    policy, market = predictor.policy, predictor.market
    if market.last_step <= _LONG:
        return None
    if is_shipped(policy):
        return _OfState(predictor) if declares(policy, "markov") else getattr(policy, "foresight", None)
    if market.is_hidden or not declares(policy, "markov"):  # In a hidden market it might mind the last price.
        return None
    try:
        check_in_play(predictor)
    except Exception:  # If it is a fault and not a matter of memory, it comes up again in the episodes.
        return None
    return _OfState(predictor)


class Leap(NamedTuple):
    """Steps in which nothing happened."""

    rows: Ints
    """The rows in which something could have been gained or lost."""
    rewards: Floats
    losses: Floats
    """For each step and each of those rows; the losses against any yardstick."""
    actions: Floats
    state: Any
    """For the step that follows."""


def leap(
    batch: Batch, foresight: Foresight, actions: Floats, state: Any, yardstick: Yardstick | None, cases: Ints
) -> Leap | None:
    """Move the batch up to the first step in which something happens, unless that is likely to be soon."""
    world, market = batch.world, batch.market
    running = ~world.over
    now, room = int(world.step[running][0]), min(_MOST_ROWS, _MOST_CELLS // observation_size(market)) // len(batch)
    steps = min(int(world.due.min()) - now + 1, room)
    if steps < SHORTEST_LEAP:
        return None
    # Steps after the first sale are played in vain, so it is best not to look far past the likely one.
    pace = float(action_to_rate(market, actions) @ (world.left > 0) * market.traffic.at(now))
    steps = int(min(steps, foresight.reach(state), 0.5 / (pace + 1e-12)))
    if steps < SHORTEST_LEAP:
        return None

    ahead = foresight.actions(world, actions, steps)
    offering = (ahead[:-1, :, 0] < 1).any(axis=0) | (yardstick is not None)
    rows, tried = np.flatnonzero(offering & (world.left > 0)), steps - 1
    copies = copy.copy(batch)
    copies.keep(np.tile(rows, tried))
    copies.world.step[:] += np.repeat(np.arange(tried, dtype=np.int32), len(rows))
    offers, out = np.ascontiguousarray(ahead[:-1, rows]).reshape(-1, batch.action_size), copies.blank_transition()
    losses: Floats = np.zeros(len(offers))
    if yardstick is not None:
        losses = yardstick.losses(copies.world, np.tile(cases[rows], tried), offers)
    copies.step(offers, out)

    quiet = int(np.argmax(np.append(copies.world.sold.reshape(tried, len(rows)).any(axis=1), True)))
    world.step[running] += quiet
    rewards, losses = (each.reshape(tried, len(rows))[:quiet] for each in (out.rewards, losses))
    return Leap(rows, rewards, losses, ahead[quiet].copy(), foresight.skip(state, quiet))
