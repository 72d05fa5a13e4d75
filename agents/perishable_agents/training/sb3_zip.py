"""Loading a plain Stable-Baselines3 zip, which runs whatever code its pickles hold."""

from pathlib import Path
from typing import Any

from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.save_util import load_from_zip_file

from perishable_agents.agent_file import AgentFileError
from perishable_agents.training.model_policy import ModelPolicy
from perishable_env.markets.market import Market

_BY_MODULE: dict[str, Any] = {"common": PPO, "dqn": DQN, "sac": SAC, "td3": TD3}


def load_zip(path: Path, market: Market) -> ModelPolicy:
    """The model in the zip. `VecNormalize` statistics are not in a zip: use `save_agent` for such a model."""
    try:
        data = load_from_zip_file(path, device="cpu")[0] or {}
        family = _BY_MODULE[data["policy_class"].__module__.split(".")[1]]
        model = (A2C if family is PPO and "clip_range" not in data else family).load(path, device="cpu")
    except Exception as error:
        raise AgentFileError(f"{path}: not a PPO, A2C, SAC, TD3 or DQN zip ({type(error).__name__}: {error})") from None
    return ModelPolicy(model, market)
