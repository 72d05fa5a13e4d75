"""Rewards on a scale that networks learn well, with the same best policy."""

from typing import Any

import numpy as np
from stable_baselines3.common.vec_env import VecEnvWrapper
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from perishable_agents.training.exploring import ExploringVecEnv
from perishable_agents.training.step_model import step_model_of
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.actions import decode_action
from perishable_env.simulation.observations import decode_observation, observation_size
from perishable_env.support.arrays import Array, Floats, Ints


def usual_stock(market: Market) -> float:
    """The most items that are expected to be there at once, if nothing is sold; at least 1."""
    return max(float(market.expected_alive.max()), 1.0)


@per_market
def reward_unit(market: Market) -> float:
    """The mean reward of a sale at action 0, times the square root of `usual_stock`.

    Returns then grow as the root of the items, and one item's worth shrinks as fast, so both stay in reach.
    """
    return float(market.gain.virtual.top(market.base_rate)) / market.base_rate * usual_stock(market) ** 0.5


def expected_stock(market: Market, step: Ints, stock: Ints, rate: Floats, group: Ints, candidates: Any = ()) -> Floats:
    """How much of the stock is expected to be left after these offers. A hidden market needs its true candidates."""
    model = step_model_of(market)
    chances = model.certainty(np.asarray(candidates))
    unsold = stock.astype(np.float64)
    unsold[np.arange(len(step)), group] -= model.sale(model.buyers(step, chances), rate)[0] * stock.any(axis=1)
    return unsold * (1 - model.hazard(step, chances))


class ShapedRewards(VecEnvWrapper):
    """Divides rewards by `reward_unit`, after a fixed charge for each item that is expected to be sold or lost.

    The expectation is the true market's. Every item goes in the end, so the charges add up to a constant
    (potential-based shaping). A critic is then left with only the small part of the value that the count of items does
    not explain.
    """

    def __init__(self, venv: ExploringVecEnv) -> None:
        super().__init__(venv)
        self._env = venv
        self._unit = reward_unit(venv.market)
        self.item_cost = float(venv.market.gain.virtual.isf(venv.market.base_rate / 2))

    def reset(self) -> Floats:
        """Begin new episodes."""
        self._observations = self._env.reset()
        return self._observations

    def step_async(self, actions: Array) -> None:
        """Work out the charges, and pass the actions on."""
        market = self._env.market
        step, stock, _ = decode_observation(market, self._observations[:, : observation_size(market)])
        rate, group = decode_action(market, self._env.continuous(actions), stock)
        kept = expected_stock(market, step, stock, rate, group, self._env.candidates)
        self._charges = self.item_cost * (stock - kept).sum(axis=1)
        self._env.step_async(actions)

    def step_wait(self) -> VecEnvStepReturn:
        """Step."""
        observations, rewards, ended, infos = self._env.step_wait()
        self._observations = np.asarray(observations)
        return observations, ((rewards - self._charges) / self._unit).astype(np.float32), ended, infos
