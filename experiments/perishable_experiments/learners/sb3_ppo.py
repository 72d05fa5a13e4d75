"""Stable-Baselines3's PPO with nothing changed."""

from collections.abc import Callable
from typing import Any

from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger


def learn(make_env: Callable[..., Any], steps: int, seed: int) -> PPO:
    """Train on one environment, for the whole rollouts of 2,048 steps that fit: the library would round up."""
    model = PPO("MlpPolicy", make_env(), seed=seed, device="cpu")
    model.set_logger(Logger(None, []))  # The default one leaves a folder behind.
    return model.learn(steps - steps % model.n_steps)
