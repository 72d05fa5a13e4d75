"""The prophet of one episode, exactly: a heaviest matching of steps to the items that are there in them.

Items are taken by rising last step, and each gets the best unserved buyer within its reach. Without arrivals that
is everyone so far. With them, an item reaches back to its own arrival, and further for as long as an earlier
item serves a buyer whom it could take over. The sets of buyers that can be served form a matroid, so the best
set only ever grows, and it depends on ranks alone.

Buyers stand in blocks of about the square root of their number, and each block's best is kept. Finding
a buyer and replacing them then takes short scans for a minimum, which compile to vector code.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.curve import Curves, curve_at, stack, value_at
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.randomness import RANK_BITS, buyer_rank, buyer_ticket
from perishable_env.simulation.stays import Stays, draw_gaps, draw_stays, make_stays
from perishable_env.simulation.supply import TRAFFIC, VALUES, Rules, Season, candidate_of
from perishable_env.support.arrays import Array, Floats, Ints, signed
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.vectors import least_of_16, least_of_32

_PLACE_BITS = np.uint64(64 - RANK_BITS)
_PLACE = np.uint64(2 ** (64 - RANK_BITS) - 1)
_NOBODY = np.uint64(2**64 - 1)
_LANES = 8
_SHORT, _SHORT_BLOCKS = 4, 32
"""A short episode has up to so many blocks of 2^`_SHORT` buyers."""


class Scratch(NamedTuple):
    """Working space for a few episodes, a lane each.

    A pick must wait for the one before it, so the processor is kept busy by making picks for the lanes in turn.
    """

    stays: Stays
    keys: Array
    """The episodes."""
    lasts: Ints
    """The items' last steps, in rising order."""
    shifts: Ints
    """A lane's blocks have 2^shift buyers."""
    tickets: Array
    """Each unserved buyer's rank in the high bits, and the last bits of their step in the low."""
    leaders: Array
    """Each block's best ticket."""
    picks: Ints
    """For each item in that order, the step whose buyer it adds, or 0."""
    ranks: Floats
    """Those of one episode's picks."""
    firsts: Any
    """The same items' arrivals. This and the rest are None in a plain market; any other has one lane."""
    deliveries: Any
    """The distinct steps in which items arrive, in rising order."""
    latest: Any
    """Entry t - 1: the number of the last of those up to step t."""
    overlap: Any
    """For each of those, how many buyers from then on are served with items that came earlier."""


def make_scratch(market: Market) -> Scratch:
    """Working space for this market's episodes."""
    steps, items = market.last_step, market.items
    lanes = _LANES if market.is_plain and market.mean_horizon < _SHORT_BLOCKS << _SHORT and steps < 2**16 else 1
    blocks = 2 * math.isqrt(steps) + 2 * _SHORT_BLOCKS
    keys, tickets, leaders = (np.zeros((lanes, size), np.uint64) for size in (1, steps + blocks + 32, blocks))
    lasts, picks = np.empty((2, lanes, items), np.int32)
    wider = [None if market.is_plain else np.empty(size, np.int32) for size in (items, items, steps, items)]
    stays, shifts = make_stays(market, lanes), np.empty(lanes, np.int64)
    return Scratch(stays, keys.ravel(), lasts, shifts, tickets, leaders, picks, np.empty(items), *wider)


@per_market
def virtual_curves(market: Market) -> Curves:
    """The virtual values of each candidate for the values, which are what the prophet collects."""
    return stack([gain.virtual.curve for gain in market.gains])


@inline
def rank_at(season: Season | None, key: np.uint64, traffic: int, step: int) -> float:
    """The rank of a step's buyer under this candidate for the traffic: 1 or more if nobody comes."""
    if season is None:
        return buyer_rank(key, step)
    return buyer_rank(key, step) / season.traffic[traffic, np.uint64(step - 1)]


@inline
def part_of(season: Season | None, key: np.uint64, part: int) -> int:
    """`candidate_of`, in any market."""
    if season is None:
        return 0
    return candidate_of(season, key, part)


@inline
def _least(tickets: Array, first: int, count: int) -> np.uint64:
    least = least_of_16(tickets, first, (1 << min(count, 16)) - 1)
    for done in range(16, count, 16):
        least = min(least, least_of_16(tickets, first + done, (1 << min(count - done, 16)) - 1))
    return least


@inline
def _list_items(season: Season | None, scratch: Scratch, lasts: Ints) -> None:
    """Take the items out of `stays`, by rising last step."""
    stays, item, word = scratch.stays, 0, 0
    while item < len(lasts):
        marks, stays.marks[word] = stays.marks[word], 0
        while marks:
            rest = marks & (marks - np.uint64(1))
            t = np.uint64((word << 6) + (np.float64(marks ^ rest).view(np.int64) >> 52) - 1023)  # The lowest set bit.
            marks, leaving, stays.leaving[t] = rest, signed(stays.leaving[t]), 0
            while leaving:
                lasts[np.uint64(item)] = t + np.uint64(1)
                if season is not None:
                    scratch.firsts[item], stays.newest[t] = stays.first[stays.newest[t]], stays.before[stays.newest[t]]
                item, leaving = item + 1, leaving - 1
        word += 1


@inline
def _line_up(supply: Rules, season: Season | None, scratch: Scratch, lane: int) -> None:
    """Draw a lane's items, give every step a ticket, and find each block's best."""
    key, tickets = scratch.keys[lane], scratch.tickets[lane]
    gaps = scratch.stays.gaps[lane * scratch.lasts.shape[1] :]
    last, shift = draw_stays(supply, season, key, scratch.stays, gaps), _SHORT
    _list_items(season, scratch, scratch.lasts[lane])
    while last >= _SHORT_BLOCKS << _SHORT and (shift == _SHORT or 1 << (2 * shift) < last):
        shift += 1
    scratch.shifts[lane] = shift
    if season is None:
        for t in range((last + 16) >> 4 << 4):
            tickets[t] = (buyer_ticket(key, t + 1) << _PLACE_BITS) | (np.uint64(t) & _PLACE)
    else:
        traffic = candidate_of(season, key, TRAFFIC)
        for t in range(last):
            rank = rank_at(season, key, traffic, t + 1)
            ticket = np.uint64(signed(min(rank, 1.0) * 2.0**RANK_BITS)) << _PLACE_BITS
            tickets[t] = ticket | (np.uint64(t) & _PLACE) if rank < 1 else _NOBODY
        scratch.latest[:last] = 0
        for first in scratch.firsts:
            scratch.latest[first - 1] = 1
        count = 0
        for t in range(last):
            if scratch.latest[t]:
                scratch.deliveries[count], scratch.overlap[count], count = t + 1, 0, count + 1
            scratch.latest[t] = count - 1
    for block in range(last >> shift):
        scratch.leaders[lane, block] = _least(tickets, block << shift, 1 << shift)


@inline
def _take_best(tickets: Array, leaders: Array, first: int, end: int, shift: int) -> int:
    """Serve the best unserved buyer from step `first` to step `end`, and return their step, or 0 if there is none."""
    block, full = (first - 1) >> shift, end >> shift
    best = _least(tickets, first - 1, min((block + 1) << shift, end) - first + 1)
    if block < full:
        for j in range(block + 1, full):
            block += (j - block) & -signed(leaders[j] < best)
            best = min(best, leaders[j])
        latest = _least(tickets, full << shift, end - (full << shift))
        block, best = full if latest < best else block, min(best, latest)
    if best == _NOBODY:
        return 0
    t = (block << shift) + (signed(best) & ((1 << shift) - 1))
    tickets[t] = _NOBODY
    leaders[block] = _least(tickets, block << shift, 1 << shift)
    return t + 1


@inline
def _find_best_soon(tickets: Array, leaders: Array, end: int) -> int:
    """Find them from step 1 in a short episode, where scans have a fixed length and a ticket holds its whole step."""
    full = end >> _SHORT
    best = min(least_of_16(tickets, full << _SHORT, (1 << (end & 15)) - 1), least_of_32(leaders, 0, (1 << full) - 1))
    return 0 if best == _NOBODY else signed(best & _PLACE) + 1


@inline
def _serve_soon(tickets: Array, leaders: Array, step: int) -> None:
    """Serve the buyer whom `_find_best_soon` found."""
    t = step - 1
    leaders[np.uint64(t >> _SHORT)] = least_of_16(tickets, t >> _SHORT << _SHORT, ~(1 << (t & 15)))
    tickets[np.uint64(t)] = _NOBODY


@inline
def _take_best_in_reach(scratch: Scratch, first: int, end: int) -> int:
    """`_take_best` for an item that is there from step `first` to `end`. No earlier item stays longer."""
    own = reach = scratch.latest[first - 1]
    while scratch.overlap[reach]:
        reach -= 1
    step = _take_best(scratch.tickets[0], scratch.leaders[0], scratch.deliveries[reach], end, scratch.shifts[0])
    if step:
        served = scratch.latest[step - 1]
        for j in range(min(own, served) + 1, max(own, served) + 1):
            scratch.overlap[j] += 1 if served > own else -1
    return step


@kernel
def choose(supply: Rules, season: Season | None, scratch: Scratch, lanes: int) -> None:
    """Fill `lasts` and `picks` for the episodes whose `keys` are in the first so many lanes."""
    if season is None:
        draw_gaps(scratch.stays, scratch.keys[:lanes], scratch.lasts.shape[1])
    for lane in range(lanes):
        _line_up(supply, season, scratch, lane)
    for item in range(scratch.lasts.shape[1]):
        for lane in range(lanes):
            tickets, leaders, end = scratch.tickets[lane], scratch.leaders[lane], signed(scratch.lasts[lane, item])
            if season is not None:
                scratch.picks[lane, item] = _take_best_in_reach(scratch, scratch.firsts[item], end)
            elif scratch.shifts[lane] == _SHORT:
                scratch.picks[lane, item] = _find_best_soon(tickets, leaders, end)
            else:
                scratch.picks[lane, item] = _take_best(tickets, leaders, 1, end, scratch.shifts[lane])
        if season is None:
            for lane in range(lanes):
                if scratch.shifts[lane] == _SHORT and scratch.picks[lane, item]:
                    _serve_soon(scratch.tickets[lane], scratch.leaders[lane], signed(scratch.picks[lane, item]))


@kernel
def collect(supply: Rules, season: Season | None, virtual: Curves, scratch: Scratch, keys: Array, out: Floats) -> None:
    """The prophet's payoff in the episodes with these keys."""
    for first in range(0, len(keys), len(scratch.keys)):
        lanes = min(len(scratch.keys), len(keys) - first)
        for lane in range(lanes):
            scratch.keys[lane] = keys[first + lane]
        choose(supply, season, scratch, lanes)
        for lane in range(lanes):
            key, payoff = scratch.keys[lane], 0.0
            curve, traffic = curve_at(virtual, part_of(season, key, VALUES)), part_of(season, key, TRAFFIC)
            picks, ranks = scratch.picks[lane], scratch.ranks
            for j in range(len(picks)):  # Two short loops overlap their turns better than one long one.
                ranks[j] = rank_at(season, key, traffic, max(picks[j], 1))
            for j in range(len(picks)):
                if picks[j]:
                    payoff += value_at(curve, ranks[j])
            out[first + lane] = payoff
