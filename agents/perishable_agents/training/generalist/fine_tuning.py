"""PPO for the generalist: an environment over changing random markets, and a policy around its network."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn
from torch import Tensor
from torch.distributions import Categorical, Normal

from perishable_agents.generalist.features import GROUP_FEATURES, STATE_FEATURES, features_of
from perishable_agents.generalist.price_scale import price_at
from perishable_agents.training.exploring import ExploringVecEnv
from perishable_agents.training.generalist.inputs import SLOTS, rough_value, slotted
from perishable_agents.training.generalist.network import Network
from perishable_agents.training.shaping import expected_stock
from perishable_agents.training.vec_env import SingleBatchVecEnv
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import rate_to_action
from perishable_env.simulation.observations import decode_observation
from perishable_env.support.arrays import Array, Floats

_MARKETS = 16
_COPIES = 32
_ROLLOUT = 32


class _MarketEpisodes:
    """Some episodes of one market, seen through the generalist's features."""

    def __init__(self, market: Market, seed: int) -> None:
        self._market = market
        self._env = ExploringVecEnv(market, _COPIES, None, share=0.9)
        self._unit = float(market.values.top(market.base_rate))
        self._env.seed(seed)
        self._look(self._env.reset())

    def _look(self, observations: Any) -> None:
        self._step, self._stock, _ = decode_observation(self._market, observations)
        self._view = view = features_of(self._market, self._step, self._stock)
        unit = rough_value(self._market, view, self._stock) / self._unit
        self.observations = np.column_stack([unit.astype(np.float32), view.states, slotted(view).reshape(_COPIES, -1)])

    def step(self, actions: Array) -> tuple[Floats, Array]:
        """Returns the rewards, less the noise of sales and departures at the posted price, and the ends."""
        price = price_at(self._market, self._view.log_departure_rate + actions[:, 0])
        group = actions[:, 1].astype(np.int64)
        rate = self._market.values.rate(price)
        expected = expected_stock(self._market, self._step, self._stock, rate, group).sum(axis=1)
        observations, rewards, ended, _ = self._env.step(rate_to_action(self._market, rate, group))
        self._look(observations)
        excess_stock = np.where(ended, 0, self._stock.sum(axis=1)) - expected
        return (rewards - price * excess_stock) / self._unit, ended


class RandomMarketsVecEnv(SingleBatchVecEnv):
    """Plays several random markets at once. An action is an offset of the log discount rate, and a group."""

    def __init__(self, markets: Iterator[Market], seed: int) -> None:
        size = 1 + STATE_FEATURES + SLOTS * GROUP_FEATURES
        actions = spaces.Box(np.array([-20, 0], np.float32), np.array([20, SLOTS], np.float32))
        super().__init__(_MARKETS * _COPIES, spaces.Box(-np.inf, np.inf, (size,), np.float32), actions)
        self._markets = markets
        self._rng = np.random.default_rng(seed)

    def reset(self) -> Floats:
        """Move on to new markets."""
        self._parts = [_MarketEpisodes(next(self._markets), int(self._rng.integers(2**62))) for _ in range(_MARKETS)]
        return np.concatenate([episodes.observations for episodes in self._parts])

    def step_wait(self) -> VecEnvStepReturn:
        """Step every market."""
        results = [
            episodes.step(part) for episodes, part in zip(self._parts, np.split(self._actions, _MARKETS), strict=True)
        ]
        rewards, ended = map(np.concatenate, zip(*results, strict=True))
        observations = np.concatenate([episodes.observations for episodes in self._parts])
        return observations, rewards.astype(np.float32), ended, [{} for _ in range(self.num_envs)]


class GeneralistActorCritic(BasePolicy):
    """A Gaussian offset of the log discount rate, and a group drawn by its score."""

    def __init__(self, observation_space: Any, action_space: Any, schedule: Any, network: Network, **_: Any) -> None:
        super().__init__(observation_space, action_space)
        self.network = network
        self.optimizer = torch.optim.Adam(network.parameters(), schedule(1))

    def _heads(self, observations: Tensor) -> tuple[Normal, Categorical, Tensor]:
        unit, states, groups = observations.split([1, STATE_FEATURES, SLOTS * GROUP_FEATURES], dim=1)
        offset, log_value, scores = self.network(states, groups.unflatten(1, (SLOTS, -1)))
        return Normal(offset, 0.3), Categorical(logits=scores), unit * log_value.exp()[:, None]

    def forward(self, observations: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """Sampled actions, the values, and the actions' log probabilities."""
        offsets, groups, values = self._heads(observations)
        offset = offsets.sample()
        group = groups.sample()
        return (torch.stack([offset, group.float()], dim=1), values, offsets.log_prob(offset) + groups.log_prob(group))

    def evaluate_actions(self, observations: Tensor, actions: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """The values, these actions' log probabilities, and the entropy."""
        offsets, groups, values = self._heads(observations)
        return values, offsets.log_prob(actions[:, 0]) + groups.log_prob(actions[:, 1].long()), groups.entropy()

    def predict_values(self, observations: Tensor) -> Tensor:
        """The values."""
        return self._heads(observations)[2]

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self(observation)[0]


def fine_tune(network: Network, markets: Iterator[Market], steps: int, seed: int) -> Iterator[int]:
    """Train the network from rewards, on new markets for each rollout, yielding the steps done."""
    policy: Any = GeneralistActorCritic
    model = PPO(
        policy,
        RandomMarketsVecEnv(markets, seed),
        learning_rate=1e-5,
        n_steps=_ROLLOUT,
        batch_size=4096,
        n_epochs=1,
        gamma=1.0,
        gae_lambda=0.9,
        vf_coef=1e-3,
        policy_kwargs={"network": network},
        seed=seed,
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    done = 0
    while done < steps:
        done += model.learn(1).num_timesteps
        yield done
