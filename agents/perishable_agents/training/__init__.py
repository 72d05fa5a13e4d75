"""Training with Stable-Baselines3. Everything here needs the `train` extra."""

from perishable_env.errors import require_extra

require_extra("train", "torch", "stable_baselines3", "tensorboard")
