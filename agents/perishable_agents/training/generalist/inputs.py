"""The generalist's features in the fixed shape that batches in torch need."""

import numpy as np

from perishable_agents.generalist.features import GROUP_FEATURES, View
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints

SLOTS = 12
"""The most groups in a training market. The trained network takes any number."""


def slotted(view: View) -> Floats:
    """The groups' features, with shape (n, SLOTS, features)."""
    groups = np.zeros((len(view.states), SLOTS, GROUP_FEATURES), np.float32)
    groups[view.state_of, view.group_of] = view.groups
    return groups


def rough_value(market: Market, view: View, stock: Ints) -> Floats:
    """The welfare from selling at the state's pace for its span: the unit of the network's value."""
    pace = np.exp(view.log_pace)
    return stock.sum(axis=1) / pace * market.values.top(pace)
