"""Uniformly random actions."""

from typing import Any

import numpy as np

from perishable_baselines.randomised import RandomisedPolicy
from perishable_env.simulation.actions import action_size
from perishable_env.simulation.observations import as_observations
from perishable_env.support.arrays import Floats


class Random(RandomisedPolicy):
    """Draws every action uniformly from the action space."""

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, None]:
        """A fresh draw for each observation."""
        batch = as_observations(self.market, observation).shape[:-1]
        return 2 * self.rng.random((*batch, action_size(self.market)), np.float32) - 1, None
