"""A fixed normalisation of observations, kept inside the network so that it is saved with it."""

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from perishable_agents.training.exploring import random_states
from perishable_env.beliefs.evidence import layout
from perishable_env.markets.market import Market
from perishable_env.simulation.observations import FIRST_GROUP, PER_GROUP, SOLD, encode_observation

_LEAST_SPREAD = 0.15
_FEW_GROUPS = 4


class Standardise(BaseFeaturesExtractor):
    """Centres and scales each entry over the steps at which items are alive, and all their stocks.

    The last offer says nothing about the future that the market or the posterior does not, so where one of those
    is known it is blanked. In a known market the agent's payoff can then be computed exactly.
    """

    shift: torch.Tensor
    scale: torch.Tensor

    def __init__(self, observation_space: spaces.Box, market: Market) -> None:
        super().__init__(observation_space, observation_space.shape[0])
        rng, groups = np.random.default_rng(0), len(market.groups)
        step, stock, coming = random_states(market, 4096, rng)
        price = market.gain.price(rng.uniform(0, min(2 * market.base_rate, 1), len(step)))
        sample = encode_observation(market, step, stock, rng.random(len(step)) < market.base_rate, coming, price)
        shift, scale = sample.mean(axis=0), 1 / np.maximum(sample.std(axis=0), _LEAST_SPREAD)
        # Many groups' own entries would drown the few that they share.
        scale[FIRST_GROUP : FIRST_GROUP + (PER_GROUP + 2 * market.has_arrivals) * groups] *= min(
            _FEW_GROUPS / groups, 1
        )
        if not market.is_hidden:
            scale[SOLD] = 0
        elif self.features_dim > len(shift):
            scale[[SOLD, -2, -1]], prior = 0, layout(market).prior
            spread = np.maximum(np.sqrt(prior * (1 - prior)), _LEAST_SPREAD)
            shift, scale = np.append(shift, prior), np.append(scale, 1 / spread)
        self.register_buffer("shift", torch.as_tensor(shift, dtype=torch.float32))
        self.register_buffer("scale", torch.as_tensor(scale, dtype=torch.float32))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """The network's inputs."""
        return (observations - self.shift) * self.scale
