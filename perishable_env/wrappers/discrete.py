"""A finite menu of actions, for algorithms such as DQN."""

from dataclasses import dataclass
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector.utils import batch_space

from perishable_env.markets.market import Market
from perishable_env.simulation.actions import action_size
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError, brief, whole_number


def action_menu(market: Market, prices: int = 11) -> Floats:
    """Row `price * groups + group`: one of so many prices from -1 to 1, offering from that group.

    The prices lie closest together around 0, the sensible price. If the group is out, the one in stock
    with the shortest mean horizon is sold.
    """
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
    """Makes the action space `Discrete(prices * groups)`: the rows of `action_menu`, kept as `menu`."""

    def __init__(self, env: gym.Env, prices: int = 11) -> None:
        gym.utils.RecordConstructorArgs.__init__(self, prices=prices)
        gym.ActionWrapper.__init__(self, env)
        self.menu = action_menu(env.get_wrapper_attr("market"), prices)
        self.action_space = gym.spaces.Discrete(len(self.menu))

    def action(self, action: Any) -> Floats:
        """The continuous action in this row of the menu."""
        row = np.asarray(action)
        if row.size != 1 or row.dtype.kind not in "iu" or not 0 <= row.item() < len(self.menu):
            raise InputError(f"action: must be a whole number from 0 to {len(self.menu) - 1}, not {brief(action)}")
        return self.menu[row.item()].copy()


class VectorDiscreteActions(gym.vector.VectorActionWrapper):
    """`DiscreteActions` for the native vector environment, `SyncVectorEnv` and `AsyncVectorEnv`."""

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
        """The continuous actions in these rows of the menu."""
        if np.size(actions) != self.num_envs:
            raise InputError(f"action: must be {self.num_envs} whole numbers, not {brief(actions)}")
        return Menu(self.menu)(actions)
