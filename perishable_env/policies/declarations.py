"""Checking what a policy declares, before a figure rests on it.

A subclass inherits `markov` and `stationary` whether or not they still hold. Only the shipped policies are taken at
their word, and the tests put those through the same checks.
"""

import copy
from collections.abc import Iterator
from typing import Any

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.policies.functions import alike
from perishable_env.policies.policy import Policy, doubt
from perishable_env.policies.prediction import Predict, Predictor
from perishable_env.simulation.actions import decode_action
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.observations import decode_observation, encode_observation
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import NotApplicableError

_EPISODES, _STEPS = 23, 1000
_MOST_STATES, _CHUNK = 2**21, 2**15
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


def is_shipped(policy: Policy) -> bool:
    """Whether it is one of this project's policies, neither subclassed nor patched."""
    kind = type(policy)
    if not kind.__module__.startswith(("perishable_baselines.", "perishable_agents.")):
        return False
    return not {"predict", "offer", "price", "stationary"} & set(vars(policy))


def _speaks_of_rows(policy: Policy) -> bool:
    """Whether it sets `independent_rows` itself. An inherited one does not count."""
    return "independent_rows" in {*vars(type(policy)), *getattr(policy, "__dict__", ())}


def may_drop_rows(predictor: Predictor) -> bool:
    """Whether finished episodes may be taken out of the batch that the policy is shown."""
    policy = predictor.policy
    if is_shipped(policy):
        return getattr(policy, "independent_rows", True)
    if _speaks_of_rows(policy):
        return declares(policy, "independent_rows")
    if not declares(policy, "markov"):
        return False
    try:
        check_in_play(predictor)
    except Exception:  # If it is a fault and not a matter of memory, it comes up again in the episodes.
        return False
    return True


def check_in_play(predictor: Predictor) -> None:
    """Refuse a policy that acts otherwise in the course of an episode than when it is asked out of the blue."""
    market = predictor.market
    # A copy, so that memory which it sizes at its first call is not sized for this batch.
    twin = Predictor(copy.copy(predictor.policy), market)
    observations, actions = _played(twin)
    order = np.random.default_rng(0).permutation(len(actions))
    step, stock, _ = decode_observation(market, observations[order])
    try:
        again, _ = twin.ask(observations[order], step == 1)
    except Exception:
        raise NotMarkovError("it fails when it is shown an episode's steps out of order") from None
    if not _agree(decode_action(market, actions[order], stock), decode_action(market, again, stock)):
        raise NotMarkovError("its action depends on what came before in the episode, or on chance")


def _played(predictor: Predictor) -> tuple[Floats, Floats]:
    """The observations and the actions of a few episodes."""
    together = predictor.takes_batches(_EPISODES)
    predict = predictor.together if together else predictor.alone
    observations, actions = [], []
    for indices in [np.arange(_EPISODES)] if together else np.arange(4)[:, None]:
        for running, seen, chosen, state in _steps(predict, predictor.market, indices):
            if state is not None:
                raise NotMarkovError("its `predict` returns a state")
            observations.append(seen[running])
            actions.append(chosen[running])
    return np.concatenate(observations), np.concatenate(actions)


def _steps(predict: Predict, market: Market, indices: Ints) -> Iterator[tuple[Flags, Floats, Floats, Any]]:
    """In each step of some tuning episodes: the rows that are running, the observations, the actions and the state."""
    batch, state = Batch(market, len(indices)), None
    batch.seek(slice(None), series_key(TUNING, 0), indices)
    seen = batch.begin()
    for step in range(_STEPS):
        running, out = ~batch.world.over, batch.blank_transition()
        if not running.any():
            break
        chosen, state = predict(seen.copy(), state, np.full(len(indices), step == 0))
        yield running, seen, chosen, state
        batch.step(chosen, out)
        seen = out.observations


def minds_other_rows(predictor: Predictor) -> bool:
    """Whether an episode's actions depend on those beside it, as when a policy reads row 0 or a batch's mean."""
    policy, market, rows = predictor.policy, predictor.market, np.arange(_EPISODES)
    if is_shipped(policy) or (_speaks_of_rows(policy) and declares(policy, "independent_rows")):
        return False

    def odd_rows(indices: Ints) -> Floats:
        steps = _steps(twin.together, market, indices)
        return np.concatenate([chosen[running & (rows % 2 == 1)] for running, _, chosen, _ in steps])

    batches = rows, np.where(rows % 2, rows, rows + _EPISODES)
    try:
        twin = Predictor(copy.deepcopy(policy, {id(market): market}), market)
        actions = [odd_rows(indices) for indices in batches]
        # If the same batch is played otherwise a second time, the difference may be chance.
        minds = not alike(*actions) and all(map(alike, actions, map(odd_rows, batches)))
    except Exception:  # It cannot be copied, or has a fault, which comes up again in the episodes.
        return False
    if minds:
        doubt("its action in one episode depends on the others in the batch, so it plays one at a time, slowly.")
    return minds


def offers_at(
    predictor: Predictor, step: Ints, stock: Ints, coming: Ints | None = None, *, sold: Any = False, price: Any = np.inf
) -> tuple[Floats, Ints]:
    """The policy's rates and groups in these states."""
    actions, state = predictor.ask(encode_observation(predictor.market, step, stock, sold, coming, price), step == 1)
    if state is not None:
        raise NotMarkovError("its `predict` returns a state")
    return decode_action(predictor.market, actions, stock)


def cross_examine(predictor: Predictor, *state: Ints) -> tuple[Floats, Ints]:
    """`offers_at` after no sale and after a sale, as two rows. The policy is refused if it changes an answer."""

    def backwards(sold: bool) -> tuple[Floats, Ints]:
        # Only a hidden market shows the last price, which no table of states holds.
        ranks = np.random.default_rng(0).random(len(state[0])) if predictor.market.is_hidden else 0.0
        rates, groups = offers_at(
            predictor, *(part[::-1] for part in state), sold=sold, price=predictor.market.gain.price(ranks)
        )
        return rates[::-1], groups[::-1]

    unsold, sold = offers_at(predictor, *state), backwards(True)
    repeats = _agree(unsold, sold) or (
        _agree(unsold, backwards(False)) and _agree(sold, offers_at(predictor, *state, sold=True))
    )
    if not repeats:
        raise NotMarkovError(
            "it answered the same observation in two ways" + ", or minds the last price" * predictor.market.is_hidden
        )
    return np.array([unsold[0], sold[0]]), np.array([unsold[1], sold[1]])


def _agree(first: tuple[Floats, Ints], second: tuple[Floats, Ints]) -> bool:
    """A network's rounding depends on a row's place in the batch, and can tip a near tie of groups."""
    return bool(np.allclose(first[0], second[0], 1e-4, 1e-6) and np.mean(first[1] != second[1]) <= 1e-3)


def is_stationary(predictor: Predictor) -> bool:
    """Whether the policy's figure needs no sweep over time: it says so, and its offers bear that out."""
    policy, market = predictor.policy, predictor.market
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
    steps, levels, rng = int(alive.any(axis=1).sum()), market.counts + 1, np.random.default_rng(0)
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
