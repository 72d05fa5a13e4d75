"""Rewards on a scale that networks learn well, with the same best policy."""

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from perishable_agents.training.vec_env import PerishableVecEnv
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import decode_action
from perishable_env.simulation.observations import decode_observation
from perishable_env.support.arrays import Array, Floats, Ints


def reward_unit(market: Market) -> float:
    """The mean value of a sale at action 0, times the square root of the items.

    Returns then grow as the root of the items, and one item's worth shrinks as fast, so both stay in reach.
    """
    return float(market.values.top(market.base_rate)) / market.base_rate * market.items**0.5


def expected_stock(market: Market, step: Ints, stock: Ints, rate: Floats, group: Ints) -> Floats:
    """The mean of the next step's stock after these offers."""
    unsold = stock.astype(np.float64)
    unsold[np.arange(len(step)), group] -= rate
    return unsold * (1 - market.hazard.take(step - 1, axis=0))


class ShapedRewards(VecEnvWrapper):
    """Divides rewards by `reward_unit`, after charging `item_cost` for each item expected to be sold or lost.

    Every item goes in the end, so the charges add up to a constant (potential-based shaping). A critic is
    then left with only the small part of the value that the count of items does not explain.
    """

    def __init__(self, venv: PerishableVecEnv, item_cost: float = 0.0) -> None:
        super().__init__(venv)
        self._env, self._item_cost, self._unit = venv, item_cost, reward_unit(venv.market)

    def reset(self) -> Floats:
        """Begin new episodes."""
        self._observations = self._env.reset()
        return self._observations

    def step_async(self, actions: Array) -> None:
        """Work out the charges, and pass the actions on."""
        self._charges: Floats | float = 0.0
        if self._item_cost:
            market = self._env.market
            step, stock, _ = decode_observation(market, self._observations)
            kept = expected_stock(market, step, stock, *decode_action(market, self._env.continuous(actions), stock))
            self._charges = self._item_cost * (stock - kept).sum(axis=1)
        self._env.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Step."""
        observations, rewards, ended, infos = self._env.step_wait()
        self._observations = np.asarray(observations)
        return observations, ((rewards - self._charges) / self._unit).astype(np.float32), ended, infos
