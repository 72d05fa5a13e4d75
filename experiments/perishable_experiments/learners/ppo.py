"""Stable-Baselines3's PPO, set for noisy rewards and long episodes.

A price moves an episode's payoff far less than chance does, so the settings go against variance. Advantages look
only a step or two ahead, and lean on the critic. The critic therefore learns faster than the actor, and from longer
returns. The policy's noise narrows on a schedule, and both learning rates fall to 0.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from stable_baselines3 import PPO
from stable_baselines3.common.callbacks import BaseCallback
from stable_baselines3.common.logger import Logger

from perishable_experiments.learners.common import GAMMA, env_count, normalised_envs, shrink


@dataclass(frozen=True)
class Settings:
    """One setting for every market."""

    rollout_steps: int = 64
    """Of each environment."""
    epochs: int = 4
    minibatches: int = 4
    actor_rate: float = 5e-4
    critic_rate: float = 3e-3
    advantage_lambda: float = 0.3
    return_lambda: float = 0.95
    first_std: float = 0.3
    last_std: float = 0.1
    actor_layers: tuple[int, ...] = (64,)
    critic_layers: tuple[int, ...] = (64, 64)


SETTINGS = Settings()


def learn(make_env: Callable[..., Any], steps: int, seed: int) -> PPO:
    """Train a policy without memory."""
    return train(PPO, "MlpPolicy", SETTINGS, make_env, steps, seed)


def train(
    algorithm: Any, policy: Any, settings: Settings, make_env: Callable[..., Any], steps: int, seed: int, **network: Any
) -> Any:
    """Train `PPO` or `RecurrentPPO` for the whole rollouts that fit. `network` adds to the policy's arguments."""
    envs = normalised_envs(make_env, env_count(steps), steps)
    rollout = envs.num_envs * settings.rollout_steps
    layers = {"pi": list(settings.actor_layers), "vf": list(settings.critic_layers)}
    model = algorithm(
        policy,
        envs,
        n_steps=settings.rollout_steps,
        batch_size=rollout // settings.minibatches,
        n_epochs=settings.epochs,
        gamma=GAMMA,
        gae_lambda=settings.advantage_lambda,
        max_grad_norm=math.inf,  # One clip for both networks would tie the actor's steps to the critic's errors.
        policy_kwargs={"net_arch": layers, "activation_fn": torch.nn.SiLU, **network},
        seed=seed,
        device="cpu",
    )
    model.set_logger(Logger(None, []))
    model.policy.log_std.requires_grad_(False)
    shrink(model.policy.value_net, 0.1)
    return model.learn(steps - steps % rollout, _Schedule(settings, steps))


class _Schedule(BaseCallback):
    """Sets the noise and the two learning rates before each rollout, and the critic's returns after it."""

    model: Any

    def __init__(self, settings: Settings, steps: int) -> None:
        super().__init__()
        self._settings = settings
        self._steps = steps

    def _on_training_start(self) -> None:
        actor: list[torch.Tensor] = []
        critic: list[torch.Tensor] = []
        for name, weights in self.model.policy.named_parameters():
            (critic if "value_net" in name or "critic" in name else actor).append(weights)
        self.model.policy.optimizer = torch.optim.Adam([{"params": actor}, {"params": critic}], foreach=True)
        self.model._update_learning_rate = lambda optimizer: None  # It would give both one rate.

    def _on_rollout_start(self) -> None:
        settings = self._settings
        policy = self.model.policy
        spent = self.model.num_timesteps / self._steps
        policy.log_std.data[:] = (1 - spent) * math.log(settings.first_std) + spent * math.log(settings.last_std)
        for group, rate in zip(policy.optimizer.param_groups, (settings.actor_rate, settings.critic_rate), strict=True):
            group["lr"] = rate * (1 - spent)

    def _on_rollout_end(self) -> None:
        buffer = self.model.rollout_buffer
        advantages = buffer.advantages.copy()
        buffer.gae_lambda = self._settings.return_lambda
        buffer.compute_returns_and_advantage(self.locals["values"], self.locals["dones"])
        buffer.advantages = advantages
        buffer.gae_lambda = self._settings.advantage_lambda

    def _on_step(self) -> bool:
        return True
