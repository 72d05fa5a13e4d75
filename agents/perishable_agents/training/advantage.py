"""Advantages without the noise of sales and departures.

Whether one buyer happens to buy moves the return far more than a slightly better price does. The action
states the chance of a sale and the observation the hazards, so that luck can be taken out with the critic's
own estimate of what an item is worth. No solver is involved: the critic learns from rewards alone.
"""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer

from perishable_agents.training.shaping import expected_stock, reward_unit
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import decode_action
from perishable_env.simulation.observations import decode_observation, encode_observation
from perishable_env.support.arrays import Array, Floats, Ints


class DenoisedRolloutBuffer(RolloutBuffer):
    """A rollout buffer for PPO and A2C on expected rewards divided by `reward_unit`, with gamma 1."""

    model: Any
    """The algorithm, whose critic, actor and last observation are needed. Set once it exists."""

    def __init__(self, *args: Any, market: Market, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._market, self._unit = market, reward_unit(market)

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        """Fill in the critic's targets and the actor's advantages."""
        market, shape = self._market, self.rewards.shape
        observations = self.observations.reshape(-1, self.observations.shape[-1])
        step, stock, _ = decode_observation(market, observations)
        survives = 1 - market.hazard.take(step - 1, axis=0)
        worth = self._item_worth(step + 1, np.ceil(stock * survives).astype(np.int64))
        rate, group = decode_action(market, self.actions.reshape(len(step), -1), stock)

        # The critic's targets. Luck in the next stock has mean zero, so taking it out adds no bias.
        later = np.concatenate([stock[self.n_envs :], decode_observation(market, self.model._last_obs).stock])
        later[np.append(self.episode_starts[1:], dones) > 0] = 0
        luck = (worth * (later - expected_stock(market, step, stock, rate, group))).sum(axis=1)
        rewards = self.rewards.ravel().copy()
        self.rewards -= luck.reshape(shape)
        super().compute_returns_and_advantage(last_values, dones)

        # The actor's: the reward less the worth of what may be sold, against the same for the mean action.
        with torch.no_grad():
            usual = self.model.policy.get_distribution(torch.as_tensor(observations)).mode().numpy()
        usual_rate, usual_group = decode_action(market, usual, stock)
        cost, rows = worth * survives, np.arange(len(step))
        baseline = market.values.top(usual_rate) / self._unit - usual_rate * cost[rows, usual_group]
        self.advantages = (rewards - rate * cost[rows, group] - baseline).reshape(shape).astype(np.float32)

    def _item_worth(self, step: Ints, stock: Ints) -> Floats:
        """By how much the critic's value falls without one item of each group."""
        whole, worth = self._value(step, stock), np.zeros(stock.shape)
        for g in range(stock.shape[1]):
            rows = np.flatnonzero(stock[:, g])
            fewer = stock[rows]
            fewer[:, g] -= 1
            worth[rows, g] = whole[rows] - self._value(step[rows], fewer)
        return worth

    def _value(self, step: Ints, stock: Ints) -> Floats:
        observations = torch.as_tensor(encode_observation(self._market, step, stock))
        with torch.no_grad():
            values = torch.cat([self.model.policy.predict_values(part) for part in observations.split(4096)])
        return values.numpy()[:, 0] * stock.any(axis=1)
