"""The table of states, and the budget that it must fit.

A state is a step, each group's stock, and, where a group's items arrive at random, how many are still to come.
Those numbers are the table's axes. An axis is there only in the steps in which it can vary, so a long season of
deliveries costs only as much as the deliveries that overlap.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perishable_env.exact.binomial import row_length
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import TooLargeError

MAX_STATES = 50_000_000
"""States that can occur: eight bytes each."""
MAX_WORK = 4e10
"""Multiplications, which come to about half a minute."""


class StateTable(NamedTuple):
    """In step t, the state with the axes k is number `k @ strides[epochs[t - 1]]` of `sizes[t - 1]`.

    Axis g is group g's stock. With random arrivals, axis groups + g is what is still to come. A stationary table
    has one step, which stands for all.
    """

    counts: Ints
    """The most that each axis can hold,"""
    entries: Ints
    """and what it holds when it joins the table."""
    strides: Ints
    """A row for each run of steps with the same axes; 0 for an axis that is not there."""
    epochs: Ints
    sizes: Ints
    starts: Ints
    """Where each step begins when all steps are laid end to end; then the number of states."""
    work: float

    def states(self, market: Market, first: int, end: int) -> tuple[Ints, Ints, Ints]:
        """The steps, the stocks and what is still to come, of states `first` to `end - 1`.

        A stock and what is to come may add up to more than the group's count. Such a state cannot occur.
        """
        numbers = np.arange(first, end)
        step = np.searchsorted(self.starts, numbers, side="right")
        within = (numbers - self.starts[step - 1]).astype(np.int32)
        axes = np.zeros((len(numbers), len(self.counts)), np.int64)
        epochs = self.epochs[step - 1]
        for low, high in pairwise([0, *(1 + np.flatnonzero(np.diff(epochs))), len(numbers)]):
            strides, rest = self.strides[epochs[low]], within[low:high]
            for axis in np.argsort(strides)[np.count_nonzero(strides == 0) :]:
                rest, axes[low:high, axis] = np.divmod(rest, np.int32(self.counts[axis] + 1))
        groups = len(market.groups)
        coming = market.counts * (step[:, None] < np.array([group.last_arrival for group in market.groups]))
        if market.has_random_arrivals:
            coming = np.where(self.strides[epochs, groups:] > 0, np.minimum(axes[:, groups:], coming), coming)
        return step, np.ascontiguousarray(axes[:, :groups]), coming

    def locate(self, step: Ints, stock: Ints, coming: Ints) -> tuple[Ints, Ints]:
        """The states' numbers, and the strides of their stocks: 0 for a group with nothing that can be there."""
        now = np.minimum(step, len(self.sizes)) - 1
        strides, groups = self.strides[self.epochs[now]], stock.shape[-1]
        at = self.starts[now] + (stock * strides[..., :groups]).sum(axis=-1)
        if len(self.counts) > groups:
            at = at + (coming * strides[..., groups:]).sum(axis=-1)
        return at, strides[..., :groups] * (stock > 0)


class Flows(NamedTuple):
    """A known market's chances. Row t - 1 is step t."""

    hazard: Floats
    arrival_hazard: Floats
    """It has no rows unless items arrive at random."""
    traffic: Floats


def flows_of(market: Market, steps: int) -> Flows:
    """The chances for a table of so many steps, which may be that of a longer market that this one could be."""

    def rows(table: Floats) -> Floats:
        missing = max(steps + 1 - len(table), 0)
        view = np.concatenate([table, np.repeat(table[-1:], missing, axis=0)]) if missing else table.view()
        view.flags.writeable = False  # Like the market's own tables, so that kernels compile once.
        return view

    arrivals = market.arrival_hazard if market.has_random_arrivals else np.zeros((0, len(market.groups)))
    if steps == 1 and market.is_memoryless:  # Without building the tables over time.
        hazard = np.array([[1 - group.horizon.survival[1] for group in market.groups]])
        return Flows(rows(hazard), rows(arrivals), rows(market.traffic.at([1])))
    return Flows(rows(market.hazard), rows(arrivals), rows(market.traffic.at(np.arange(1, steps + 2))))


def state_table(market: Market, stationary: bool, copies: int = 1) -> StateTable:
    """Lay out a market's states, or refuse at once if so many copies of them are past the budget."""
    groups = market.groups
    spans = [(1, 1) if stationary else (max(group.first - (not group.is_dated), 1), group.last) for group in groups]
    counts, entries = market.counts.tolist(), [group.count * group.is_dated for group in groups]
    if market.has_random_arrivals:
        pairs = zip(groups, spans, strict=True)
        spans += [(0, 0) if group.is_dated else (span[0], max(group.last_arrival - 1, 1)) for group, span in pairs]
        counts, entries = 2 * counts, entries + counts

    edges = sorted({1, *(edge for first, last in spans if first for edge in (first, last + 1))})
    order = np.argsort([last for _, last in spans], kind="stable")[::-1]
    present = [[axis for axis in order if spans[axis][0] <= edge <= spans[axis][1]] for edge in edges[:-1]]
    sizes, lengths = [math.prod(counts[axis] + 1 for axis in axes) for axes in present], np.diff(edges)
    total = sum(size * int(length) for size, length in zip(sizes, lengths, strict=True))
    # The stationary sweep keeps a partial result for each group.
    check_budget(market, copies * total * (len(groups) + 1 if stationary else 1), MAX_STATES, "states")

    strides = np.zeros((len(present), len(spans)), np.int64)
    for row, axes in zip(strides, present, strict=True):
        row[axes] = np.cumprod([1, *(counts[axis] + 1 for axis in axes)])[:-1]
    by_step, work = np.repeat(sizes, lengths), 40.0 * total
    for axis, (first, last) in enumerate(spans):
        group = groups[axis % len(groups)]
        if first:
            coming = axis >= len(groups)
            chances = (group.arrival_hazard[1:] if coming else group.hazard)[first - 1 : last]
            rows = by_step[first - 1 : last] * (4 if stationary else 1) + 4 * group.count
            work += float((row_length(group.count, chances) * rows).sum())
    check_budget(market, int(copies * work), MAX_WORK, "multiplications")
    epochs, starts = np.repeat(np.arange(len(sizes), dtype=np.int16), lengths), np.append(0, np.cumsum(by_step))
    return StateTable(np.array(counts), np.array(entries), strides, epochs, by_step, starts, work)


def check_budget(market: Market, needed: int, budget: float, unit: str) -> None:
    """Refuse a market that needs more than the budget."""
    if needed > budget:
        size = f"{needed:,}" if needed < 10**12 else f"10^{int(math.log10(needed))}"
        raise TooLargeError(
            f"the market {market.name!r} is too large to solve exactly: it needs at least {size} {unit}, and "
            f"the budget is {budget:,.0f}. The `planner` policy prices markets of any size."
        )
