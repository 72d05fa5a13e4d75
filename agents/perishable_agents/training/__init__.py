"""Training agents. Everything here needs the `train` extra."""

from perishable_env.support.errors import require_extra

require_extra("train", "torch", "stable_baselines3", "tensorboard")

from perishable_agents.training.callback import CompetitiveRatioCallback  # noqa: E402
from perishable_agents.training.export import save_agent  # noqa: E402
from perishable_agents.training.generalist.run import train_generalist  # noqa: E402
from perishable_agents.training.run import train  # noqa: E402
from perishable_agents.training.vec_env import PerishableVecEnv  # noqa: E402

__all__ = ["CompetitiveRatioCallback", "PerishableVecEnv", "save_agent", "train", "train_generalist"]
