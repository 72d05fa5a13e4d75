"""Leaving out the steps in which no item can be in stock.

Nothing can be sold or learned before the first delivery, or between deliveries that cannot overlap. So a market has the
same optimum, prophet and bounds once each such wait is cut to one step, and the work depends only on what is left.
"""

import copy
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perishable_env.markets.groups import Group
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.market import Market, per_market
from perishable_env.markets.traffic import Traffic
from perishable_env.support.arrays import Ints


class Shortened(NamedTuple):
    """A market whose waits are one step long."""

    market: Market
    waits: Ints
    """Shape (waits, 2): the first step that each wait lost, and how many it lost. Its last step is the one kept."""

    def original_steps(self, count: int) -> Ints:
        """The steps of the original market that the first `count` steps of this one stand for."""
        steps = np.arange(1, count + 1)
        for first, lost in self.waits:
            steps[np.searchsorted(steps, first) :] += lost
        return steps


@per_market
def without_idle_steps(market: Market) -> Shortened:
    """The market with its waits cut short. It must have no truth. One without such waits is returned as it is."""
    waits = []
    reached = 0
    for group in sorted(market.groups, key=lambda group: group.first):
        if group.first > reached + 2:
            waits.append((reached + 1, group.first - reached - 2))
        reached = max(reached, group.last)
    shortened = Shortened(market, np.array(waits, np.int64).reshape(-1, 2))
    if not waits:
        return shortened

    moved = copy.copy(market)
    moved.groups = tuple(
        _brought_forward(group, sum(lost for first, lost in waits if first < group.first)) for group in market.groups
    )
    steps = shortened.original_steps(max(group.last for group in moved.groups) + 1)
    horizons = [group.horizon for group in market.groups]
    return shortened._replace(market=moved.variant(market.values, _traffic_in(market.traffic, steps), horizons))


def _brought_forward(group: Group, steps: int) -> Group:
    arrival = group.arrival
    if not isinstance(arrival, Horizon):
        return replace(group, arrival=arrival - steps)
    survival = arrival.survival[steps:]
    spec = {"family": "derived", "of": arrival.spec}
    return replace(group, arrival=Horizon(spec, lambda at: survival[at.astype(int)], arrival.last - steps, False))


def _traffic_in(traffic: Traffic, steps: Ints) -> Traffic:
    """The traffic whose pattern runs through just these steps."""
    if traffic.is_steady:
        return traffic
    spec = {"family": "derived", "of": traffic.spec}
    patterns = [(weight, each.at(steps), 1) for each, weight in zip(traffic.candidates, traffic.weights, strict=True)]
    among = [(Traffic(spec, [(1.0, pattern, 1)]), weight) for weight, pattern, _ in patterns]
    return Traffic(spec, patterns, among if traffic.is_hidden else ())
