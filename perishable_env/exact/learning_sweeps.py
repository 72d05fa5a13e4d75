"""One step of backward induction over states and beliefs, where the market is one of two.

A belief b is the chance of the second candidate. The grid is b = sin(x)^2 for evenly spaced x, which is finest
where a candidate is nearly ruled out. Between its points, values are read off a cubic in x: straight lines would
blur the belief a little at every step, and over a long season that adds up to information that no seller has.

Values lie in one array, with each state's beliefs side by side.
"""

import math
from typing import NamedTuple

import numpy as np

from perishable_env.exact.binomial import binomial_row
from perishable_env.markets.curve import Curve, demand_at
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel

_NEGLIGIBLE = 1e-13


class Stencils(NamedTuple):
    """For some beliefs, the first of the four grid points around each, and their weights on the last axis.

    Points count from 1 here, because the grid is mirrored for one point beyond each end.
    """

    first: Ints
    weights: Floats


@inline
def _stencil(belief: float, points: int, weights: Floats) -> int:
    x = math.asin(math.sqrt(min(belief, 1.0))) * (2 / math.pi) * (points - 1)
    first = min(int(x), points - 2)
    x -= first
    weights[0] = -x * (x - 1) * (x - 2) / 6
    weights[1] = (x + 1) * (x - 1) * (x - 2) / 2
    weights[2] = -(x + 1) * x * (x - 2) / 2
    weights[3] = (x + 1) * x * (x - 1) / 6
    return first


@kernel
def _stencils(beliefs: Floats, points: int, first: Ints, weights: Floats) -> None:
    for i in range(len(beliefs)):
        first[i] = _stencil(beliefs[i], points, weights[i])


def stencils(beliefs: Floats, points: int) -> Stencils:
    """How to read a grid of so many points at these beliefs."""
    first = np.empty(np.shape(beliefs), np.uint32)
    weights = np.empty((*np.shape(beliefs), 4))
    _stencils(np.array(beliefs, np.float64).ravel(), points, first.reshape(-1), weights.reshape(-1, 4))
    return Stencils(first, weights)


@inline
def _mirrored(point: int, points: int) -> int:
    return points - 1 - abs(points - 1 - abs(point))


@inline
def _read_state(counts: Ints, strides: Ints, later: Floats, at: int, kept: Floats, sold: Floats) -> bool:
    """Copy a state's mirrored values, and the best of those after a sale. Returns whether it has any stock."""
    points = later.shape[1]
    stocked = False
    for j in range(points + 2):
        kept[j] = later[at, _mirrored(j - 1, points)]
        sold[j] = -np.inf
    for g in range(len(strides)):
        if strides[g] and at // strides[g] % (counts[g] + 1):
            stocked = True
            for j in range(points + 2):
                sold[j] = max(sold[j], later[at - strides[g], _mirrored(j - 1, points)])
    return stocked


@inline
def _offer_value(gains: Floats, outcomes: Stencils, kept: Floats, sold: Floats, j: int, offer: int) -> float:
    p = np.uint64(offer)
    no = outcomes.first[j, p, 0]
    yes = outcomes.first[j, p, 1]
    weights = outcomes.weights[j, p]
    refused = taken = 0.0
    for k in range(4):
        refused += weights[0, k] * kept[no + np.uint32(k)]
        taken += weights[1, k] * sold[yes + np.uint32(k)]
    return gains[j, p] + refused + taken


@kernel
def choose_offers(
    counts: Ints,
    strides: Ints,
    gains: Floats,
    outcomes: Stencils,
    spacing: int,
    later: Floats,
    values: Floats,
    choices: Ints,
    room: Floats,
) -> None:
    """Where the demand is hidden: each state's and belief's best offer on a grid of prices, and its value.

    `gains` is by belief and offer. So are `outcomes`, and then by whether it sold, with the outcome's chance in the
    weights. Every `spacing`-th offer is tried, and then those around the best, at half the distance each time.
    """
    kept = room[0]
    sold = room[1]
    offers = gains.shape[1]
    for at in range(len(later)):
        if not _read_state(counts, strides, later, at, kept, sold):
            continue
        for j in range(later.shape[1]):
            best = kept[j + 1]
            choice = 0
            for offer in range(offers - 1, 0, -spacing):
                value = _offer_value(gains, outcomes, kept, sold, j, offer)
                if value > best:
                    best = value
                    choice = offer
            reach = spacing // 2
            while reach:
                for offer in (max(choice - reach, 0), min(choice + reach, offers - 1)):
                    value = _offer_value(gains, outcomes, kept, sold, j, offer)
                    if value > best:
                        best = value
                        choice = offer
                reach //= 2
            values[at, j] = best
            choices[at, j] = choice


@kernel
def sell_by_cost(
    counts: Ints, strides: Ints, virtual: Curve, traffic: float, later: Floats, values: Floats, room: Floats
) -> None:
    """Where the demand is known, a price teaches nothing, and the item's cost sets it."""
    kept = room[0]
    sold = room[1]
    for at in range(len(later)):
        if _read_state(counts, strides, later, at, kept, sold):
            for j in range(later.shape[1]):
                cost = kept[j + 1] - sold[j + 1]
                rate, gain = demand_at(virtual, cost)
                values[at, j] += traffic * (gain - rate * cost)


@kernel
def average_hidden_departures(
    count: int, stride: int, hazards: Floats, grid: Floats, values: Floats, later: Floats, rows: Floats, room: Floats
) -> None:
    """Average `values` over the departures of the group whose horizon is hidden, and over what they show."""
    points = len(grid)
    weights = room[0]
    later[:] = 0.0
    for held in range(count + 1):
        rows[:, : held + 1] = 0.0
        for candidate in range(2):
            binomial_row(held, hazards[candidate], rows[candidate])
        for gone in range(held + 1):
            if max(rows[0, gone], rows[1, gone]) < _NEGLIGIBLE:
                continue
            for j in range(points):
                chance = (1 - grid[j]) * rows[0, gone] + grid[j] * rows[1, gone]
                if chance == 0:
                    continue
                first = _stencil(grid[j] * rows[1, gone] / chance, points, weights)
                for block in range(held * stride, len(later), stride * (count + 1)):
                    for at in range(block, block + stride):
                        total = 0.0
                        for k in range(4):
                            total += weights[k] * values[at - gone * stride, _mirrored(first + k - 1, points)]
                        later[at, j] += chance * total
