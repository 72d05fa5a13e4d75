"""The prophet of one episode, exactly: each item, by rising horizon, gets the best unserved buyer in time.

Buyers stand in blocks of about the square root of their number, and each block's best is kept. Finding
a buyer and replacing them then takes two short scans for a minimum, which compile to vector code.
"""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.curve import Curve, value_at
from perishable_env.markets.market import Market
from perishable_env.simulation.dynamics import Rules, horizon_at, rules
from perishable_env.simulation.randomness import RANK_BITS, buyer_rank, buyer_ticket, departure_gap
from perishable_env.support.arrays import Array, Floats, Ints
from perishable_env.support.compiled import inline, kernel

_PLACE_BITS = np.uint64(64 - RANK_BITS)
_PLACE = np.uint64(2 ** (64 - RANK_BITS) - 1)
_NOBODY = np.uint64(2**64 - 1)


class Scratch(NamedTuple):
    """Working space for one episode at a time."""

    departures: Ints
    """Entry t - 1: the items whose horizon is t. All zero between episodes."""
    marks: Array
    """The same as one bit to a step, set where there are any."""
    horizons: Ints
    """The distinct horizons, in rising order."""
    tickets: Array
    """Each unserved buyer's rank in the high bits, and their place in the block in the low."""
    leaders: Array
    """Each full block's best ticket."""
    picks: Ints
    """The steps whose buyers the prophet serves."""


def make_scratch(market: Market) -> Scratch:
    """Working space for this market's episodes."""
    steps, items, block = market.last_step, market.items, int(_PLACE) + 1
    return Scratch(
        np.zeros(steps, np.uint32),
        np.zeros(steps // 64 + 1, np.uint64),
        np.empty(items, np.uint32),
        np.empty(steps + block, np.uint64),
        np.empty(block, np.uint64),
        np.empty(items, np.uint32),
    )


@inline
def draw_horizons(supply: Rules, key: np.uint64, scratch: Scratch) -> int:
    """Count the episode's horizons into `scratch`, and return the last."""
    last = 0
    for g in range(len(supply.counts)):
        reached = 0.0
        for alive in range(supply.counts[g], 0, -1):
            reached += departure_gap(key, g, alive)
            horizon = horizon_at(supply, g, reached)
            scratch.departures[np.uint64(horizon - 1)] += 1
            scratch.marks[np.uint64(horizon - 1) >> np.uint64(6)] |= np.uint64(1) << np.uint64((horizon - 1) & 63)
            last = max(last, horizon)
    return last


@inline
def _least(tickets: Array, first: int, count: int) -> np.uint64:
    least = _NOBODY
    for j in range(count):
        least = min(least, tickets[np.uint64(first + j)])
    return least


@inline
def _match(key: np.uint64, last: int, shift: int, scratch: Scratch) -> int:
    """Serve buyers, who stand in blocks of 2^shift, with the items in `departures`, and clear that."""
    departures, marks, horizons, tickets, leaders, picks = scratch
    size = 1 << shift
    for t in range((last + size) >> shift << shift):
        tickets[t] = (buyer_ticket(key, t + 1) << _PLACE_BITS) | np.uint64(t & (size - 1))
    distinct = 0
    for word in range((last + 63) >> 6):
        while marks[word]:
            rest = marks[word] & (marks[word] - np.uint64(1))
            place = (np.float64(marks[word] ^ rest).view(np.int64) >> 52) - 1023  # Of the lowest set bit.
            horizons[distinct], marks[word], distinct = (word << 6) + place + 1, rest, distinct + 1

    served = full = 0
    for horizon in horizons[:distinct]:
        while full < horizon >> shift:
            leaders[full] = _least(tickets, full << shift, size)
            full += 1
        arrived = horizon & (size - 1)  # Buyers of the block that is not yet full.
        for _ in range(min(departures[horizon - 1], horizon - served)):
            best, block = _NOBODY, full
            for j in range(size):
                ticket = tickets[np.uint64((full << shift) + j)]
                best = min(best, ticket | (_NOBODY * np.uint64(j >= arrived)))
            for j in range(full):
                block += (j - block) & -int(leaders[j] < best)
                best = min(best, leaders[j])
            picks[served] = (block << shift) + np.int64(best & _PLACE) + 1
            tickets[picks[served] - 1] = _NOBODY
            leaders[np.uint64(block)] = _least(tickets, block << shift, size)
            served += 1
        departures[horizon - 1] = 0
    return served


@kernel
def choose(supply: Rules, key: np.uint64, scratch: Scratch) -> tuple[int, int]:
    """Fill `scratch.picks`. Returns how many buyers are served, and the last horizon."""
    last = draw_horizons(supply, key, scratch)
    if last <= 512:  # A block size that is known at compile time unrolls the scans.
        return _match(key, last, 4, scratch), last
    shift = 5
    while 1 << (2 * shift) < last:
        shift += 1
    return _match(key, last, shift, scratch), last


@inline
def welfare_of(supply: Rules, curve: Curve, key: np.uint64, scratch: Scratch) -> float:
    """The prophet's welfare in the episode with this key."""
    welfare = 0.0
    for step in scratch.picks[: choose(supply, key, scratch)[0]]:
        welfare += value_at(curve, buyer_rank(key, step))
    return welfare


class Hindsight(NamedTuple):
    """Everything that was hidden in an episode.

    Attributes:
        horizons: every item's horizon, in rising order.
        values: the value of each buyer up to the last horizon.
        picks: the steps whose buyers the prophet serves, in rising order.
    """

    horizons: Ints
    values: Floats
    picks: Ints


@kernel
def _reveal(supply: Rules, key: np.uint64, scratch: Scratch, ranks: Floats) -> int:
    served, _ = choose(supply, key, scratch)
    for t in range(draw_horizons(supply, key, scratch)):
        ranks[t] = buyer_rank(key, t + 1)
    return served


def reveal(market: Market, key: np.uint64) -> Hindsight:
    """Lay one episode open."""
    scratch, ranks = make_scratch(market), np.empty(market.last_step)
    served = _reveal(rules(market), key, scratch, ranks)
    horizons = np.repeat(np.arange(1, market.last_step + 1), scratch.departures)
    picks = np.sort(scratch.picks[:served]).astype(np.int64)
    return Hindsight(horizons, market.values.isf(ranks[: horizons[-1]]), picks)
