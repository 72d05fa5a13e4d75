"""The built-in learners. Each module has `learn(make_env, steps, seed) -> policy`, and imports torch."""

import importlib
from collections.abc import Callable
from typing import Any

from perishable_env.support.errors import require_extra

Learn = Callable[[Callable[..., Any], int, int], Any]

NAMES = ("sb3-ppo", "ppo", "sac", "recurrent-ppo", "memory-ppo")


def built_in(name: str) -> Learn:
    """The `learn` of one of `NAMES`."""
    require_extra("train", "sb3_contrib" if name == "recurrent-ppo" else "stable_baselines3")
    return importlib.import_module(f"{__name__}.{name.replace('-', '_')}").learn
