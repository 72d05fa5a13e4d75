"""The prophet of one episode, exactly: a heaviest matching of steps to the items that are there in them.

Items are taken by rising last step, and each gets the best unserved buyer within its reach. Without arrivals that
is everyone so far. With them, an item reaches back to its own arrival, and further for as long as an earlier
item serves a buyer whom it could take over. The sets of buyers that can be served form a matroid, so the best
set only ever grows, and it depends on ranks alone.

Buyers stand in blocks of about the square root of their number, and each block's best is kept. Finding
a buyer and replacing them then takes short scans for a minimum, which compile to vector code.
"""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.curve import Curves, curve_at, stack, value_at
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.randomness import RANK_BITS, buyer_rank, buyer_ticket
from perishable_env.simulation.stays import Stays, draw_stays, make_stays
from perishable_env.simulation.supply import TRAFFIC, VALUES, Rules, Season, candidate_of
from perishable_env.support.arrays import Array, Ints
from perishable_env.support.compiled import inline, kernel

_PLACE_BITS = np.uint64(64 - RANK_BITS)
_PLACE = np.uint64(2 ** (64 - RANK_BITS) - 1)
_NOBODY = np.uint64(2**64 - 1)


class Scratch(NamedTuple):
    """Working space for one episode at a time."""

    stays: Stays
    horizons: Ints
    """The distinct last steps, in rising order."""
    tickets: Array
    """Each unserved buyer's rank in the high bits, and their place in the block in the low."""
    leaders: Array
    """Each full block's best ticket."""
    picks: Ints
    """The steps whose buyers the prophet serves."""
    deliveries: Any
    """The distinct steps in which items arrive, in rising order. This and the rest are None in a plain market."""
    latest: Any
    """Entry t - 1: the number of the last of those up to step t."""
    overlap: Any
    """For each of those, how many buyers from then on are served with items that came earlier."""


def make_scratch(market: Market) -> Scratch:
    """Working space for this market's episodes."""
    steps, items, block = market.last_step, market.items, int(_PLACE) + 1
    horizons, picks = np.empty((2, items), np.uint32)
    wider = [None if market.is_plain else np.empty(size, np.int32) for size in (items, steps, items)]
    tickets, leaders = np.empty(steps + block, np.uint64), np.empty(block, np.uint64)
    return Scratch(make_stays(market), horizons, tickets, leaders, picks, *wider)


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
    least = _NOBODY
    for j in range(count):
        least = min(least, tickets[np.uint64(first + j)])
    return least


@inline
def _line_up(season: Season | None, key: np.uint64, last: int, shift: int, scratch: Scratch) -> None:
    """Give every step a ticket, up to the end of the last block."""
    size, tickets = 1 << shift, scratch.tickets
    if season is None:
        for t in range((last + size) >> shift << shift):
            tickets[t] = (buyer_ticket(key, t + 1) << _PLACE_BITS) | np.uint64(t & (size - 1))
    else:
        traffic = candidate_of(season, key, TRAFFIC)
        tickets[last : (last + size) >> shift << shift] = _NOBODY
        for t in range(last):
            rank = rank_at(season, key, traffic, t + 1)
            ticket = np.uint64(np.int64(min(rank, 1.0) * 2.0**RANK_BITS)) << _PLACE_BITS
            tickets[t] = ticket | np.uint64(t & (size - 1)) if rank < 1 else _NOBODY
        scratch.latest[:last] = 0
        for first in scratch.stays.first:
            scratch.latest[first - 1] = 1
        count = 0
        for t in range(last):
            if scratch.latest[t]:
                scratch.deliveries[count], scratch.overlap[count], count = t + 1, 0, count + 1
            scratch.latest[t] = count - 1


@inline
def _best_so_far(scratch: Scratch, end: int, shift: int) -> int:
    """The step of the best unserved buyer up to step `end`. There must be one."""
    size, full = 1 << shift, end >> shift
    best, block, arrived = _NOBODY, full, end & (size - 1)  # Buyers of the block that is not yet full.
    for j in range(size):
        best = min(best, scratch.tickets[np.uint64((full << shift) + j)] | (_NOBODY * np.uint64(j >= arrived)))
    for j in range(full):
        block += (j - block) & -int(scratch.leaders[j] < best)
        best = min(best, scratch.leaders[j])
    return (block << shift) + np.int64(best & _PLACE) + 1


@inline
def _best_between(scratch: Scratch, first: int, end: int, shift: int) -> int:
    """The same from step `first` on, or 0 if there is none."""
    block, full = (first - 1) >> shift, end >> shift
    best = _least(scratch.tickets, first - 1, min((block + 1) << shift, end) - first + 1)
    for j in range(block + 1, full + 1):
        leader = scratch.leaders[j] if j < full else _least(scratch.tickets, full << shift, end - (full << shift))
        if leader < best:
            best, block = leader, j
    return 0 if best == _NOBODY else (block << shift) + np.int64(best & _PLACE) + 1


@inline
def _best_in_reach(scratch: Scratch, first: int, end: int, shift: int) -> int:
    """The buyer whom an item adds that is there from step `first` to `end`, or 0. No earlier one stays longer."""
    own = reach = scratch.latest[first - 1]
    while scratch.overlap[reach]:
        reach -= 1
    step = _best_between(scratch, scratch.deliveries[reach], end, shift)
    if step:
        served = scratch.latest[step - 1]
        for j in range(min(own, served) + 1, max(own, served) + 1):
            scratch.overlap[j] += 1 if served > own else -1
    return step


@inline
def _serve(scratch: Scratch, step: int, served: int, shift: int) -> None:
    block = (step - 1) >> shift
    scratch.picks[served], scratch.tickets[np.uint64(step - 1)] = step, _NOBODY
    scratch.leaders[np.uint64(block)] = _least(scratch.tickets, block << shift, 1 << shift)


@inline
def _match(season: Season | None, key: np.uint64, last: int, shift: int, scratch: Scratch) -> int:
    """Serve buyers, who stand in blocks of 2^shift, with the items in `stays`, and clear that."""
    stays, horizons = scratch.stays, scratch.horizons
    _line_up(season, key, last, shift, scratch)
    distinct = 0
    for word in range((last + 63) >> 6):
        while stays.marks[word]:
            rest = stays.marks[word] & (stays.marks[word] - np.uint64(1))
            place = (np.float64(stays.marks[word] ^ rest).view(np.int64) >> 52) - 1023  # Of the lowest set bit.
            horizons[distinct], stays.marks[word], distinct = (word << 6) + place + 1, rest, distinct + 1

    served = full = 0
    for j in range(distinct):
        horizon = np.int64(horizons[j])
        while full < horizon >> shift:
            scratch.leaders[full] = _least(scratch.tickets, full << shift, 1 << shift)
            full += 1
        if season is None:
            for _ in range(min(stays.leaving[horizon - 1], horizon - served)):
                _serve(scratch, _best_so_far(scratch, horizon, shift), served, shift)
                served += 1
        else:
            item = np.int64(stays.newest[horizon - 1])
            for _ in range(stays.leaving[horizon - 1]):
                step = _best_in_reach(scratch, stays.first[item], horizon, shift)
                if step > 0:
                    _serve(scratch, step, served, shift)
                    served += 1
                item = stays.before[item]
        stays.leaving[horizon - 1] = 0
    return served


@kernel
def choose(supply: Rules, season: Season | None, key: np.uint64, scratch: Scratch) -> tuple[int, int]:
    """Fill `scratch.picks`. Returns how many buyers are served, and the last step that an item sees."""
    last = draw_stays(supply, season, key, scratch.stays)
    if last <= 512:  # A block size that is known at compile time unrolls the scans.
        return _match(season, key, last, 4, scratch), last
    shift = 5
    while 1 << (2 * shift) < last:
        shift += 1
    return _match(season, key, last, shift, scratch), last


@inline
def payoff_of(supply: Rules, season: Season | None, virtual: Curves, key: np.uint64, scratch: Scratch) -> float:
    """The prophet's payoff in the episode with this key."""
    payoff, curve, traffic = 0.0, curve_at(virtual, part_of(season, key, VALUES)), part_of(season, key, TRAFFIC)
    for step in scratch.picks[: choose(supply, season, key, scratch)[0]]:
        payoff += value_at(curve, rank_at(season, key, traffic, step))
    return payoff
