"""The tuned defaults of each algorithm, and users' overrides of them."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import Any

from perishable_env.beliefs.tracking import belief_space
from perishable_env.markets.market import Market
from perishable_env.simulation.observations import observation_size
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
"""For an agent that cannot tell the state, and so can have neither control variates nor exploring starts."""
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
MEMORY_PPO = "memory-ppo"
"""Its settings and its default steps are in `training.memory_ppo`, beside the algorithm."""
ALGORITHMS = (*DEFAULTS, MEMORY_PPO)

_MOST_BYTES = 2e9
_SHARES = {"exploring_starts", "gae_lambda", "return_lambda", "exploration_final_eps"}
_MAY_BE_ZERO = _SHARES | {"ent_coef", "learning_starts", "vf_coef"}
_AT_MOST_ONE = _SHARES | {"gamma", "tau", "exploration_fraction", "critic_warm_up"}
_RANGES = {"bands": (2, 256), "prices": (2, 1000)}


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
    """Whether the agent's input tells all that can be known, so that the critic can look a step ahead.

    That needs a known market or the posterior, a seller who is told right, and one season.
    """
    if market.has_truth or market.seasons > 1:
        return False
    return algo != "recurrent-ppo" and (belief or not market.is_hidden)


def make_settings(
    market: Market, algo: str, steps: int | None, seed: int, overrides: Mapping[str, Any], belief: bool = False
) -> Settings:
    """The algorithm's defaults, with checked overrides. In a known market there are no beliefs to append."""
    if algo not in ALGORITHMS:
        raise InputError(f"algo: unknown algorithm {algo!r}. {suggest(algo, ALGORITHMS)}")
    if belief and algo == "recurrent-ppo":
        raise InputError("belief: recurrent-ppo has only its own memory; for an agent on beliefs, use ppo")
    steps, chosen = _defaults(market, algo, steps if steps is None else whole_number("steps", steps, 1), belief)
    for name, value in overrides.items():
        if name not in chosen:
            raise InputError(f"{name}: {algo} has no such setting. {suggest(name, chosen)}")
        chosen[name] = _checked(name, value, chosen[name])
    if "n_steps" in chosen and min(chosen["envs"] * chosen["n_steps"], chosen.get("batch_size", 2)) < 2:
        raise InputError("batch_size, and envs times n_steps, must be at least 2")
    _check_memory(market, chosen, belief)
    return Settings(algo, steps, whole_number("seed", seed, 0, 2**32 - 1), chosen, bool(belief) and market.is_hidden)


def _defaults(market: Market, algo: str, steps: int | None, belief: bool) -> tuple[int, dict[str, Any]]:
    """The steps of the run, and the algorithm's own settings for it."""
    if algo == MEMORY_PPO:
        from perishable_agents.training import memory_ppo  # It imports torch.

        steps = steps or memory_ppo.DEFAULT_STEPS
        defaults = memory_ppo.Settings().for_budget(steps)
        return steps, asdict(defaults) | {"net_arch": list(defaults.net_arch)}
    chosen = dict(DEFAULTS[algo])
    if not sees_state(market, algo, belief):
        chosen |= _SAMPLED if "n_steps" in chosen else {"exploring_starts": 0.0}
    return steps or DEFAULT_STEPS[algo], chosen


def _check_memory(market: Market, chosen: dict[str, Any], belief: bool) -> None:
    """Refuse settings whose stored steps, or whose networks, would take more memory than a machine is sure to have."""
    inputs = belief_space(market.told).shape[0] if belief else observation_size(market)
    inputs += 2 * chosen.get("bands", 0)
    layers = chosen["net_arch"]
    lstm = chosen.get("lstm_hidden_size", 0)
    groups = len(market.groups)
    actions = chosen.get("prices", 1) * groups + 1
    # Roughly, in float32 numbers: a few copies of each stored step, and of each weight with the optimiser's moments.
    if "n_steps" in chosen:
        kept = chosen["envs"] * chosen["n_steps"]
        storage = 6 * kept * (inputs + actions + lstm + 16)
        remedy = "envs or n_steps"
    else:
        kept = max(chosen["buffer_size"], chosen["envs"])
        storage = kept * (2 * inputs + groups + 4) + 100 * chosen["envs"]
        remedy = "buffer_size or envs"
    batch = chosen.get("batch_size", kept // chosen.get("minibatches", 1))
    batch = min(batch, kept) if "n_steps" in chosen else batch
    widths = [inputs, *[4 * lstm] * bool(lstm), *layers, actions]
    sizes = {
        remedy: storage,
        "net_arch": 12 * sum(a * b for a, b in pairwise(widths)) + 12 * lstm**2,
        "batch_size, n_steps or net_arch": 6 * batch * sum(widths),
    }
    if (needed := 4 * sum(sizes.values())) > _MOST_BYTES:
        raise InputError(
            f"set: in this market these settings would need about {needed / 1e9:,.1f} GB, and the limit is "
            f"{_MOST_BYTES / 1e9:g}. Lower {max(sizes, key=sizes.__getitem__)} with --set"
        )


def _checked(name: str, value: Any, default: Any) -> Any:
    if isinstance(default, list):
        if not isinstance(value, list | tuple):
            raise InputError(f"{name}: must be a list of layer widths, such as [64, 64], not {brief(value)}")
        return [whole_number(name, width, 1, 4096) for width in value]
    if isinstance(default, int):
        return whole_number(name, value, *_RANGES.get(name, (0 if name in _MAY_BE_ZERO else 1, 10**7)))
    most = 1 if name in _AT_MOST_ONE else math.inf
    number = isinstance(value, int | float) and not isinstance(value, bool) and math.isfinite(value)
    if not (number and 0 <= value <= most and (value > 0 or name in _MAY_BE_ZERO)):
        raise InputError(f"{name}: must be a positive number{' up to 1' * (most == 1)}, not {brief(value)}")
    return float(value)
