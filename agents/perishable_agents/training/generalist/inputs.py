"""The generalist's features in the fixed shape that batches in torch need."""

import numpy as np

from perishable_agents.generalist.features import GROUP_FEATURES, StateFeatures
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints

SLOTS = 12
"""The most groups in a training market. The trained network takes any number."""


def slotted(view: StateFeatures) -> Floats:
    """The groups' features, with shape (n, SLOTS, features)."""
    groups = np.zeros((len(view.states), SLOTS, GROUP_FEATURES), np.float32)
    groups[view.state_of, view.group_of] = view.groups
    return groups


def rough_value(market: Market, view: StateFeatures, stock: Ints) -> Floats:
    """The welfare from selling at the state's departure rate for its span: the unit of the network's value."""
    departure_rate = np.exp(view.log_departure_rate)
    return stock.sum(axis=1) / departure_rate * market.values.top(departure_rate)
