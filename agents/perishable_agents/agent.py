"""A network trained on one market, run without torch."""

from typing import Any

import numpy as np

from perishable_agents.agent_file import AgentFile
from perishable_agents.layers import ACTIVATIONS, forward, read_array, read_layers
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import action_size
from perishable_env.simulation.observations import SOLD, as_observations, observation_size
from perishable_env.support.arrays import Floats

KIND = "mlp"


class Agent:
    """Gives the trained model's deterministic actions. Get one from `load`.

    Attributes:
        market: the market that it prices.
        record: its file's record: the market that it was trained on, and how.
    """

    def __init__(self, content: AgentFile, market: Market) -> None:
        record, arrays = content
        self.market, self.record = market, record
        self._activation, self._head = record["activation"], record["head"]
        if self._activation not in ACTIVATIONS or self._head not in ("clip", "tanh", "menu"):
            raise ValueError("it has an unknown activation or head")
        inputs, outputs = observation_size(market), action_size(market)
        self._shift, self._scale = (read_array(arrays, f"input.{name}", (inputs,)) for name in ("shift", "scale"))
        self._limit = read_array(arrays, "input.limit", (inputs,)) if "input.limit" in arrays else None
        if self._head == "menu":
            self._menu = read_array(arrays, "menu", (max(1, arrays["menu"].size // outputs), outputs))
            outputs = len(self._menu)
        self._layers = read_layers(arrays, "layer", inputs, outputs)

    @property
    def markov(self) -> bool | None:
        """True if it is blind to whether the last offer sold."""
        return True if self._scale[SOLD] == 0 else None

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, None]:
        """The action for an observation, or the actions for a batch. It never explores."""
        inputs = (as_observations(self.market, observation) - self._shift) * self._scale
        if self._limit is not None:
            inputs = np.clip(inputs, -self._limit, self._limit)
        outputs = forward(self._layers, self._activation, inputs)
        if self._head == "menu":
            return self._menu.take(outputs.argmax(axis=-1), axis=0), None
        return (np.tanh(outputs) if self._head == "tanh" else np.clip(outputs, -1, 1)), None
