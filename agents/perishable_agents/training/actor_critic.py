"""The actor and the critic of PPO and A2C, for a seller who sees the whole state or the posterior."""

from typing import Any

import numpy as np
import torch
from stable_baselines3.common.policies import ActorCriticPolicy

from perishable_agents.training.shaping import usual_stock
from perishable_env.beliefs.evidence import layout
from perishable_env.markets.market import Market
from perishable_env.simulation import observations as columns
from perishable_env.simulation.actions import action_size
from perishable_env.support.arrays import Flags, Floats

_TEMPERATURE = 0.25
_SCORE_SCALE = 1 / 64
"""Only the order of the scores counts, and this keeps them inside the action's box, where they cannot tie."""
_LEAST_LOG_PROB = -20.0


class PricingActorCritic(ActorCriticPolicy):
    """An `MlpPolicy` whose price is Gaussian, and whose group is a softmax over the scores of those in stock.

    The critic also sees the stock summed over groups, by remaining life, so that what it learns of one delivery
    holds for the next. In a hidden market, its output is scaled by how rich the buyers are believed to be.
    """

    output_scale: torch.Tensor
    """From the actor's outputs to actions."""

    def __init__(self, *args: Any, market: Market, **kwargs: Any) -> None:
        self._market = market
        super().__init__(*args, **kwargs)

    def _build(self, lr_schedule: Any) -> None:
        super()._build(lr_schedule)
        market = self._market
        groups = len(self._market.groups)
        first = columns.FIRST_GROUP
        end = columns.FIRST_GROUP + columns.PER_GROUP * groups
        self._stock, self._life, self._hazard = (
            slice(first + each, end, columns.PER_GROUP) for each in (columns.STOCK, columns.LIFE, columns.HAZARD)
        )
        self._coming, self._wait = (slice(end + each, end + 2 * groups, 2) for each in range(2))
        self._sizes = torch.tensor(market.counts / usual_stock(market), dtype=torch.float32)
        self._longest = float(np.log1p(market.life.max()))
        self.output_scale = torch.tensor([1.0] + [_SCORE_SCALE] * (action_size(market) - 1))
        self._value_levels = torch.tensor(_value_levels(market), dtype=torch.float32)

        self._critic = [*self.mlp_extractor.value_net, self.value_net]
        self.pooled = torch.nn.Linear(6, self._critic[0].out_features, bias=False)
        self.direct = torch.nn.Linear(2, 1, bias=False)
        # As a first guess, an item in stock is worth half a usual sale, and one to come brings a whole one.
        self.direct.weight.data = torch.tensor([[0.5, 1.0]]) * usual_stock(market) ** 0.5
        self.value_net.weight.data *= 0.1
        self.log_std.requires_grad_(False)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)

    def means(self, observations: torch.Tensor) -> torch.Tensor:
        """The actor's outputs: the mean of the price, and each group's score."""
        return self.action_net(self.mlp_extractor.policy_net(self.features_extractor(observations)))

    def predict_values(self, obs: Any) -> torch.Tensor:
        """The critic's values, in `reward_unit`."""
        stock = obs[:, self._stock] * self._sizes
        life = ((obs[:, self._life] - 1) * self._longest).exp()
        total = stock.sum(1)
        lasting = stock * life
        coming = soon = torch.zeros_like(total)
        if self._market.has_arrivals:
            awaited = obs[:, self._coming] * self._sizes
            coming = awaited.sum(1)
            soon = (awaited * (1 - obs[:, self._wait]).square().square()).sum(1)
        sums = [lasting.sum(1), (lasting * life).sum(1), (stock * obs[:, self._hazard]).sum(1)]
        pooled = 3 * torch.stack([total, *sums, (lasting.sum(1) + 0.01).sqrt(), soon], 1) - 1
        x = self._critic[0](self.features_extractor(obs)) + self.pooled(pooled)
        for module in self._critic[1:]:
            x = module(x)
        values = x + self.direct(torch.stack([total, coming], 1))
        return (
            values * (obs[:, -len(self._value_levels) :] @ self._value_levels)[:, None]
            if self._value_levels.any()
            else values
        )

    def has_items(self, observations: Floats) -> Flags:
        """Whether anything is in stock or still to come."""
        to_come = self._market.has_arrivals and observations[:, self._coming].any(axis=1)
        return np.logical_or(observations[:, self._stock].any(axis=1), to_come)

    def log_probs(self, observations: torch.Tensor, means: torch.Tensor, actions: torch.Tensor) -> torch.Tensor:
        """The log density of the action's price, but for a constant, and then the log chance of each group."""
        price = -0.5 * ((actions[:, :1] - means[:, :1]) / self.log_std[0].exp()).square()
        if means.shape[1] == 1:
            return price
        scores = (means[:, 1:] / _TEMPERATURE).masked_fill(observations[:, self._stock] == 0, -1e4)
        return torch.cat([price, (scores - scores.logsumexp(1, keepdim=True)).clamp(min=_LEAST_LOG_PROB)], 1)

    def evaluate_actions(self, obs: Any, actions: torch.Tensor) -> tuple[torch.Tensor, torch.Tensor, torch.Tensor]:
        """The values, `log_probs`, and the entropy of the choice of group."""
        log_probs = self.log_probs(obs, self.means(obs), actions)
        return self.predict_values(obs), log_probs, -(log_probs[:, 1:].exp() * log_probs[:, 1:]).sum(1)

    def forward(self, obs: torch.Tensor, deterministic: bool = False) -> Any:
        """Actions for a rollout. `DenoisedRolloutBuffer` works out their values and chances afterwards."""
        return self._predict(obs, deterministic), None, None

    def _predict(self, observation: Any, deterministic: bool = False) -> torch.Tensor:
        outputs = self.means(observation)
        if not deterministic:
            outputs[:, 0] += self.log_std[0].exp() * torch.randn(len(outputs))
            # The highest score under Gumbel noise is a draw from the softmax.
            outputs[:, 1:] -= _TEMPERATURE * (-torch.rand_like(outputs[:, 1:]).clamp(min=1e-9).log()).log()
        return outputs * self.output_scale


def _value_levels(market: Market) -> Floats:
    """For each entry of the posterior, the candidate's gain at the usual rate over the mean; 0 for the horizons."""
    levels = np.zeros(len(layout(market).prior))
    if market.values.is_hidden:
        gains = np.array([gain.virtual.top(market.base_rate) for gain in market.gains])
        demand = np.repeat(gains / (gains @ market.values.weights), len(market.traffic.weights))
        levels[: len(demand)] = demand
    return levels
