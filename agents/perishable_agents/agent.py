"""A network trained on one market, run without torch."""

from typing import Any

import numpy as np

from perishable_agents.agent_file import AgentFile
from perishable_agents.layers import ACTIVATIONS, forward, lstm_step, read_array, read_layers, read_lstm, round_prices
from perishable_env.beliefs.tracking import AppendBeliefs, belief_space
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import episode_starts
from perishable_env.simulation.actions import action_size
from perishable_env.simulation.observations import SOLD, as_observations, observation_size
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import whole_number
from perishable_env.wrappers.tally_counts import AppendTally

KIND = "mlp"


def input_size(record: dict[str, Any], market: Market) -> int:
    """How many numbers this market would show the agent with this record."""
    size = belief_space(market).shape[0] if record.get("belief") else observation_size(market)
    return size + sum(tally.size for tally in _tallies(record, market))


def _tallies(record: dict[str, Any], market: Market) -> list[AppendTally]:
    """The agent's tally, if it has one."""
    if "tally_bands" not in record:
        return []
    return [AppendTally(len(market.groups), whole_number("tally_bands", record["tally_bands"], 2, 256))]


def last_offer_entries(market: Market) -> list[int]:
    """The entries of an observation that tell of the last offer: whether it sold, and in a hidden market its price."""
    end = observation_size(market.one_season)
    return [SOLD, end - 2, end - 1] if market.is_hidden else [SOLD]


class Agent:
    """Gives a trained network's deterministic actions. Get one from `load`, which also checks the market.

    Args:
        content: the record and the arrays of an agent file.
        market: the market to price, or its name, path or dict. Only its told side is kept.

    Raises:
        ValueError: the content does not describe a network for this market.
        KeyError: a part of the content is missing.

    Attributes:
        market: the market that it prices.
        record: its file's record: the market that it was trained on, and how.
    """

    def __init__(self, content: AgentFile, market: MarketLike) -> None:
        record, arrays = content
        market = load_market(market).told
        self.market = market
        self.record = record
        self._activation = record["activation"]
        self._head = record["head"]
        if self._activation not in ACTIVATIONS or self._head not in ("clip", "tanh", "menu"):
            raise ValueError("it has an unknown activation or head")
        beliefs = [AppendBeliefs(market)] if record.get("belief") else []
        self._transforms: list[Any] = [*beliefs, *_tallies(record, market)]
        inputs = input_size(record, market)
        outputs = action_size(market)
        self._shift = read_array(arrays, "input.shift", (inputs,))
        self._scale = read_array(arrays, "input.scale", (inputs,))
        self._limit = read_array(arrays, "input.limit", (inputs,)) if "input.limit" in arrays else None
        if self._head == "menu":
            self._menu = read_array(arrays, "menu", (max(1, arrays["menu"].size // outputs), outputs))
            outputs = len(self._menu)
        self._listed = np.empty(0, np.float32)
        if "listed" in arrays:
            self._listed = np.sort(read_array(arrays, "listed", (arrays["listed"].size,))).clip(-1, 1)
        self._lstm = read_lstm(arrays, record.get("lstm_layers", 0), inputs)
        self._layers = read_layers(arrays, "layer", len(self._lstm[0][1]) // 4 if self._lstm else inputs, outputs)

    @property
    def markov(self) -> bool | None:
        """True if it is blind to the last offer, False if it has memory, and otherwise None."""
        if self._transforms or self._lstm:
            return False
        return None if self._scale[last_offer_entries(self.market)].any() else True

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, Any]:
        """Choose an action.

        An agent with memory (beliefs, a tally or an LSTM) needs every observation of an episode in turn.

        Args:
            observation: one raw observation, or a batch of them.
            state: what the last call returned, or None at first.
            episode_start: for each episode, whether this is its first observation. It may be left out.
            deterministic: ignored, since an agent never explores.

        Returns:
            The action, or a batch of actions, and the state for the next call.
        """
        given = as_observations(self.market, observation)
        if not self._transforms and not self._lstm:
            return self._act(self._standardised(given)), None
        rows = given.reshape(-1, given.shape[-1])
        starts = episode_starts(self.market, rows, episode_start)
        *memories, lstm_memory = state or [None] * (len(self._transforms) + 1)
        for i, transform in enumerate(self._transforms):
            rows, memories[i] = transform(rows, memories[i], starts)
        inputs = self._standardised(rows)
        if self._lstm:
            inputs, lstm_memory = lstm_step(self._lstm, inputs, lstm_memory, starts)
        actions = self._act(inputs)
        state = self.record_action((*memories, lstm_memory), actions)
        return actions.reshape(*given.shape[:-1], actions.shape[-1]), state

    def record_action(self, state: Any, actions: Floats) -> Any:
        """Tell the agent what was really done, where that was not what it chose.

        Args:
            state: what `predict` has just returned.
            actions: the market's actions that answered those observations, in the shape (episodes, action size).

        Returns:
            The state to pass to the next call of `predict`.
        """
        if state is None:
            return None
        pairs = zip(self._transforms, state, strict=False)
        return (*(transform.acted(memory, actions) for transform, memory in pairs), state[-1])

    def _standardised(self, observations: Floats) -> Floats:
        inputs = (observations - self._shift) * self._scale
        return inputs if self._limit is None else np.clip(inputs, -self._limit, self._limit)

    def _act(self, inputs: Floats) -> Floats:
        outputs = forward(self._layers, self._activation, inputs)
        if self._head == "menu":
            return self._menu.take(outputs.argmax(axis=-1), axis=0)
        return round_prices(np.tanh(outputs) if self._head == "tanh" else np.clip(outputs, -1, 1), self._listed)
