"""From a Stable-Baselines3 model to the content of an agent file."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.torch_layers import FlattenExtractor

from perishable_agents.agent import KIND, Agent
from perishable_agents.agent_file import AgentFile, write_agent_file
from perishable_agents.layers import layer_arrays
from perishable_agents.training.actor_critic import PricingActorCritic
from perishable_agents.training.inputs import Standardise
from perishable_agents.training.memory_ppo import MemoryPPO
from perishable_env.beliefs.tracking import AppendBeliefs
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.adapter import as_policy, sample_observations
from perishable_env.policies.models import LostStatisticsWarning, is_model
from perishable_env.policies.policy import Policy
from perishable_env.policies.transforms import Flatten, Normalise, Rescale
from perishable_env.simulation.batch import Batch
from perishable_env.simulation.randomness import TUNING, series_key
from perishable_env.support.arrays import Array
from perishable_env.support.errors import InputError, brief
from perishable_env.support.files import PathLike
from perishable_env.wrappers.tally_counts import AppendTally

_ACTIVATIONS = ({torch.nn.Tanh}, {torch.nn.ReLU}, {torch.nn.SiLU}, {torch.nn.Hardswish})


def dense_arrays(prefix: str, modules: Iterable[torch.nn.Module]) -> dict[str, Array]:
    """The linear layers among these modules, as an agent file holds them."""
    linear = [module for module in modules if isinstance(module, torch.nn.Linear)]
    return layer_arrays(prefix, [(_numpy(layer.weight), _numpy(layer.bias)) for layer in linear])


def _numpy(tensor: torch.Tensor) -> Array:
    return tensor.detach().cpu().numpy().copy()


def _record(market: Market, memories: list[Any], training: Mapping[str, Any], **network: Any) -> dict[str, Any]:
    """An agent file's record. Its market is the told one, and any truth is noted only as a fact about training."""
    record = {
        "kind": KIND,
        "environment": "PerishableSupply-v0",
        **network,
        "market_name": market.name,
        "market": market.told.to_dict(names=False),
        "training": dict(training),
    }
    if market.has_truth:
        record["truth"] = market.to_dict(names=False)["truth"]
    for memory in memories:
        if isinstance(memory, AppendTally):
            record["tally_bands"] = memory.bands
        elif market.is_hidden:
            record["belief"] = True
    return record


def _split_memories(changes: list[Any]) -> tuple[list[Any], list[Any]]:
    """The leading changes to observations that an agent can redo by itself, beliefs and then a tally; and the rest."""
    count = 0
    for kind in (AppendBeliefs, AppendTally):
        count += count < len(changes) and isinstance(changes[count], kind)
    return changes[:count], changes[count:]


def export_memory_ppo(run: MemoryPPO, market: Market, training: Mapping[str, Any]) -> AgentFile:
    """`export` for a run of `memory-ppo`."""
    actor = run.deterministic_actor()
    adapted: Any = as_policy(actor, market, env=run.envs)
    ones = np.ones(len(run.policy.input_mean), np.float32)
    arrays = {"input.shift": 0 * ones, "input.scale": ones} | dense_arrays("layer", actor)
    if len(listed := run.policy.listed_actions):
        arrays["listed"] = listed
    record = _record(market, adapted.wrapping.observations, training, activation="hardswish", head="clip")
    return AgentFile(record, arrays)


def export(model: BaseAlgorithm, market: Market, training: Mapping[str, Any], **wrappers: Any) -> AgentFile:
    """Everything that the model needs in order to act, its market, and how it was trained.

    The agent is tried beside the model, so whatever a file cannot hold is refused and not lost.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("error", LostStatisticsWarning)
        try:
            adapted: Any = as_policy(model, market, **wrappers)
        except LostStatisticsWarning as warning:
            raise InputError(str(warning)) from None
    head, inputs, modules = _network(model.policy)
    activations = {type(module) for module in modules[1::2]} or {torch.nn.Tanh}
    plain = all(type(module) is torch.nn.Linear and module.bias is not None for module in modules[::2])
    known = type(inputs) in (Standardise, FlattenExtractor) and activations in _ACTIVATIONS
    if not (plain and known):
        raise _cannot_hold(
            "only an `MlpPolicy` or `MlpLstmPolicy` of linear layers, with tanh, ReLU, SiLU or Hardswish"
        )
    changes = [change for change in adapted.wrapping.observations if not isinstance(change, Flatten)]
    memories, changes = _split_memories(changes)
    lstm = getattr(model.policy, "lstm_actor", None)
    arrays = _input_arrays(changes, inputs) | _lstm_arrays(lstm) | dense_arrays("layer", modules)
    last = f"layer.{len(modules) // 2}"
    if isinstance(model.policy, PricingActorCritic):
        arrays[f"{last}.weight"] *= _numpy(model.policy.output_scale)[:, None]
        arrays[f"{last}.bias"] *= _numpy(model.policy.output_scale)
    if isinstance(model.action_space, spaces.Discrete):
        head = "menu"
        menu = np.arange(model.action_space.n)
        for convert in adapted.wrapping.actions:
            menu = convert(menu)
        arrays["menu"] = menu.astype(np.float32).reshape(len(menu), -1)
        # QRDQN gives each row's quantiles, and acts on their mean.
        for name in (f"{last}.weight", f"{last}.bias"):
            arrays[name] = arrays[name].reshape(-1, len(menu), *arrays[name].shape[1:]).mean(axis=0)
    elif not all(isinstance(convert, Rescale) for convert in adapted.wrapping.actions):
        raise _cannot_hold("no wrapper of actions but `DiscreteActions`, `RescaleAction` and `ClipAction`")
    elif head == "clip":  # A squashed action spans its box, whichever that is.
        for convert in adapted.wrapping.actions:
            slope, intercept = convert.line()
            arrays[f"{last}.weight"] *= slope[:, None]
            arrays[f"{last}.bias"][:] = arrays[f"{last}.bias"] * slope + intercept
    record = _record(market, memories, training, activation=activations.pop().__name__.lower(), head=head)
    record |= {} if lstm is None else {"lstm_layers": lstm.num_layers}
    content = AgentFile(record, arrays)
    if _agreement(Agent(content, market), adapted) < 0.95:  # Rounding can tip a tie on a menu.
        raise _cannot_hold("only the layers, and this model does more")
    return content


def _agreement(agent: Agent, model: Policy) -> float:
    """The share of observations that both answer alike: of a sample, and with memory of episodes' first steps."""
    batch = Batch(agent.market, 32)
    states = [None, None]
    alike = []
    answers = [each.predict(sample_observations(agent.market), deterministic=True)[0] for each in (agent, model)]
    alike.append(np.isclose(answers[0], answers[1], atol=2e-3).all(axis=1))
    batch.seek(slice(None), series_key(TUNING, 0), np.arange(len(batch)))
    observations = batch.begin()
    out = batch.blank_transition()
    for _ in range(8 if agent.markov is False else 0):
        for i, each in enumerate((agent, model)):
            answers[i], states[i] = each.predict(observations, states[i], None, True)
        alike.append(np.isclose(answers[0], answers[1], atol=2e-3).all(axis=1))
        batch.step(answers[0], out)
        observations = out.observations
    return float(np.concatenate(alike).mean())


def _lstm_arrays(lstm: torch.nn.LSTM | None) -> dict[str, Array]:
    if lstm is None:
        return {}
    if lstm.bidirectional or lstm.proj_size or not lstm.bias:
        raise _cannot_hold("only an LSTM with biases, one direction and no projection")
    layers: Any = [[_numpy(tensor) for tensor in layer] for layer in lstm.all_weights]  # type: ignore[arg-type]
    return layer_arrays("lstm", [(np.hstack(layer[:2]), layer[2] + layer[3]) for layer in layers])


def _network(policy: Any) -> tuple[str, Any, list[Any]]:
    """How the outputs become an action, the features extractor, and the layers with their activations."""
    head = "tanh" if policy.squash_output else "clip"
    actor = getattr(policy, "actor", None)
    if hasattr(policy, "mlp_extractor"):
        return head, policy.pi_features_extractor, [*policy.mlp_extractor.policy_net, policy.action_net]
    for name in ("q_net", "quantile_net"):
        if hasattr(policy, name):
            return head, getattr(policy, name).features_extractor, [*getattr(getattr(policy, name), name)]
    if actor is None:
        return head, None, []
    modules = [*actor.latent_pi, actor.mu] if hasattr(actor, "latent_pi") else [*actor.mu][:-1]
    return head, actor.features_extractor, modules


def _input_arrays(changes: list[Any], inputs: Any) -> dict[str, Array]:
    if isinstance(inputs, Standardise) and not changes:
        return {"input.shift": _numpy(inputs.shift), "input.scale": _numpy(inputs.scale)}
    ones = np.ones(inputs.features_dim, np.float32)
    if not changes:
        return {"input.shift": 0 * ones, "input.scale": ones}
    if len(changes) > 1 or not isinstance(changes[0], Normalise):
        raise _cannot_hold("beliefs, a tally and one normalisation of observations, in that order, and nothing else")
    moments, epsilon, limit = changes[0]
    arrays = {"input.shift": moments.mean, "input.scale": 1 / np.sqrt(moments.var + epsilon)}
    arrays |= {"input.limit": limit * ones} if np.isfinite(limit) else {}
    return {name: array.astype(np.float32) for name, array in arrays.items()}


def _cannot_hold(what: str) -> InputError:
    return InputError(
        f"model: it cannot be saved as an agent file, which holds {what}. `evaluate` and the leaderboard take the "
        "model itself, or its zip."
    )


def save_agent(
    model: BaseAlgorithm, market: MarketLike, path: PathLike, *, env: Any = None, statistics: Any = None
) -> None:
    """Write a model that you trained yourself as an agent file, which acts as `as_policy(model, market)` does.

    Args:
        model: a model of Stable-Baselines3 or sb3-contrib.
        market: the market that it was trained on, or its name, path or dict.
        path: the file to write.
        env: an environment wrapped as in training, where the model's own cannot be read.
        statistics: the `VecNormalize` of training, where the model has lost it.

    Raises:
        InputError: a file cannot hold the model or one of its wrappers, or its statistics seem to be lost.
    """
    if not is_model(model) or not hasattr(model, "num_timesteps"):
        raise InputError(f"model: must be a Stable-Baselines3 model, not {brief(model)}")
    training = {"algo": type(model).__name__.lower(), "steps_done": int(model.num_timesteps), "seed": model.seed}
    write_agent_file(path, export(model, load_market(market), training, env=env, statistics=statistics))
