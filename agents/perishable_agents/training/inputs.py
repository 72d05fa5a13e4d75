"""A fixed normalisation of observations, kept inside the network so that it is saved with it."""

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor

from perishable_agents.agent import last_offer_entries
from perishable_agents.training.exploring import random_states
from perishable_env.beliefs.evidence import layout
from perishable_env.markets.market import Market
from perishable_env.simulation.observations import FIRST_GROUP, PER_GROUP, encode_observation

_LEAST_SPREAD = 0.15
_FEW_GROUPS = 4


class Standardise(BaseFeaturesExtractor):
    """Centres and scales each entry over the steps at which items are alive, and all their stocks.

    The last offer says nothing about the future that the market or the posterior does not, so where one of those
    is known and the seller is `told_right`, it is blanked. In a known market the agent's payoff can then be exact.
    """

    shift: torch.Tensor
    scale: torch.Tensor

    def __init__(self, observation_space: spaces.Box, market: Market, told_right: bool = True) -> None:
        super().__init__(observation_space, observation_space.shape[0])
        rng = np.random.default_rng(0)
        groups = len(market.groups)
        step, stock, coming = random_states(market, 4096, rng)
        price = market.gain.price(rng.uniform(0, min(2 * market.base_rate, 1), len(step)))
        sold = rng.random(len(step)) < market.base_rate
        sample = encode_observation(
            market, step, stock, sold, coming, price, rng.integers(market.seasons, size=len(step))
        )
        shift = sample.mean(axis=0)
        scale = 1 / np.maximum(sample.std(axis=0), _LEAST_SPREAD)
        # Many groups' own entries would drown the few that they share.
        scale[FIRST_GROUP : FIRST_GROUP + (PER_GROUP + 2 * market.has_arrivals) * groups] *= min(
            _FEW_GROUPS / groups, 1
        )
        has_beliefs = self.features_dim > len(shift)
        if told_right and (has_beliefs or not market.is_hidden):
            scale[last_offer_entries(market)] = 0
        if has_beliefs:
            prior = layout(market).prior
            spread = np.maximum(np.sqrt(prior * (1 - prior)), _LEAST_SPREAD)
            shift = np.append(shift, prior)
            scale = np.append(scale, 1 / spread)
        self.register_buffer("shift", torch.as_tensor(shift, dtype=torch.float32))
        self.register_buffer("scale", torch.as_tensor(scale, dtype=torch.float32))

    def forward(self, observations: torch.Tensor) -> torch.Tensor:
        """The network's inputs."""
        return (observations - self.shift) * self.scale
