"""What the tuned learners share."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from gymnasium.vector import VectorEnv
from stable_baselines3.common.vec_env import VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvStepReturn

from perishable_agents.training.vec_env import GymVecEnv

GAMMA = 1.0
"""A discount would make an item seem worth less than it is, and so its price too low."""


def env_count(steps: int) -> int:
    """8 for 16,384 steps and 32 for 131,072: a larger budget buys both more and steadier updates."""
    return max(1, round(steps ** (2 / 3) / 80))


def normalised_envs(make_env: Callable[..., Any], count: int, steps: int) -> VecNormalize:
    """Environments with standardised observations and scaled rewards. A rare large sale is not clipped."""
    envs = Staggered(make_env(num_envs=count, autoreset_mode="SameStep"), gap=max(1, steps // count**2 // 8))
    return VecNormalize(envs, gamma=GAMMA, clip_obs=5.0, clip_reward=100.0)


class Staggered(GymVecEnv):
    """Truncates sub-environment i once, after i times `gap` steps.

    Where episodes are about equally long, all would otherwise stay in step, and an update would see only one stretch.
    """

    def __init__(self, env: VectorEnv, gap: int) -> None:
        super().__init__(env)
        self._gap = gap
        self._steps = 0

    def step_wait(self) -> VecEnvStepReturn:
        """Step, and restart the sub-environment whose turn it is."""
        observations, rewards, ended, infos = super().step_wait()
        self._steps += 1
        row, early = divmod(self._steps, self._gap)
        if not early and row < self.num_envs and not ended[row]:
            assert isinstance(observations, np.ndarray)
            infos[row] = {"terminal_observation": observations[row].copy(), "TimeLimit.truncated": True}
            observations[row] = self.env.reset(options={"reset_mask": np.arange(self.num_envs) == row})[0][row]
            ended[row] = True
            self._returns[row] = 0
            self._lengths[row] = 0
        return observations, rewards, ended, infos


def shrink(layer: torch.nn.Linear, factor: float) -> None:
    """Make a new output layer start near 0."""
    layer.weight.data *= factor
    layer.bias.data *= factor
