"""Stable-Baselines3's SAC, set for noisy rewards and long episodes.

An action changes Q by a sliver of its size, so the critic is helped to see it: its action inputs are scaled up to the
spread of the observations, and it trains alone at first. There is one critic, since without a discount the lesser of
two would drift ever lower. Both learning rates fall to 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from stable_baselines3 import SAC
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger
from stable_baselines3.sac.policies import SACPolicy

from perishable_experiments.learners.common import GAMMA, env_count, normalised_envs, shrink


@dataclass(frozen=True)
class Settings:
    """One setting for every market."""

    batch: int = 256
    actor_rate: float = 3e-4
    critic_rate: float = 3e-3
    actor_wakes: tuple[float, float] = (0.1, 0.3)
    """The shares of the budget between which the actor's rate rises from 0."""
    return_steps: int = 3
    target_rate: float = 0.1
    entropy_weight: float = 0.001
    first_std: float = 0.3
    actor_layers: tuple[int, ...] = (64,)
    critic_layers: tuple[int, ...] = (64, 64)
    most_kept: int = 1_000_000
    """Steps in the replay buffer."""


SETTINGS = Settings()


def learn(make_env: Callable[..., Any], steps: int, seed: int) -> SAC:
    """Train a policy without memory, with one update for each step of the vector environment."""
    envs = normalised_envs(make_env, min(steps, 2 * env_count(steps)), steps)
    layers = {"pi": list(SETTINGS.actor_layers), "qf": list(SETTINGS.critic_layers)}
    model = SAC(
        _Policy,
        envs,
        buffer_size=min(steps, SETTINGS.most_kept),
        learning_starts=0,  # Uniform actions would sell out at once, and show the critic nothing of use.
        batch_size=SETTINGS.batch,
        tau=SETTINGS.target_rate,
        gamma=GAMMA,
        n_steps=SETTINGS.return_steps,
        ent_coef=SETTINGS.entropy_weight,
        policy_kwargs={"net_arch": layers, "n_critics": 1, "activation_fn": torch.nn.SiLU},
        seed=seed,
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    actor: Any = model.actor
    shrink(actor.mu, 0.01)
    shrink(actor.log_std, 0.01)
    actor.log_std.bias.data += math.log(SETTINGS.first_std)
    return model.learn(steps - steps % envs.num_envs, _Schedule(steps))


class _ScaleActions(torch.nn.Module):
    def __init__(self, observations: int, actions: int) -> None:
        super().__init__()
        self.scale = torch.tensor([1.0] * observations + [1 / SETTINGS.first_std] * actions)

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return inputs * self.scale


class _Policy(SACPolicy):
    def make_critic(self, features_extractor: Any = None) -> Any:
        critic: Any = super().make_critic(features_extractor)
        critic.qf0.insert(0, _ScaleActions(*critic.observation_space.shape, *critic.action_space.shape))
        return critic


class _Schedule(BaseCallback):
    """Sets the two learning rates before each update."""

    model: Any

    def __init__(self, steps: int) -> None:
        super().__init__()
        self._steps = steps

    def _on_training_start(self) -> None:
        self.model._update_learning_rate = lambda optimizers: None  # It would give both one rate.

    def _on_step(self) -> bool:
        spent = self.model.num_timesteps / self._steps
        awake = float(np.interp(spent, SETTINGS.actor_wakes, (0, 1)))
        self.model.actor.optimizer.param_groups[0]["lr"] = SETTINGS.actor_rate * awake * (1 - spent)
        self.model.critic.optimizer.param_groups[0]["lr"] = SETTINGS.critic_rate * (1 - spent)
        return True
