"""What a policy is, and a base for the common kind."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any, Protocol, TypeVar

from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.actions import rate_to_action
from perishable_env.simulation.observations import decode_coming, decode_observation
from perishable_env.support.arrays import Floats, Ints

T = TypeVar("T")


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`. Any memory belongs in `state`.

    Four attributes are optional. The first two are checked before they are relied on:

    - `markov`: True promises that the action is a fixed function of the step, the stock and what is still to
      come, which lets the leaderboard compute exact figures. False says that it is not.
    - `stationary`: True promises that, where all horizons are geometric, the step does not matter either.
    - `independent_rows`: True promises that it keeps nothing about an episode on itself, and that its state is
      an array, or tuples of arrays, with a row for each episode on the first axis. Finished episodes are then
      dropped from the batch, which is quicker. A subclass must say so again.
    - `reseeded(seed)`: a copy whose own random draws start afresh, and depend on `seed` too.
    """

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Any, Any]:
        """The action for an observation, or the actions for a batch, and the next state."""
        ...


PolicyLike = Policy | Callable[..., Any]
"""Whatever `as_policy` takes."""


class PolicyWarning(UserWarning):
    """A policy may not be what it seems or says, and its score may not be the one that its author expects."""


def doubt(message: str) -> None:
    """Give a `PolicyWarning`."""
    warnings.warn(f"policy: {message}", PolicyWarning, stacklevel=2)


def with_coming(method: Callable[..., T]) -> Callable[[Ints, Ints, Ints | None], T]:
    """A method of the step and the stock, as a function of what is still to come too.

    That is passed on only if the method has a parameter called `coming`.
    """
    if "coming" in inspect.signature(method).parameters:
        return lambda step, stock, coming: method(step, stock, coming=coming)
    return lambda step, stock, coming: method(step, stock)


class MarkovPolicy:
    """A policy that depends on the step and the stock alone. A subclass writes `offer`."""

    markov = True
    stationary = False

    def __init__(self, market: MarketLike) -> None:
        self.market: Market = load_market(market)

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The acceptance rates and groups, each of shape (n,), for steps (n,) and stocks (n, groups).

        A stock may be empty, and the step is then up to `market.last_step + 1`. Where items arrive at
        random, a subclass that adds the parameter `coming=None` is also told how many are still to come.
        """
        raise NotImplementedError

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, None]:
        """The action for an observation, or the actions for a batch."""
        step, stock, _ = decode_observation(self.market, observation)
        steps, stocks = step.ravel(), stock.reshape(-1, stock.shape[-1])
        if self.market.has_random_arrivals:
            offers = with_coming(self.offer)(
                steps, stocks, decode_coming(self.market, observation).reshape(stocks.shape)
            )
        else:
            offers = self.offer(steps, stocks)
        actions = rate_to_action(self.market, *offers)
        return actions.reshape(*step.shape, actions.shape[-1]), None
