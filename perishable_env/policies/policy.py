"""What a policy is, the warnings about one, and a base class for the common kind."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.actions import rate_to_action
from perishable_env.simulation.observations import STEP, decode_coming, decode_observation
from perishable_env.support.arrays import Flags, Floats, Ints

T = TypeVar("T")


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`. Any memory belongs in `state`.

    Four attributes are optional. The first three are checked before they are relied on:

    - `markov`: True promises that the action is a fixed function of the step, the stock and what is still to
      come, which lets the leaderboard compute exact figures. False says that it is not.
    - `stationary`: True promises that, where all horizons are geometric, the step does not matter either.
    - `independent_rows`: True promises that it keeps nothing about an episode on itself, and that its state is
      an array, or tuples of arrays, with a row for each episode on the first axis. It then gets batches even if
      it is random, and finished episodes are dropped from them. A subclass must say so again.
    - `reseeded(seed)`: a copy whose own random draws start afresh, and depend on `seed` too.
    """

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """Choose an action.

        Args:
            observation: one raw observation, or a batch of them in the shape (episodes, observation size).
            state: what the last call returned, or None at first.
            episode_start: for each episode, whether this is its first observation.
            deterministic: whether to leave out the noise that serves exploration. Scoring passes True.

        Returns:
            The action, or a batch of actions, and the state for the next call.
        """
        ...


PolicyLike = Policy | Callable[..., Any]
"""Whatever `as_policy` takes."""


class PolicyWarning(UserWarning):
    """A policy may not be what it seems or says, and its score may not be the one that its author expects."""


class SlowPolicyWarning(UserWarning):
    """A policy is played one episode at a time. Its score is right, and a declaration would make it quicker."""


def doubt(message: str) -> None:
    """Give a `PolicyWarning`."""
    warnings.warn(f"policy: {message}", PolicyWarning, stacklevel=2)


def episode_starts(market: Market, observations: Floats, flagged: Any = None) -> Flags:
    """Which rows of a batch begin an episode: those at step 1 of the first season, and those that are flagged."""
    starts = observations[:, STEP] == 0
    if market.seasons > 1:
        starts &= observations[:, -1] == 0
    return starts | np.asarray(flagged, np.bool_).ravel()


def with_coming(method: Callable[..., T]) -> Callable[[Ints, Ints, Ints | None], T]:
    """A method of the step and the stock, as a function of what is still to come too.

    That is passed on only if the method has a parameter called `coming`.
    """
    if "coming" in inspect.signature(method).parameters:
        return lambda step, stock, coming: method(step, stock, coming=coming)
    return lambda step, stock, coming: method(step, stock)


class MarkovPolicy:
    """A policy that depends on the step and the stock alone. A subclass writes `offer`.

    Args:
        market: the market to price, or its name, path or dict. Only its told side is kept.

    Examples:
        >>> import numpy as np
        >>> import perishable_env as pe
        >>> class Steady(pe.MarkovPolicy):
        ...     def offer(self, step, stock):
        ...         return np.full(len(step), 0.2), (stock > 0).argmax(axis=1)
        >>> pe.exact_payoff(Steady("tight"), "tight") > 0
        True
    """

    markov = True
    stationary = False

    def __init__(self, market: MarketLike) -> None:
        self.market: Market = load_market(market).told

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """Choose an offer in each of n states.

        Where items arrive at random, a subclass that adds the parameter `coming=None` is also told how many are
        still to come.

        Args:
            step: the steps, from 1, in the shape (n,). With an empty stock it may be `market.last_step + 1`.
            stock: each group's items, in the shape (n, groups). It may be empty, and any offer will do there.

        Returns:
            The acceptance rates and the groups to sell from, each in the shape (n,).

        Raises:
            NotImplementedError: the subclass has not written it.
        """
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, None]:
        """Turn `offer` into an action.

        Args:
            observation: one raw observation, or a batch of them.
            state: ignored, since there is no memory.
            episode_start: ignored.
            deterministic: ignored, since there is no randomness.

        Returns:
            The action, or a batch of actions, and None for the state.
        """
        step, stock, _ = decode_observation(self.market, observation)
        steps = step.ravel()
        stocks = stock.reshape(-1, stock.shape[-1])
        if self.market.has_random_arrivals:
            coming = decode_coming(self.market, observation).reshape(stocks.shape)
            offers = with_coming(self.offer)(steps, stocks, coming)
        else:
            offers = self.offer(steps, stocks)
        actions = rate_to_action(self.market, *offers)
        return actions.reshape(*step.shape, actions.shape[-1]), None
