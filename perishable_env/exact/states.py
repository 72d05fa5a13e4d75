"""The table of states, and the budget that it must fit.

A state is a step, each group's stock, and, where a group's items arrive at random, how many are still to come.
Those numbers are the table's axes. An axis is there only in the steps in which it can vary, so a long run of
deliveries costs only as much as the deliveries that overlap. Each step has one row of states, except that a wait with
empty shelves has one row for all of its steps.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.exact.binomial import row_length
from perishable_env.exact.candidates import MAX_WORK, count_text
from perishable_env.exact.idle_steps import without_idle_steps
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline
from perishable_env.support.errors import TooLargeError

MAX_STATES = 50_000_000
"""States that can occur: eight bytes each."""


class StateTable(NamedTuple):
    """One season's states. In row t, the state with the axes k is number `k @ strides[epochs[t]]` of `sizes[t]`.

    Axis g is group g's stock. With random arrivals, axis groups + g is what is still to come. A stationary table
    has one row, which stands for all steps.
    """

    counts: Ints
    """The most that each axis can hold."""
    entries: Ints
    """What each axis holds when it joins the table."""
    strides: Ints
    """Entry (epoch, axis), where an epoch is a run of rows with the same axes. It is 0 for an absent axis."""
    epochs: Ints
    """Each row's epoch."""
    sizes: Ints
    """Each row's number of states."""
    starts: Ints
    """Where each row begins when all rows are laid end to end, and then the number of states."""
    work: float
    """About how many multiplications a sweep takes."""
    steps: Ints
    """Each row's step; for a wait, its last."""

    def row_of(self, step: ArrayLike) -> Ints:
        """The rows of these steps."""
        rows = len(self.steps)
        if self.steps[-1] == rows:
            return np.minimum(step, rows) - 1
        return np.searchsorted(self.steps[:-1], step)

    def states(self, market: Market, first: int, end: int) -> tuple[Ints, Ints, Ints]:
        """The steps, the stocks and what is still to come, of states `first` to `end - 1`.

        A stock and what is to come may add up to more than the group's count. Such a state cannot occur.
        """
        numbers = np.arange(first, end)
        rows = np.searchsorted(self.starts, numbers, side="right") - 1
        within = (numbers - self.starts[rows]).astype(np.int32)
        axes = np.zeros((len(numbers), len(self.counts)), np.int64)
        epochs = self.epochs[rows]
        for low, high in pairwise([0, *(1 + np.flatnonzero(np.diff(epochs))), len(numbers)]):
            strides = self.strides[epochs[low]]
            rest = within[low:high]
            for axis in np.argsort(strides)[np.count_nonzero(strides == 0) :]:
                rest, axes[low:high, axis] = np.divmod(rest, np.int32(self.counts[axis] + 1))
        groups = len(market.groups)
        step = self.steps[rows]
        coming = market.counts * (step[:, None] < np.array([group.last_arrival for group in market.groups]))
        if market.has_random_arrivals:
            coming = np.where(self.strides[epochs, groups:] > 0, np.minimum(axes[:, groups:], coming), coming)
        return step, np.ascontiguousarray(axes[:, :groups]), coming

    def locate(self, step: Ints, stock: Ints, coming: Ints) -> tuple[Ints, Ints]:
        """The states' numbers, and the strides of their stocks: 0 for a group with nothing that can be there."""
        rows = self.row_of(step)
        strides = self.strides[self.epochs[rows]]
        groups = stock.shape[-1]
        at = self.starts[rows] + (stock * strides[..., :groups]).sum(axis=-1)
        if len(self.counts) > groups:
            at = at + (coming * strides[..., groups:]).sum(axis=-1)
        return at, strides[..., :groups] * (stock > 0)


@inline
def row_at(table: StateTable, step: int) -> int:
    """`StateTable.row_of`, for kernels."""
    low = 0
    high = len(table.steps) - 1
    if table.steps[high] == high + 1:
        return min(step - 1, high)
    while low < high:
        middle = (low + high) // 2
        if table.steps[middle] < step:
            low = middle + 1
        else:
            high = middle
    return low


class Flows(NamedTuple):
    """A known market's chances, for each row of a table and one row more."""

    hazard: Floats
    """Entry (row, group): the chance that an item in stock leaves at the end of the step."""
    arrival_hazard: Floats
    """Entry (row, group): the chance that an item still to come arrives. It is empty if all deliveries are dated."""
    traffic: Floats
    """The chance of a buyer."""


def flows_of(market: Market, table: StateTable, candidates: Sequence[int] | None = None) -> Flows:
    """The chances on the market's table, where each of `market.parts` is the candidate with this number."""
    market = without_idle_steps(market).market
    numbers = candidates or [0] * len(market.parts)
    _, traffic, *horizons = (part.candidates[k] for part, k in zip(market.parts, numbers, strict=True))
    rows = len(table.sizes) + 1
    hazard = np.ones((rows, len(market.groups)))
    for column, group, horizon in zip(hazard.T, market.groups, horizons, strict=True):
        if group.is_dated and not (rows == 2 and market.is_memoryless):
            column[: group.first - 1] = 0.0
            column[group.first - 1 : group.first + horizon.last] = horizon.hazard
        else:
            column[: group.last - 1] = 1 - horizon.survival[1]
    arrivals = market.arrival_hazard if market.has_random_arrivals else np.zeros((0, len(market.groups)))
    flows = Flows(hazard, arrivals, traffic.at(np.arange(1, rows + 1)))
    for chances in flows:
        chances.flags.writeable = False  # Like the market's own tables, so that kernels compile once.
    return flows


def state_table(market: Market, stationary: bool, copies: int = 1) -> StateTable:
    """Lay out the states of one season, or refuse at once if so many copies of them are past the budget."""
    shortened = without_idle_steps(market.told.one_season)
    groups = shortened.market.groups
    spans = [(1, 1) if stationary else (max(group.first - (not group.is_dated), 1), group.last) for group in groups]
    counts = market.counts.tolist()
    entries = [group.count * group.is_dated for group in groups]
    if market.has_random_arrivals:
        pairs = zip(groups, spans, strict=True)
        spans += [(0, 0) if group.is_dated else (span[0], max(group.last_arrival - 1, 1)) for group, span in pairs]
        entries = entries + counts
        counts = counts + counts

    edges = sorted({1, *(edge for first, last in spans if first for edge in (first, last + 1))})
    order = np.argsort([last for _, last in spans], kind="stable")[::-1]
    present = [[axis for axis in order if spans[axis][0] <= edge <= spans[axis][1]] for edge in edges[:-1]]
    sizes = [math.prod(counts[axis] + 1 for axis in axes) for axes in present]
    lengths = np.diff(edges)
    total = sum(size * int(length) for size, length in zip(sizes, lengths, strict=True))
    # The stationary sweep keeps a partial result for each group.
    check_budget(market, copies * total * (len(groups) + 1 if stationary else 1), MAX_STATES, "states")

    strides = np.zeros((len(present), len(spans)), np.int64)
    for row, axes in zip(strides, present, strict=True):
        row[axes] = np.cumprod([1, *(counts[axis] + 1 for axis in axes)])[:-1]
    by_row = np.repeat(sizes, lengths)
    work = 40.0 * total
    for axis, (first, last) in enumerate(spans):
        group = groups[axis % len(groups)]
        if first:
            coming = axis >= len(groups)
            chances = (group.arrival_hazard[1:] if coming else group.hazard)[first - 1 : last]
            rows = by_row[first - 1 : last] * (4 if stationary else 1) + 4 * group.count
            work += float((row_length(group.count, chances) * rows).sum())
    check_budget(market, int(copies * work), MAX_WORK, "multiplications")
    return StateTable(
        counts=np.array(counts),
        entries=np.array(entries),
        strides=strides,
        epochs=np.repeat(np.arange(len(sizes), dtype=np.int16), lengths),
        sizes=by_row,
        starts=np.append(0, np.cumsum(by_row)),
        work=work,
        steps=shortened.original_steps(len(by_row)),
    )


def check_budget(market: Market, needed: int, budget: float, unit: str) -> None:
    """Refuse a market that needs more than the budget."""
    if needed > budget:
        raise TooLargeError(
            f"the market {market.name!r} is too large to solve exactly: it needs at least {count_text(needed)} {unit}, "
            f"and the budget is {budget:,.0f}. The `planner` policy prices markets of any size."
        )
