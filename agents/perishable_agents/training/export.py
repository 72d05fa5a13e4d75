"""From a Stable-Baselines3 model to the content of an agent file."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.torch_layers import FlattenExtractor

from perishable_agents.agent import KIND
from perishable_agents.agent_file import AgentFile, write_agent_file
from perishable_agents.layers import layer_arrays
from perishable_agents.training.inputs import Standardise
from perishable_agents.training.model_policy import ModelPolicy
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.support.arrays import Array
from perishable_env.support.errors import InputError
from perishable_env.support.files import PathLike


def dense_arrays(prefix: str, modules: Iterable[torch.nn.Module]) -> dict[str, Array]:
    """The linear layers among these modules, as an agent file holds them."""
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    return layer_arrays(prefix, [(_numpy(layer.weight), _numpy(layer.bias)) for layer in linear])


def _numpy(tensor: torch.Tensor) -> Array:
    return tensor.detach().cpu().numpy().copy()


def export(model: BaseAlgorithm, market: Market, training: Mapping[str, Any]) -> AgentFile:
    """Everything that the model needs in order to act, its market, and how it was trained."""
    policy: Any = model.policy
    menu = ModelPolicy(model, market).menu
    if isinstance(model.action_space, spaces.Discrete) and hasattr(policy, "q_net"):
        head, inputs, modules = "menu", policy.q_net.features_extractor, [*policy.q_net.q_net]
    elif hasattr(policy, "mlp_extractor") and not policy.squash_output:
        head, inputs = "clip" if menu is None else "menu", policy.pi_features_extractor
        modules = [*policy.mlp_extractor.policy_net, policy.action_net]
    elif hasattr(getattr(policy, "actor", None), "latent_pi"):
        head, inputs, modules = ("tanh", policy.actor.features_extractor, [*policy.actor.latent_pi, policy.actor.mu])
    else:
        head, inputs, modules = "", None, []
    activations = {type(module) for module in modules[1::2]} or {torch.nn.Tanh}
    plain = all(type(module) is torch.nn.Linear for module in modules[::2]) and not hasattr(policy, "lstm_actor")
    known = type(inputs) in (Standardise, FlattenExtractor) and activations in ({torch.nn.Tanh}, {torch.nn.ReLU})
    if not (plain and known):
        raise InputError("model: only a PPO, A2C, SAC or DQN `MlpPolicy` with tanh or ReLU can be saved")

    size = policy.observation_space.shape
    arrays = {"input.shift": np.zeros(size, np.float32), "input.scale": np.ones(size, np.float32)}
    if (normalise := model.get_vec_normalize_env()) is not None and normalise.norm_obs:
        statistics: Any = normalise.obs_rms
        arrays["input.shift"][:] = statistics.mean
        arrays["input.scale"][:] = 1 / np.sqrt(statistics.var + normalise.epsilon)
        arrays["input.limit"] = np.full(size, normalise.clip_obs, np.float32)
    elif isinstance(inputs, Standardise):
        arrays = {"input.shift": _numpy(inputs.shift), "input.scale": _numpy(inputs.scale)}
    arrays |= dense_arrays("layer", modules) | ({} if menu is None else {"menu": menu})
    record = {
        "kind": KIND,
        "environment": "PerishableSupply-v0",
        "activation": activations.pop().__name__.lower(),
        "head": head,
        "market_name": market.name,
        "market": market.to_dict(names=False),
        "training": dict(training),
    }
    return AgentFile(record, arrays)


def save_agent(model: BaseAlgorithm, market: MarketLike, path: PathLike) -> None:
    """Write a model that you trained yourself as an agent file, with its `VecNormalize` statistics."""
    training = {"algo": type(model).__name__.lower(), "steps_done": int(model.num_timesteps), "seed": model.seed}
    write_agent_file(path, export(model, load_market(market), training))
