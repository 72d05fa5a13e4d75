"""Playing many steps at once where nothing happens in them.

In a long market, most steps see no sale, departure or arrival in any episode of a batch, and asking a policy about
them one by one is nearly all the work. An episode's draws depend on its step alone, so the coming steps can be
played side by side, as copies of the episode, up to the first in which something happens. That changes no figure.
It takes a policy that can say ahead what it would do.
"""

import copy
from typing import Any, NamedTuple

import numpy as np

from perishable_env.evaluation.control_variates import InformedControl
from perishable_env.exact.idle_steps import without_idle_steps
from perishable_env.markets.market import Market, per_market
from perishable_env.policies.prediction import Predictor, is_shipped
from perishable_env.policies.routes import Route
from perishable_env.simulation.actions import action_to_rate
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.observations import encode_observation, observation_size
from perishable_env.simulation.world import World
from perishable_env.support.arrays import Floats, Ints

SHORTEST_SKIP = 16
"""Fewer steps are quicker to play one by one."""
_LONG = 1000
"""Only a market with more steps than this has enough steps in which nothing happens."""
_MOST_ROWS = 30_000
_MOST_CELLS = 2**20


class OpenLoopPlan:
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


class _OfState(OpenLoopPlan):
    """A policy of the state is asked about the coming steps at once, and once for all rows with the same stock."""

    def __init__(self, predictor: Predictor) -> None:
        self._predictor = predictor

    def actions(self, world: World, present: Floats, steps: int) -> Floats:
        market = self._predictor.market
        running = np.flatnonzero(~world.over)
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


def open_loop_plan_of(predictor: Predictor, route: Route) -> OpenLoopPlan | None:
    """The policy's plan, if it is a policy of the state, or one of ours that has an `open_loop_plan`."""
    policy = predictor.policy
    market = predictor.market
    if market.last_step <= _LONG:
        return None
    if is_shipped(policy):
        return _OfState(predictor) if route.markov else getattr(policy, "open_loop_plan", None)
    # In a hidden market, a user's policy might mind the last price.
    return _OfState(predictor) if route.markov and not market.is_hidden else None


@per_market
def has_long_waits(market: Market) -> bool:
    """Whether some delivery comes only after many steps in which no item can be in stock."""
    return bool((without_idle_steps(market.true_market.one_season).waits[:, 1] > _LONG).any())


def may_skip_waits(predictor: Predictor, route: Route) -> bool:
    """Whether the policy is known to take no notice of steps with empty shelves."""
    policy = predictor.policy
    says_so = hasattr(policy, "offer_on_beliefs") or hasattr(policy, "ignores_empty_shelves")
    return route.markov or (is_shipped(policy) and says_so)


def skip_wait(batch: Batch) -> None:
    """Move rows with empty shelves on, up to the step before the first in which their next item can arrive.

    In a market of one season all rows stay at the same step, so they move only if all are empty.
    """
    world = batch.world
    waiting = ~world.over & (world.left == 0)
    together = batch.market.seasons == 1
    if not waiting.any() or (together and world.left[~world.over].any()):
        return
    firsts = [group.first for group in batch.market.groups]
    next_arrival = np.where(world.clocks["coming"][waiting] > 0, firsts, batch.market.last_step).min(axis=1)
    # An item that was sold still has its departure on the clock, and no step in which a clock is due may be missed.
    steps = np.maximum(np.minimum(next_arrival - 1, world.due[waiting]) - world.step[waiting], 0)
    world.step[waiting] += steps.min() if together else steps


class SkippedSteps(NamedTuple):
    """Steps in which nothing happened."""

    rows: Ints
    """The rows in which something could have been gained or lost."""
    rewards: Floats
    """Shape (steps, those rows)."""
    losses: Floats
    """Likewise, what the offers lose against the informed seller's, or 0 without a control."""
    actions: Floats
    state: Any
    """For the step that follows."""


def fast_forward(
    batch: Batch, plan: OpenLoopPlan, actions: Floats, state: Any, control: InformedControl | None
) -> SkippedSteps | None:
    """Move the batch up to the first step in which something happens, unless that is likely to be soon."""
    world = batch.world
    market = batch.market
    running = ~world.over
    now = int(world.step[running][0])
    room = min(_MOST_ROWS, _MOST_CELLS // observation_size(market)) // len(batch)
    steps = min(int(world.due.min()) - now + 1, room)
    if steps < SHORTEST_SKIP:
        return None
    # Steps after the first sale are played in vain, so it is best not to look far past the likely one.
    pace = float(action_to_rate(market, actions) @ (world.left > 0) * market.traffic.at(now))
    steps = int(min(steps, plan.reach(state), 0.5 / (pace + 1e-12)))
    if steps < SHORTEST_SKIP:
        return None

    ahead = plan.actions(world, actions, steps)
    offering = (ahead[:-1, :, 0] < 1).any(axis=0) | (control is not None)
    rows = np.flatnonzero(offering & (world.left > 0))
    tried = steps - 1
    copies = copy.copy(batch)
    copies.keep(np.tile(rows, tried))
    copies.world.step[:] += np.repeat(np.arange(tried, dtype=np.int32), len(rows))
    offers = np.ascontiguousarray(ahead[:-1, rows]).reshape(-1, batch.action_size)
    out = copies.blank_transition()
    losses: Floats = np.zeros(len(offers))
    if control is not None:
        losses = control.losses(copies.world, offers)
    copies.step(offers, out)

    uneventful = int(np.argmax(np.append(copies.world.sold.reshape(tried, len(rows)).any(axis=1), True)))
    world.step[running] += uneventful
    rewards, losses = (each.reshape(tried, len(rows))[:uneventful] for each in (out.rewards, losses))
    return SkippedSteps(rows, rewards, losses, ahead[uneventful].copy(), plan.skip(state, uneventful))
