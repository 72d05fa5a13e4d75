"""A market's steps, gathered into periods: short where things change fast, and long where they do not."""

from typing import NamedTuple

import numpy as np

from perishable_baselines.buyers import buyers_to_meet
from perishable_env.markets.groups import Group
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Flags, Floats, Ints


class Timeline(NamedTuple):
    """What happens in each period, whatever the seller does. Items arrive between one period and the next."""

    edges: Ints
    """Period n covers the steps above `edges[n]`, up to `edges[n + 1]`."""
    buyers: Floats
    steps: Floats
    """The expected buyers, and the number of equally busy steps that would bring them alike."""
    loss: Floats
    """Entry (n, g): the chance that an item of group g that enters period n leaves during it,"""
    there: Floats
    """that it is there when the period begins, if nothing is sold,"""
    pending: Floats
    """that it is still to come then,"""
    arriving: Floats
    """and, if it is, that it is there for the next period."""
    is_dated: Flags
    """For each group, whether it is a dated delivery,"""
    leave_together: Flags
    """and whether its items all leave in the same step. Then `loss` is the chance that all do."""


def urgency_of(market: Market) -> Floats:
    """How fast things change at each step: the largest 1 / life, or hazard, of a group that may be there."""
    urgency = np.zeros(market.last_step)
    for group in market.groups:
        pace = np.maximum(1 / group.life[:-1], group.hazard[:-1])
        if not market.traffic.is_steady:  # Closing time can be a deadline.
            pace = np.maximum(pace, market.traffic_by_step[: group.last] / (buyers_to_meet(market, group)[:-1] + 1e-9))
        pace *= _presence(group, group.survival)
        if not group.is_dated:
            pace = np.maximum(
                pace, group.arrival_hazard[1:] * _presence(group, group.pending) * (group.pending[:-1] > 0)
            )
        seen = slice(group.first - 1, group.last)
        urgency[seen] = np.maximum(urgency[seen], pace[seen])
    return urgency


def _presence(group: Group, chance: Floats) -> Floats:
    return np.clip(30 * group.count * chance[:-1], 1e-3, 1) ** 0.5


def edges_of(periods_per_step: Floats, first_steps: Ints) -> Ints:
    """Counted back from the end, so that a period ends exactly where a deadline does. Each first step begins one."""
    progress = np.floor(np.cumsum(np.minimum(periods_per_step, 1)[::-1]) + 1e-6)[::-1]
    is_edge = np.concatenate([[True], progress[1:] != progress[:-1], [True]])
    is_edge[first_steps - 1] = True
    return np.flatnonzero(is_edge)


def _at_edges(table: Floats, edges: Ints) -> Floats:
    """One of a group's tables, at the first step of each period and at the step after the last."""
    return table[np.minimum(edges, len(table) - 1)]


def make_timeline(market: Market, edges: Ints, variant: Market | None = None) -> Timeline:
    """The periods between these edges. A `variant` of the market gives them other traffic and other horizons."""
    variant = variant or market
    lengths = np.diff(edges)
    traffic = variant.traffic.at(np.arange(1, market.last_step + 1))
    buyers, squares = (np.add.reduceat(traffic**power, edges[:-1]) for power in (1, 2))
    steps = np.maximum(np.divide(buyers**2, squares, out=np.ones_like(buyers), where=squares > 0), 1)
    there = np.column_stack([_at_edges(group.survival, edges) for group in variant.groups])
    pending = np.column_stack([_at_edges(group.pending, edges) for group in market.groups])
    loss = _fall(there)
    arriving = _fall(pending)
    is_dated = np.array([group.is_dated for group in market.groups])

    if market.has_random_arrivals:
        # Where items come and go many times in a period, a sample of its steps stands for it. Prices forget
        # all but the next few lives, so they are those of the whole.
        turnover = (_steady_hazards(market) * (market.counts * pending[:-1] * arriving >= 0.1)).max(axis=1) * lengths
        kept = np.clip(0.5 / np.maximum(turnover, 0.5), 1 / lengths, 1)[:, None]
        lasts = np.array([group.last for group in market.groups])
        steady = np.where(edges[1:, None] < lasts, 1 - (1 - _steady_hazards(variant)) ** (kept * lengths[:, None]), 1.0)
        loss = np.where(is_dated, 1 - (1 - loss) ** kept, steady)
        arriving = np.where(is_dated | (arriving == 1), arriving, arriving * kept)
        buyers = buyers * kept[:, 0]
        steps = np.maximum(steps * kept[:, 0], 1)
    return Timeline(edges, buyers, steps, loss, there[:-1], pending, arriving, is_dated, np.zeros_like(is_dated))


def _steady_hazards(market: Market) -> Floats:
    """The hazard of each group whose items arrive at random, and 0 for the others."""
    return np.array([0.0 if group.is_dated else group.hazard[0] for group in market.groups])


def _fall(chances: Floats) -> Floats:
    """The share by which each row falls to the next; all of it, where there is nothing."""
    return 1 - np.divide(chances[1:], chances[:-1], out=np.zeros_like(chances[1:]), where=chances[:-1] > 0)
