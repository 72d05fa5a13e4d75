"""A finite menu of actions, for algorithms such as DQN."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation.actions import action_size
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError, brief, whole_number


def action_menu(market: MarketLike, prices: int = 11) -> Floats:
    """A finite set of actions: each of some prices, offered from each group.

    The prices run from -1 to 1, and lie closest together around 0, the sensible price. If the group is out, the
    one in stock with the shortest mean horizon is sold.

    Args:
        market: a `Market`, or its name, path or dict.
        prices: how many prices, from 2 to 1,000.

    Returns:
        Float32 actions, in which row `price * groups + group` offers that price from that group.

    Raises:
        InputError: `prices` is out of range.

    Example:
        >>> action_menu("grocery", prices=5).shape
        (15, 4)
    """
    market = load_market(market)
    levels = np.linspace(-1, 1, whole_number("prices", prices, 2, 1000))
    groups = len(market.groups)
    menu = np.empty((prices, groups, action_size(market)), np.float32)
    menu[..., 0] = (levels * (0.4 + 0.6 * levels**4))[:, None]
    if groups > 1:
        places = np.argsort(np.argsort([group.horizon.mean for group in market.groups], kind="stable"))
        menu[..., 1:] = np.where(np.eye(groups), 1.0, -places / groups)
    return menu.reshape(prices * groups, -1)


@dataclass(frozen=True)
class Menu:
    """From numbers to rows of `action_menu`."""

    rows: Floats

    def __call__(self, actions: Any) -> Floats:
        numbers = np.ravel(actions)
        if numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= len(self.rows):
            raise InputError(f"action: must be whole numbers from 0 to {len(self.rows) - 1}, not {brief(actions)}")
        return self.rows[numbers]


class DiscreteActions(gym.ActionWrapper, gym.utils.RecordConstructorArgs):
    """Makes the action space `Discrete(prices * groups)`: the rows of `action_menu`, kept as `menu`.

    Args:
        env: one `PerishableSupply-v0` environment, perhaps under other wrappers.
        prices: how many prices, from 2 to 1,000.

    Raises:
        InputError: `prices` is out of range.
    """

    def __init__(self, env: gym.Env, prices: int = 11) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, prices=prices)
        gym.ActionWrapper.__init__(self, env)
        self.menu = action_menu(env.get_wrapper_attr("market"), prices)
        self.action_space = gym.spaces.Discrete(len(self.menu))

    def action(self, action: Any) -> Floats:
        """The continuous action in a row of the menu.

        Args:
            action: the row's number.

        Returns:
            The row.

        Raises:
            InputError: there is no such row.
        """
        row = np.asarray(action)
        if row.size != 1 or row.dtype.kind not in "iu" or not 0 <= row.item() < len(self.menu):
            raise InputError(f"action: must be a whole number from 0 to {len(self.menu) - 1}, not {brief(action)}")
        return self.menu[row.item()].copy()


class VectorDiscreteActions(gym.vector.VectorActionWrapper):
    """`DiscreteActions` for the native vector environment, `SyncVectorEnv` and `AsyncVectorEnv`.

    Args:
        env: a vector of `PerishableSupply-v0` environments.
        prices: how many prices, from 2 to 1,000.

    Raises:
        InputError: `prices` is out of range, or the sub-environments' markets have different menus.
    """

    def __init__(self, env: gym.vector.VectorEnv, prices: int = 11) -> None:
        super().__init__(env)
        base: Any = env.unwrapped
        markets = [base.market] if hasattr(base, "market") else base.get_attr("market")
        self.menu, *others = (action_menu(market, prices) for market in markets)
        if not all(np.array_equal(self.menu, other) for other in others):
            raise InputError("env: its markets have different menus; wrap each environment in DiscreteActions")
        self.single_action_space = gym.spaces.Discrete(len(self.menu))
        self.action_space = batch_space(self.single_action_space, self.num_envs)

    def actions(self, actions: Any) -> Floats:
        """The continuous actions in some rows of the menu.

        Args:
            actions: a row's number for each sub-environment.

        Returns:
            Those rows.

        Raises:
            InputError: there is no such row, or not one for each sub-environment.
        """
        if np.size(actions) != self.num_envs:
            raise InputError(f"action: must be {self.num_envs} whole numbers, not {brief(actions)}")
        return Menu(self.menu)(actions)
