"""The tuned defaults of each algorithm, and users' overrides of them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from perishable_env.markets.market import Market
from perishable_env.support.errors import InputError, brief, suggest, whole_number

_ON_POLICY = {
    "envs": 256,
    "exploring_starts": 0.8,
    "net_arch": [64, 64],
    "gamma": 1.0,
    "gae_lambda": 1.0,
    "ent_coef": 0.001,
    "vf_coef": 1.0,
    "max_grad_norm": 0.5,
    "first_std": 0.3,
    "last_std": 0.01,
}
_SAMPLED = {"exploring_starts": 0.0, "gae_lambda": 0.9, "n_steps": 32, "learning_rate": 2e-3, "last_std": 0.08}
"""For an agent that cannot tell the state, and so cannot have its luck taken out or start in the middle."""
_OFF_POLICY = {
    "envs": 64,
    "exploring_starts": 0.3,
    "gamma": 1.0,
    "buffer_size": 300_000,
    "learning_starts": 20_000,
    "train_freq": 1,
}

DEFAULTS: dict[str, dict[str, Any]] = {
    "ppo": {**_ON_POLICY, "learning_rate": 3e-3, "n_steps": 16, "batch_size": 512, "n_epochs": 2, "clip_range": 0.2},
    "recurrent-ppo": {
        **_ON_POLICY,
        **_SAMPLED,
        "envs": 128,
        "lstm_hidden_size": 32,
        "net_arch": [32],
        "batch_size": 1024,
        "n_epochs": 2,
        "clip_range": 0.2,
    },
    "a2c": {**_ON_POLICY, "envs": 32, "learning_rate": 2e-3, "n_steps": 16},
    "sac": {
        **_OFF_POLICY,
        "net_arch": [64, 64],
        "learning_rate": 2e-3,
        "batch_size": 512,
        "gradient_steps": 1,
        "tau": 0.05,
        "ent_coef": 0.001,
    },
    "dqn": {
        **_OFF_POLICY,
        "net_arch": [64, 64],
        "learning_rate": 1e-3,
        "batch_size": 512,
        "gradient_steps": 1,
        "target_update_interval": 3200,
        "exploration_fraction": 0.5,
        "exploration_final_eps": 0.1,
        "prices": 11,
    },
}
"""`envs`, `exploring_starts`, `prices`, `first_std` and `last_std` are ours; the rest are Stable-Baselines3's."""

DEFAULT_STEPS = {"ppo": 600_000, "recurrent-ppo": 600_000, "a2c": 1_000_000, "sac": 500_000, "dqn": 1_500_000}

_MAY_BE_ZERO = {"exploring_starts", "ent_coef", "gae_lambda", "learning_starts", "exploration_final_eps", "vf_coef"}
_AT_MOST_ONE = {"exploring_starts", "gamma", "gae_lambda", "tau", "exploration_fraction", "exploration_final_eps"}


@dataclass(frozen=True)
class Settings:
    """Everything that defines a training run, besides its market."""

    algo: str
    steps: int
    seed: int
    hyperparameters: dict[str, Any]
    belief: bool = False
    """Whether the posterior is appended to observations."""


def sees_state(market: Market, algo: str, belief: bool) -> bool:
    """Whether the agent's input tells all that can be known: the market is known, or it is given the posterior."""
    return algo != "recurrent-ppo" and (belief or not market.is_hidden)


def make_settings(
    market: Market, algo: str, steps: int | None, seed: int, overrides: Mapping[str, Any], belief: bool = False
) -> Settings:
    """The algorithm's defaults, with checked overrides. In a known market there are no beliefs to append."""
    if algo not in DEFAULTS:
        raise InputError(f"algo: unknown algorithm {algo!r}. {suggest(algo, DEFAULTS)}")
    if belief and algo == "recurrent-ppo":
        raise InputError("belief: recurrent-ppo has only its own memory; for an agent on beliefs, use ppo")
    chosen = dict(DEFAULTS[algo])
    if not sees_state(market, algo, belief):
        chosen |= _SAMPLED if "n_steps" in chosen else {"exploring_starts": 0.0}
    for name, value in overrides.items():
        if name not in chosen:
            raise InputError(f"{name}: {algo} has no such setting. {suggest(name, chosen)}")
        chosen[name] = _checked(name, value, chosen[name])
    if "n_steps" in chosen and min(chosen["envs"] * chosen["n_steps"], chosen.get("batch_size", 2)) < 2:
        raise InputError("batch_size, and envs times n_steps, must be at least 2")
    steps = DEFAULT_STEPS[algo] if steps is None else whole_number("steps", steps, 1)
    return Settings(algo, steps, whole_number("seed", seed, 0, 2**32 - 1), chosen, bool(belief) and market.is_hidden)


def _checked(name: str, value: Any, default: Any) -> Any:
    if isinstance(default, list):
        if not isinstance(value, list | tuple):
            raise InputError(f"{name}: must be a list of layer widths, such as [64, 64], not {brief(value)}")
        return [whole_number(name, width, 1, 4096) for width in value]
    if isinstance(default, int):
        return whole_number(name, value, 0 if name in _MAY_BE_ZERO else 1, 10**7)
    most = 1 if name in _AT_MOST_ONE else math.inf
    number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
    if not (number and 0 <= value <= most and (value > 0 or name in _MAY_BE_ZERO)):
        raise InputError(f"{name}: must be a positive number{' up to 1' * (most == 1)}, not {brief(value)}")
    return float(value)
