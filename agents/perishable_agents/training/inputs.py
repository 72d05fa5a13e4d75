"""A fixed normalisation of observations, kept inside the network so that it is saved with it."""

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from perishable_agents.training.exploring import random_states
from perishable_env.markets.market import Market
from perishable_env.simulation.observations import SOLD, encode_observation


class Standardise(BaseFeaturesExtractor):
    """Centres and scales each entry over the steps at which items are alive, and all their stocks.

    Whether the last offer sold says nothing about the future, so it is blanked. The agent is then a
    function of the step and the stock, and its welfare can be computed exactly.
    """

    shift: torch.Tensor
    scale: torch.Tensor

    def __init__(self, observation_space: spaces.Box, market: Market) -> None:
        super().__init__(observation_space, observation_space.shape[0])
        sample = encode_observation(market, *random_states(market, 4096, np.random.default_rng(0)))
        scale = 1 / np.maximum(sample.std(axis=0), 0.15)
        scale[SOLD] = 0
        self.register_buffer("shift", torch.as_tensor(sample.mean(axis=0)))
        self.register_buffer("scale", torch.as_tensor(scale))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """The network's inputs."""
        return (observations - self.shift) * self.scale
