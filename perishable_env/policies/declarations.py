"""Checking what a policy declares, before a figure rests on it.

A subclass inherits `markov` and `stationary` whether or not they still hold. Only the shipped policies are taken at
their word, and the tests put those through the same checks.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.policies.plain_loop import Episode, generators_restored, play_plainly, trial_copy
from perishable_env.policies.policy import doubt, episode_starts
from perishable_env.policies.prediction import Predictor, is_shipped
from perishable_env.simulation.actions import decode_action
from perishable_env.simulation.observations import decode_observation, encode_observation
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import NotApplicableError

_MOST_STATES = 2**21
_CHUNK = 2**15
_NEGLIGIBLE = 1e-6
"""A chance of being alive below which an item's price hardly shows in a figure, and the horizon's cut does."""


class NotMarkovError(NotApplicableError):
    """An exact figure was asked of a policy with memory or randomness."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason

    def __str__(self) -> str:
        return f"an exact payoff needs a policy without memory or randomness, but {self.reason}; use `evaluate`"


def declares(policy: Any, name: str) -> bool:
    """Whether the policy says this of itself, truly or not."""
    return getattr(policy, name, None) is True


def check_in_play(predictor: Predictor) -> None:
    """Refuse a policy that acts otherwise in a plain loop than when it is asked about the same steps out of order."""
    twin = trial_copy(predictor) or predictor
    with generators_restored():
        episodes = play_plainly(twin)
        if any(episode.has_state for episode in episodes):
            raise NotMarkovError("its `predict` returns a state")
        if not acts_on_observation_alone(twin, episodes):
            raise NotMarkovError("its action depends on what came before in the episode, or on chance")


def acts_on_observation_alone(predictor: Predictor, episodes: list[Episode]) -> bool:
    """Whether the policy repeats the actions of these episodes when it is shown their steps in a random order."""
    if any(episode.has_state for episode in episodes):
        return False
    market = predictor.market.told
    actions = np.concatenate([episode.actions for episode in episodes])
    order = np.random.default_rng(0).permutation(len(actions))
    observations = np.concatenate([episode.observations[:-1] for episode in episodes])[order]
    stock = decode_observation(market, observations).stock
    try:
        again, _ = predictor.ask(observations, episode_starts(market, observations))
    except Exception:  # It played these very steps in their order, so it leans on that order.
        return False
    return _agree(decode_action(market, actions[order], stock), decode_action(market, again, stock))


def offers_at(
    predictor: Predictor,
    step: Ints,
    stock: Ints,
    coming: Ints | None = None,
    *,
    sold: Any = False,
    price: Any = np.inf,
    season: int = 0,
) -> tuple[Floats, Ints]:
    """The policy's rates and groups in these states, when `season` seasons are over."""
    market = predictor.market.told
    observations = encode_observation(market, step, stock, sold, coming, price, season=season)
    actions, state = predictor.ask(observations, (step == 1) & (season == 0))
    if state is not None:
        raise NotMarkovError("its `predict` returns a state")
    return decode_action(market, actions, stock)


def cross_examine(predictor: Predictor, *state: Ints, season: int = 0) -> tuple[Floats, Ints]:
    """`offers_at` after no sale and after a sale, as two rows. The policy is refused if it changes an answer."""
    market = predictor.market.told

    def forwards(sold: bool) -> tuple[Floats, Ints]:
        return offers_at(predictor, *state, sold=sold, season=season)

    def backwards(sold: bool) -> tuple[Floats, Ints]:
        # Only a hidden market shows the last price, which no table of states holds.
        ranks = np.random.default_rng(0).random(len(state[0])) if market.is_hidden else 0.0
        reversed_state = (part[::-1] for part in state)
        rates, groups = offers_at(predictor, *reversed_state, sold=sold, price=market.gain.price(ranks), season=season)
        return rates[::-1], groups[::-1]

    unsold = forwards(False)
    sold = backwards(True)
    if not (_agree(unsold, sold) or (_agree(unsold, backwards(False)) and _agree(sold, forwards(True)))):
        reason = "it answered the same observation in two ways"
        raise NotMarkovError(f"{reason}, or minds the last price" if market.is_hidden else reason)
    return np.array([unsold[0], sold[0]]), np.array([unsold[1], sold[1]])


def _agree(first: tuple[Floats, Ints], second: tuple[Floats, Ints]) -> bool:
    """A network's rounding depends on a row's place in the batch, and can tip a near tie of groups."""
    return bool(np.allclose(first[0], second[0], 1e-4, 1e-6) and np.mean(first[1] != second[1]) <= 1e-3)


def is_stationary(predictor: Predictor) -> bool:
    """Whether the policy's figure needs no sweep over time: it says so, and its offers bear that out."""
    policy = predictor.policy
    market = predictor.market.told
    if not (market.is_memoryless and declares(policy, "markov") and declares(policy, "stationary")):
        return False
    if is_shipped(policy):
        return True
    for step, stock in _states_to_check(market):
        rates, groups = offers_at(predictor, np.ones_like(step), stock)
        for sold in (False, True):
            later, later_groups = offers_at(predictor, step, stock, sold=sold)
            if not np.allclose(later, rates, 1e-5, 1e-9) or (later_groups != groups).any():
                doubt(
                    f"{type(policy).__name__} has `stationary = True`, but its offer depends on more than the stock. "
                    "It is scored as if it had `stationary = False`."
                )
                return False
    return True


def _states_to_check(market: Market) -> Iterator[tuple[Ints, Ints]]:
    """Every state that matters, if they are few enough. Or else as many, drawn to favour the likely ones."""
    alive = market.survival[: market.last_step] > _NEGLIGIBLE
    steps = int(alive.any(axis=1).sum())
    levels = market.counts + 1
    rng = np.random.default_rng(0)
    states = steps * np.prod(levels, dtype=np.float64)
    for first in range(0, int(min(states, _MOST_STATES)), _CHUNK):
        numbers = np.arange(first, min(first + _CHUNK, int(states)))
        if states <= _MOST_STATES:
            past, *columns = np.unravel_index(numbers, (steps, *levels))
            stock = np.column_stack(columns)
        else:
            early = (steps + 1) ** rng.random(len(numbers)) - 1
            past = np.where(numbers % 2, numbers // 2 % steps, early).astype(np.int64)
            survivors = rng.binomial(market.counts, market.survival[past] * rng.random((len(past), 1)))
            stock = np.where(rng.random((len(past), 1)) < 0.5, survivors, rng.integers(levels, size=survivors.shape))
        stock = stock * alive[past]
        if (held := stock.any(axis=1)).any():
            yield past[held] + 1, stock[held]
