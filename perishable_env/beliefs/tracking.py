"""Following episodes through their observations, with the memory in the caller's hands."""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from perishable_env.beliefs.evidence import Events, layout, weigh
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import decode_action
from perishable_env.simulation.observations import decode_coming, decode_observation, decode_offer, observation_space
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.errors import InputError

UNKNOWN = -1


class Trail(NamedTuple):
    """What is remembered of a batch of episodes, a row each. It is never changed in place."""

    logs: Floats
    chances: Floats
    """The posterior, laid out as `evidence` describes."""
    step: Ints
    stock: Ints
    coming: Ints
    group: Ints
    """The group that was offered in that step, or `UNKNOWN`."""


def needs_actions(market: Market) -> bool:
    """Whether it takes the action to tell which group lost an item to a sale, and which to a departure."""
    return len(market.groups) > 1 and any(group.horizon.is_hidden for group in market.groups)


def belief_space(market: Market) -> spaces.Box:
    """The space of an observation with the posterior appended."""
    high = np.append(observation_space(market).high, np.ones(len(layout(market).prior), np.float32))
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def follow(market: Market, trail: Trail | None, observations: Floats, starts: Any = False) -> Trail:
    """The trail after a batch of raw observations.

    A row starts from the prior at step 1, or where `starts` says so. A row whose step has not moved is left alone.
    """
    (step, stock, sold), coming = decode_observation(market, observations), decode_coming(market, observations)
    prior, group = layout(market).prior, np.full(len(step), UNKNOWN)
    if trail is None:
        return Trail(np.tile(np.log(prior), (len(step), 1)), np.tile(prior, (len(step), 1)), step, stock, coming, group)
    if len(trail.step) != len(step):
        raise InputError(f"observation: {len(trail.step)} episodes are being followed, and these are {len(step)}")

    fresh = (step == 1) | starts
    moved = ~fresh & (step != trail.step)
    logs, chances = trail.logs.copy(), trail.chances.copy()
    logs[fresh], chances[fresh] = np.log(prior), prior
    if market.is_hidden:
        if (moved & (step != trail.step + 1)).any():
            raise InputError("observation: a step was left out, and the posterior needs every step of an episode")
        exposed = trail.stock - _handed_over(market, trail, sold & moved)
        departures = exposed + (trail.coming - coming) - stock
        price, rate = decode_offer(market, observations)
        weigh(market, Events(trail.step * moved, price, rate, sold, exposed, departures), logs, chances)
    return Trail(logs, chances, step, stock, coming, np.where(moved | fresh, group, trail.group))


def _handed_over(market: Market, trail: Trail, sold: Flags) -> Flags:
    if not needs_actions(market):
        return sold[:, None]  # With several groups, no departure is read.
    if (sold & (trail.group == UNKNOWN)).any():
        raise InputError("action: the posterior needs it here, to tell the item that was sold from those that left")
    return sold[:, None] & (trail.group[:, None] == np.arange(len(market.groups)))


def note_actions(market: Market, trail: Trail, actions: Any) -> Trail:
    """The trail, with the market's own actions that answered its last observations."""
    if not needs_actions(market):
        return trail
    return trail._replace(group=decode_action(market, np.reshape(actions, (len(trail.step), -1)), trail.stock)[1])


class AppendBeliefs(NamedTuple):
    """What `BeliefObservation` does, as a change to a batch of observations: see `policies.transforms`."""

    market: Market

    def __call__(self, observations: Array, memory: Trail | None, starts: Any) -> tuple[Floats, Trail]:
        trail = follow(self.market, memory, observations, starts)
        return np.concatenate([observations, trail.chances], axis=1, dtype=np.float32), trail

    def acted(self, memory: Trail, actions: Array) -> Trail:
        """Remember which groups were offered."""
        return note_actions(self.market, memory, actions)
