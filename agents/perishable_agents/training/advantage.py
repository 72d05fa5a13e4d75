"""Advantages without the noise of sales and departures.

Whether one buyer happens to buy moves the return far more than a slightly better price does. The action
states the chance of a sale and the observation the hazards, so that this noise can be taken out with the critic's
own estimate of what an item is worth. No solver is involved: the critic learns from rewards alone.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.type_aliases import RolloutBufferSamples

from perishable_agents.training.lookahead import Lookahead
from perishable_agents.training.shaping import reward_unit
from perishable_agents.training.step_model import rates_of
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import decode_action, rate_to_action
from perishable_env.support.arrays import Array, Floats

_PULL = 0.1
"""The slope that draws a mean price back from where the action saturates, and nothing else would."""
_ROWS_AT_ONCE = 2048


class DenoisedRolloutBuffer(RolloutBuffer):
    """The rollout buffer of PPO and A2C with a `PricingActorCritic`, on an `ExploringVecEnv`.

    An advantage has a column for the price that was tried, and one for each group that could have been offered.
    """

    model: Any
    """The algorithm, whose networks and environment are needed. Set once it exists."""

    def __init__(self, *args: Any, market: Market, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._market = market
        self._lowest = rate_to_action(market, market.gain.highest_rate)[0]
        alive = market.expected_alive
        traffic = float(alive @ market.traffic_by_step / alive.sum())
        self._usual_reward = traffic * float(market.gain.virtual.top(market.base_rate)) / reward_unit(market)
        self._reached = np.zeros_like(self.observations)

    def add(self, obs: Array, action: Array, reward: Array, episode_start: Array, value: Any, log_prob: Any) -> None:
        """Keep a step. The networks' figures are worked out later, for all steps together."""
        self.observations[self.pos] = obs
        self.actions[self.pos] = action
        self.episode_starts[self.pos] = episode_start
        self._reached[self.pos] = self.model.env.reached
        self.pos += 1
        self.full = self.pos == self.buffer_size

    def compute_returns_and_advantage(self, last_values: torch.Tensor, dones: Array) -> None:
        """Fill in the critic's targets and the actor's advantages."""
        market = self._market
        policy = self.model.policy
        shape = self.rewards.shape
        observations, actions, reached = (
            each.reshape(-1, each.shape[-1]) for each in (self.observations, self.actions, self._reached)
        )
        seen = torch.as_tensor(observations)
        tried = torch.as_tensor(actions)
        with torch.no_grad():
            means = policy.means(seen)
            log_probs = policy.log_probs(seen, means, tried)
        ahead = Lookahead(market, self._critic, observations)
        rows = np.arange(len(actions))
        mean = means[:, 0].numpy()
        _, group = decode_action(market, actions, ahead.stock)
        usual_group = decode_action(market, (means * policy.output_scale).numpy(), ahead.stock)[1]
        noise = actions[:, 0] - mean
        rates = rates_of(market, np.concatenate([mean + noise, mean - noise, mean])).reshape(3, -1)
        made, mirrored, usual = ahead.offer_values(rates, usual_group)
        cost = ahead.cost[rows, usual_group]

        # The critic's targets are those of the policy without its noise, less the control variate.
        expected = usual.reward + usual.information - usual.chance * cost
        rewards = (
            expected
            - made.information
            + made.chance * ahead.cost[rows, group]
            - ahead.control_variate(made, group, reached)
        )
        cut = np.flatnonzero(np.append(self.episode_starts[1:], dones))
        rewards[cut] += self.gamma * self._critic(reached[cut]) * policy.has_items(reached[cut])
        self.rewards = rewards.reshape(shape)
        self.values = self._critic(observations).reshape(shape)
        super().compute_returns_and_advantage(last_values, dones)

        # A price is set against its mirror image in the mean, which leaves only the slope.
        better, worse = (each.reward + each.information - each.chance * cost for each in (made, mirrored))
        pull = _PULL * ((mean < self._lowest) * 1.0 - (mean > 1)) * noise
        advantages = ((better - worse) / (2 * self._usual_reward) + pull)[:, None]
        if len(market.groups) > 1:
            shares = log_probs[:, 1:].exp().numpy() * (ahead.stock > 0)
            saving = (shares * ahead.cost).sum(axis=1, keepdims=True) - ahead.cost
            advantages = np.hstack([advantages, shares * saving * (usual.chance / self._usual_reward)[:, None]])
        figures = (self.values.ravel(), log_probs, advantages * advantages.shape[1], self.returns.ravel())
        self._samples = (seen, tried, *(torch.as_tensor(each, dtype=torch.float32) for each in figures))

    def _critic(self, observations: Floats) -> Floats:
        with torch.no_grad():
            parts = torch.as_tensor(observations).split(_ROWS_AT_ONCE)
            return torch.cat([self.model.policy.predict_values(part) for part in parts]).numpy()[:, 0]

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        """The rollout in shuffled batches."""
        order = torch.randperm(self.buffer_size * self.n_envs)
        for rows in order.split(batch_size or len(order)):
            yield RolloutBufferSamples(*(each.index_select(0, rows) for each in self._samples))
