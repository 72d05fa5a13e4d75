"""Loading a Stable-Baselines3 zip and the files beside it, which runs whatever code they hold."""

import pickle
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import yaml
from stable_baselines3.common.save_util import load_from_zip_file
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecFrameStack

from perishable_agents.agent_file import AgentFileError
from perishable_agents.sidecars import Sidecars, find_sidecars
from perishable_env.envs.env import PerishableSupplyEnv
from perishable_env.markets.market import Market
from perishable_env.policies.adapter import as_policy
from perishable_env.policies.models import saw_raw_observations
from perishable_env.policies.policy import Policy, doubt
from perishable_env.support.files import PathLike

_BY_POLICY = {
    "ActorCriticPolicy": "stable_baselines3.A2C",
    "DQNPolicy": "stable_baselines3.DQN",
    "SACPolicy": "stable_baselines3.SAC",
    "TD3Policy": "stable_baselines3.TD3",
    "ARSPolicy": "sb3_contrib.ARS",
    "CrossQPolicy": "sb3_contrib.CrossQ",
    "MaskableActorCriticPolicy": "sb3_contrib.MaskablePPO",
    "QRDQNPolicy": "sb3_contrib.QRDQN",
    "RecurrentActorCriticPolicy": "sb3_contrib.RecurrentPPO",
    "TQCPolicy": "sb3_contrib.TQC",
}
_BY_SETTING = {"clip_range": "stable_baselines3.PPO", "cg_max_steps": "sb3_contrib.TRPO"}
"""A zip does not name its algorithm, and these two have A2C's policy."""
_UNUSED = {"learning_rate": 0.0, "lr_schedule": None, "clip_range": 0.0, "buffer_size": 1, "seed": None}
"""Schedules may not unpickle in another Python, a buffer takes memory, and a seed would reset global generators."""


def load_zip(path: Path, market: Market, statistics: PathLike | None, transfer: bool) -> Policy:
    """The model in the zip, under the wrappers and the statistics that it was trained with."""
    with _reading(path, "a zip of Stable-Baselines3 or sb3-contrib"):
        model = _load_model(path)
    beside = find_sidecars(path)
    env = None
    config = {}
    if beside.config is not None:
        with _reading(beside.config, "a configuration of RL Zoo whose wrappers can be made"):
            config = dict(yaml.unsafe_load(beside.config.read_text()))
            env = _zoo_env(config, market)
    normaliser = _found_statistics(model, beside) if statistics is None else _unpickle(Path(statistics))
    if normaliser is None and config.get("normalize") and saw_raw_observations(model) is None:
        doubt(f"{beside.config} says that it was trained under VecNormalize, but vecnormalize.pkl is not beside it")
    return as_policy(model, market, env=env, statistics=normaliser, transfer=transfer)


@contextmanager
def _reading(path: Path, what: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise AgentFileError(f"{path}: not {what} ({type(error).__name__}: {error})") from None


def _load_model(path: Path) -> Any:
    data = load_from_zip_file(path, custom_objects=_UNUSED, device="cpu")[0] or {}
    known = [_BY_POLICY[kind.__name__] for kind in data["policy_class"].__mro__ if kind.__name__ in _BY_POLICY]
    if not known:
        raise ValueError(f"no algorithm is known for a {data['policy_class'].__name__}")
    if known[0] == _BY_POLICY["ActorCriticPolicy"]:
        known = [name for setting, name in _BY_SETTING.items() if setting in data] or known
    return pkgutil.resolve_name(known[0]).load(path, device="cpu", custom_objects=_UNUSED)


def _unpickle(path: Path) -> Any:
    with _reading(path, "the statistics of a VecNormalize"):
        normaliser = pickle.loads(path.read_bytes())
        if "norm_obs" not in vars(normaliser):
            raise TypeError(f"it holds a {type(normaliser).__name__}")
    return normaliser


def _found_statistics(model: Any, beside: Sidecars) -> Any:
    if beside.statistics is None or (beside.shared and saw_raw_observations(model)):
        return None
    normaliser = _unpickle(beside.statistics)
    if beside.shared and model._last_obs is not None and not _saved_together(model, normaliser):
        doubt(
            f"it is scored with {beside.statistics}, which was saved at another moment or by another run. If those "
            "are its statistics, rename the file to the zip's name with _vecnormalize.pkl in the place of .zip."
        )
    return normaliser


def _saved_together(model: Any, normaliser: Any) -> bool:
    """Both files hold the last observations: the model's as it saw them, and the wrapper's raw."""
    if normaliser.old_obs is None or not np.size(normaliser.old_obs):
        return False
    seen = normaliser.normalize_obs(normaliser.old_obs)
    newest = model._last_obs[..., -seen.shape[-1] :]
    return newest.shape == seen.shape and np.allclose(newest, seen, atol=1e-4)


def _zoo_env(config: dict[str, Any], market: Market) -> VecEnv:
    """The wrappers in RL Zoo's order, but for `VecNormalize`, which comes before the frame stack."""
    single = _wrapped(PerishableSupplyEnv(market), config.get("env_wrapper"))
    env = _wrapped(DummyVecEnv([lambda: single]), config.get("vec_env_wrapper"))
    return VecFrameStack(env, config["frame_stack"]) if config.get("frame_stack") else env


def _wrapped(env: Any, entries: Any) -> Any:
    """Each entry is a class or its dotted name, alone or as the key to its arguments."""
    for entry in entries if isinstance(entries, list) else [entries] if entries else []:
        named: dict[Any, Any] = entry if isinstance(entry, dict) else {entry: {}}
        ((wrapper, arguments),) = named.items()
        env = (pkgutil.resolve_name(wrapper) if isinstance(wrapper, str) else wrapper)(env, **arguments)
    return env
