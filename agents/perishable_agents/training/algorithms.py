"""Building each Stable-Baselines3 algorithm from its settings."""

import math
from functools import partial
from typing import Any

import torch
from stable_baselines3 import A2C, DQN, PPO, SAC
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.callbacks import BaseCallback

from perishable_agents.settings import Settings, sees_state
from perishable_agents.training.actor_critic import PricingActorCritic
from perishable_agents.training.advantage import DenoisedRolloutBuffer
from perishable_agents.training.exploring import ExploringVecEnv
from perishable_agents.training.inputs import Standardise
from perishable_agents.training.shaping import ShapedRewards
from perishable_env.markets.market import Market


def build_model(market: Market, settings: Settings) -> BaseAlgorithm:
    """An untrained model on its own environments. Its learning rate falls linearly to 0."""
    options = dict(settings.hyperparameters)
    span = max(round(2 * market.mean_horizon), 32)
    envs = options.pop("envs")
    prices = options.pop("prices", None)
    share = options.pop("exploring_starts")
    venv = ExploringVecEnv(market, envs, prices, share, settings.belief, span)
    peak_rate = options.pop("learning_rate")
    network = {
        "net_arch": options.pop("net_arch"),
        "activation_fn": torch.nn.Tanh,
        "features_extractor_class": Standardise,
        "features_extractor_kwargs": {"market": market.told, "told_right": not market.has_truth},
        "optimizer_kwargs": {"fused": True},
    }
    options |= {
        "policy_kwargs": network,
        "learning_rate": lambda remaining: peak_rate * max(remaining, 0.0),
        "seed": settings.seed,
        "device": "cpu",
    }
    if settings.algo in ("sac", "dqn"):
        return (SAC if settings.algo == "sac" else DQN)("MlpPolicy", ShapedRewards(venv), **options)

    network["log_std_init"] = math.log(options.pop("first_std"))
    del options["last_std"]
    if "batch_size" in options:
        options["batch_size"] = min(options["batch_size"], envs * options["n_steps"])
    algorithm: Any = partial(A2C, use_rms_prop=False) if settings.algo == "a2c" else PPO
    if settings.algo == "recurrent-ppo":
        from sb3_contrib import RecurrentPPO

        network["lstm_hidden_size"] = options.pop("lstm_hidden_size")
        model: Any = RecurrentPPO("MlpLstmPolicy", ShapedRewards(venv), **options)
    elif not sees_state(market, settings.algo, settings.belief):
        model = algorithm("MlpPolicy", ShapedRewards(venv), normalize_advantage=True, **options)
    else:
        network["market"] = market
        options |= {"rollout_buffer_class": DenoisedRolloutBuffer, "rollout_buffer_kwargs": {"market": market}}
        model = algorithm(PricingActorCritic, venv, normalize_advantage=False, **options)
        model.rollout_buffer.model = model
    model.policy.log_std.requires_grad_(False)
    return model


class NarrowingNoise(BaseCallback):
    """Narrows a Gaussian policy's noise on a schedule. Left to learn it, the policy stops exploring early.

    Noise in a group's score costs nothing unless it changes the choice, so it narrows half as far.
    """

    def __init__(self, first: float, last: float, steps: int) -> None:
        super().__init__()
        self._first = math.log(first)
        self._fall = math.log(last / first)
        self._steps = steps

    def _on_rollout_start(self) -> None:
        log_std: Any = self.model.policy.log_std
        fall = self._fall * min(self.model.num_timesteps / self._steps, 1)
        log_std.data[0] = self._first + fall
        log_std.data[1:] = self._first + fall / 2

    def _on_step(self) -> bool:
        return True


class RefillingReplay(BaseCallback):
    """Holds updates back after a resume, until the replay buffer, which is not saved, has filled again."""

    def _on_training_start(self) -> None:
        model: Any = self.model
        self._until = model.num_timesteps + model.learning_starts
        self._gradient_steps = model.gradient_steps

    def _on_step(self) -> bool:
        model: Any = self.model
        model.gradient_steps = self._gradient_steps * (model.num_timesteps > self._until)
        return True


def schedules(settings: Settings) -> list[BaseCallback]:
    """The callbacks that belong to the algorithm."""
    options = settings.hyperparameters
    if "first_std" in options:
        return [NarrowingNoise(options["first_std"], options["last_std"], settings.steps)]
    return [RefillingReplay()]
