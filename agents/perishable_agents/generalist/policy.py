"""The generalist, run without torch."""

import numpy as np

from perishable_agents.agent_file import AgentFile
from perishable_agents.generalist.features import (
    GROUP_FEATURES,
    RATE_SHARE,
    STATE_FEATURES,
    STOCK_SHARE,
    StateFeatures,
    features_of,
)
from perishable_agents.generalist.price_scale import price_at
from perishable_agents.layers import forward, read_layers
from perishable_env.markets.market import Market
from perishable_env.markets.views import plain_twin
from perishable_env.policies.policy import MarkovPolicy
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import kernel

KIND = "generalist"
WIDTH = 48
"""Numbers in a group's code."""
_ROWS = 4096
"""Pairs of state and group to a pass, so that the layers' outputs stay in cache."""


@kernel
def _pool(view: StateFeatures, codes: Floats, pooled: Floats) -> None:
    for row in range(len(codes)):
        out = pooled[view.state_of[row]]
        by_rate = view.groups[row, RATE_SHARE]
        by_stock = view.groups[row, STOCK_SHARE]
        for j in range(WIDTH):
            out[j] += by_rate * codes[row, j]
            out[WIDTH + j] += by_stock * codes[row, j]


class Generalist(MarkovPolicy):
    """Prices with one network any market that has a plain twin, and raises `NotApplicableError` for the rest.

    Each group in stock is encoded alone. The codes are averaged, so their order and number do not matter,
    and the averages give the price and a context in which each group is scored.
    """

    def __init__(self, content: AgentFile, market: Market) -> None:
        super().__init__(market)
        self.record = content.record
        self._twin = plain_twin(self.market)
        self._encoder = read_layers(content.arrays, "encoder", GROUP_FEATURES, WIDTH)
        self._trunk = read_layers(content.arrays, "trunk", 2 * WIDTH + STATE_FEATURES, 2 + WIDTH)
        self._scorer = read_layers(content.arrays, "scorer", WIDTH, 1)

    def offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        """The network's price and its best-scored group."""
        size = max(1, _ROWS // stock.shape[1])
        parts = [self._offer(step[i : i + size], stock[i : i + size]) for i in range(0, max(len(step), 1), size)]
        return np.concatenate([rates for rates, _ in parts]), np.concatenate([groups for _, groups in parts])

    def _offer(self, step: Ints, stock: Ints) -> tuple[Floats, Ints]:
        view = features_of(self._twin, step, stock)
        codes = forward(self._encoder, "relu", view.groups)
        inputs = np.zeros((len(step), 2 * WIDTH + STATE_FEATURES), np.float32)
        _pool(view, codes, inputs)
        inputs[:, 2 * WIDTH :] = view.states
        outputs = forward(self._trunk, "relu", inputs)
        scores = np.full(stock.shape, -np.inf, np.float32)
        codes += outputs[:, 2:].take(view.state_of, axis=0)
        scores[view.state_of, view.group_of] = forward(self._scorer, "relu", codes)[:, 0]
        cost = price_at(self._twin, view.log_departure_rate + outputs[:, 0])  # A price of the twin is a virtual value.
        return self.market.gain.best_rate(cost), scores.argmax(axis=1)
