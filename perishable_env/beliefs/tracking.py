"""Tracking the posterior of episodes in play, from their observations, with the memory in the caller's hands.

The seller's side is the told market's, so only that is used. Evidence that none of its candidates explains is skipped.
"""

from typing import Any, NamedTuple

import numpy as np
from gymnasium import spaces

from perishable_env.beliefs.evidence import Events, bayes_update, layout
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import decode_action
from perishable_env.simulation.observations import (
    decode_coming,
    decode_observation,
    decode_offer,
    decode_season,
    observation_space,
)
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.errors import InputError

UNKNOWN = -1


class BeliefState(NamedTuple):
    """What is remembered of a batch of episodes, a row each. It is never changed in place."""

    logs: Floats
    """The logarithms of the candidates' odds."""
    chances: Floats
    """The posterior, laid out as `evidence` describes."""
    step: Ints
    stock: Ints
    coming: Ints
    group: Ints
    """The group that was offered in that step, or `UNKNOWN`."""
    season: Ints
    """How many seasons are over."""


def needs_actions(market: Market) -> bool:
    """Whether it takes the action to tell which group lost an item to a sale, and which to a departure."""
    return len(market.groups) > 1 and any(group.horizon.is_hidden for group in market.groups)


def belief_space(market: Market) -> spaces.Box:
    """The space of an observation with the posterior appended."""
    high = np.append(observation_space(market).high, np.ones(len(layout(market).prior), np.float32))
    return spaces.Box(np.zeros_like(high), high, dtype=np.float32)


def starts_episode(market: Market, observations: Floats) -> Flags:
    """Which raw observations are of the first step of the first season."""
    return (decode_observation(market, observations).step == 1) & (decode_season(market, observations) == 0)


def track_beliefs(market: Market, before: BeliefState | None, observations: Floats, starts: Any = False) -> BeliefState:
    """The belief state after a batch of raw observations.

    A row goes back to the prior at the start of an episode, or where `starts` says so. It keeps its posterior from one
    season to the next. A row whose step and season have not moved is left alone.
    """
    market = market.told
    step, stock, sold = decode_observation(market, observations)
    coming = decode_coming(market, observations)
    season = decode_season(market, observations)
    prior = layout(market).prior
    group = np.full(len(step), UNKNOWN)
    if before is None:
        chances = np.tile(prior, (len(step), 1))
        return BeliefState(np.tile(np.log(prior), (len(step), 1)), chances, step, stock, coming, group, season)
    if len(before.step) != len(step):
        raise InputError(f"observation: {len(before.step)} episodes are being followed, and these are {len(step)}")

    fresh = ((step == 1) & (season == 0)) | starts
    turned = season != before.season
    moved = ~fresh & (turned | (step != before.step))
    logs = before.logs.copy()
    chances = before.chances.copy()
    logs[fresh] = np.log(prior)
    chances[fresh] = prior
    if market.is_hidden:
        if (jumped := moved & (turned | (step != before.step + 1))).any():
            _check_nothing_was_missed(market, before, step, season, jumped)
        exposed = before.stock - _handed_over(market, before, sold & moved)
        departures = exposed + (before.coming - coming) - stock
        departures[turned] = exposed[turned]  # The shelves were bare, whatever the new season has put on them.
        price, rate = decode_offer(market, observations)
        bayes_update(market, Events(before.step * moved, price, rate, sold, exposed, departures), logs, chances)
    return BeliefState(logs, chances, step, stock, coming, np.where(moved | fresh, group, before.group), season)


def _check_nothing_was_missed(market: Market, before: BeliefState, step: Ints, season: Ints, jumped: Flags) -> None:
    """A row may jump to the start of the next season, or over steps in which nothing can be in stock."""
    rows = np.flatnonzero(jumped)
    step = step[rows]
    season = season[rows]
    awaited = before.coming[rows] > 0
    next_season = (
        (season == before.season[rows] + 1) & ((step == 1) | (season == market.seasons)) & ~awaited.any(axis=1)
    )
    next_arrival = np.where(awaited, [group.first for group in market.groups], market.last_step + 1).min(axis=1)
    waited = (season == before.season[rows]) & ~before.stock[rows].any(axis=1)
    waited &= (before.step[rows] < step) & (step <= next_arrival)
    if not (next_season | waited).all():
        raise InputError("observation: a step was left out, and the posterior needs every step of an episode")


def _handed_over(market: Market, before: BeliefState, sold: Flags) -> Flags:
    if not needs_actions(market):
        return sold[:, None]  # With several groups, no departure is read.
    if (sold & (before.group == UNKNOWN)).any():
        raise InputError("action: the posterior needs it here, to tell the item that was sold from those that left")
    return sold[:, None] & (before.group[:, None] == np.arange(len(market.groups)))


def note_actions(market: Market, state: BeliefState, actions: Any) -> BeliefState:
    """The belief state, with the market's own actions that answered its last observations."""
    if not needs_actions(market):
        return state
    _, groups = decode_action(market, np.reshape(actions, (len(state.step), -1)), state.stock)
    return state._replace(group=groups)


class AppendBeliefs(NamedTuple):
    """What `BeliefObservation` does, as a change to a batch of observations: see `policies.transforms`."""

    market: Market

    def __call__(self, observations: Array, memory: BeliefState | None, starts: Any) -> tuple[Floats, BeliefState]:
        """The observations with the posterior appended, and the memory for the next call."""
        state = track_beliefs(self.market, memory, observations, starts)
        return np.concatenate([observations, state.chances], axis=1, dtype=np.float32), state

    def acted(self, memory: BeliefState, actions: Array) -> BeliefState:
        """Remember which groups were offered."""
        return note_actions(self.market, memory, actions)
