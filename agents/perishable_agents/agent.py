"""A network trained on one market, run without torch."""

from typing import Any

import numpy as np

from perishable_agents.agent_file import AgentFile
from perishable_agents.layers import ACTIVATIONS, forward, read_array, read_layers, read_lstm, remember
from perishable_env.beliefs.tracking import AppendBeliefs, belief_space
from perishable_env.markets.market import Market
from perishable_env.simulation.actions import action_size
from perishable_env.simulation.observations import SOLD, STEP, as_observations, observation_size
from perishable_env.support.arrays import Floats

KIND = "mlp"


def input_size(record: dict[str, Any], market: Market) -> int:
    """How many numbers this market would show the agent with this record."""
    return belief_space(market).shape[0] if record.get("belief") else observation_size(market)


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
        self._beliefs = AppendBeliefs(market) if record.get("belief") else None
        inputs, outputs = input_size(record, market), action_size(market)
        self._shift, self._scale = (read_array(arrays, f"input.{name}", (inputs,)) for name in ("shift", "scale"))
        self._limit = read_array(arrays, "input.limit", (inputs,)) if "input.limit" in arrays else None
        if self._head == "menu":
            self._menu = read_array(arrays, "menu", (max(1, arrays["menu"].size // outputs), outputs))
            outputs = len(self._menu)
        self._lstm = read_lstm(arrays, record.get("lstm_layers", 0), inputs)
        self._layers = read_layers(arrays, "layer", len(self._lstm[0][1]) // 4 if self._lstm else inputs, outputs)

    @property
    def markov(self) -> bool | None:
        """True if it is blind to the last offer: whether it sold, and in a hidden market its price."""
        if self._beliefs is not None or self._lstm:
            return False
        return None if self._scale[[SOLD, -2, -1] if self.market.is_hidden else [SOLD]].any() else True

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, Any]:
        """The action for a raw observation, or the actions for a batch, and the next state. It never explores.

        An agent on beliefs or with an LSTM needs its state back, and every observation of an episode in turn.
        """
        given = as_observations(self.market, observation)
        if self._beliefs is None and not self._lstm:
            return self._act(self._standardised(given)), None
        rows, (trail, memory) = given.reshape(-1, given.shape[-1]), state or (None, None)
        starts = (rows[:, STEP] == 0) | np.asarray(episode_start, np.bool_).ravel()
        if self._beliefs is not None:
            rows, trail = self._beliefs(rows, trail, starts)
        inputs = self._standardised(rows)
        if self._lstm:
            inputs, memory = remember(self._lstm, inputs, memory, starts)
        actions = self._act(inputs)
        if self._beliefs is not None and trail is not None:
            trail = self._beliefs.acted(trail, actions)
        return actions.reshape(*given.shape[:-1], actions.shape[-1]), (trail, memory)

    def _standardised(self, observations: Floats) -> Floats:
        inputs = (observations - self._shift) * self._scale
        return inputs if self._limit is None else np.clip(inputs, -self._limit, self._limit)

    def _act(self, inputs: Floats) -> Floats:
        outputs = forward(self._layers, self._activation, inputs)
        if self._head == "menu":
            return self._menu.take(outputs.argmax(axis=-1), axis=0)
        return np.tanh(outputs) if self._head == "tanh" else np.clip(outputs, -1, 1)
