"""The prophet of one season, exactly: a heaviest matching of steps to the items that are there in them.

Items are taken by rising last step, and each gets the best unserved buyer within its reach. Without arrivals that
is everyone so far. With them, an item reaches back to its own arrival, and further for as long as an earlier
item serves a buyer whom it could take over. The sets of buyers that can be served form a matroid, so the best
set only ever grows, and it depends on ranks alone. The prophet lives in the true market: every function here
takes one that has no `[truth]`, but for `prophet_payoffs`, which takes any.

Buyers stand in blocks of about the square root of their number, and each block's best is kept. Finding
a buyer and replacing them then takes short scans for a minimum, which compile to vector code.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.curve import Curves, curve_at, piece_at, stack, value_in_piece
from perishable_env.markets.market import Market, per_season
from perishable_env.simulation.randomness import RANK_BITS, buyer_rank, next_buyer, season_key
from perishable_env.simulation.stays import Stays, draw_gaps, draw_stays, make_stays
from perishable_env.simulation.supply import (
    TRAFFIC,
    VALUES,
    ScheduleTables,
    SupplyTables,
    draw_candidate,
    drawn_candidates,
    schedule_tables,
    supply_tables,
)
from perishable_env.support.arrays import Array, Floats, Ints, signed
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.vectors import HIGHEST_ENTRY, LOWEST_ENTRY, least_of_16

_PLACE_BITS = np.uint64(12)
_PLACE = np.uint64(2**12 - 1)
_SPARE_BITS = np.uint64(RANK_BITS - 50)
"""A buyer's entry has room for 50 bits of their rank. Ranks that agree so far give values that agree to rounding."""
_NOBODY = HIGHEST_ENTRY
_LANES = 8
_SHORT = 4
_SHORT_BLOCKS = 32
"""A short episode has up to so many blocks of 2^`_SHORT` buyers."""


class Scratch(NamedTuple):
    """Working space for a few episodes, a lane each.

    A pick must wait for the one before it, so the processor is kept busy by making picks for the lanes in turn.
    """

    stays: Stays
    keys: Array
    """The key of each lane's season."""
    lasts: Ints
    """The items' last steps, in rising order."""
    shifts: Ints
    """A lane's blocks have 2^shift buyers."""
    buyers: Array
    """An entry for each unserved buyer: their rank in the high bits, and the last bits of their step in the low."""
    block_bests: Array
    """Each block's best entry."""
    picks: Ints
    """For each item in that order, the step whose buyer it adds, or 0."""
    ranks: Floats
    """Those of one episode's picks."""
    pieces: Array
    """The piece of the curve of virtual values in which each of those ranks lies."""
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
    steps = market.last_step
    items = market.items
    lanes = _LANES if market.is_plain and market.mean_horizon < _SHORT_BLOCKS << _SHORT and steps < 2**16 else 1
    blocks = 2 * math.isqrt(steps) + 2 * _SHORT_BLOCKS

    def unless_plain(size: int) -> Ints | None:
        return None if market.is_plain else np.empty(size, np.int32)

    return Scratch(
        stays=make_stays(market, lanes),
        keys=np.zeros(lanes, np.uint64),
        lasts=np.empty((lanes, items), np.int32),
        shifts=np.empty(lanes, np.int64),
        buyers=np.full((lanes, steps + blocks + 32), _NOBODY),
        block_bests=np.full((lanes, blocks), _NOBODY),
        picks=np.empty((lanes, items), np.int32),
        ranks=np.empty(items),
        pieces=np.empty(items, np.uint64),
        firsts=unless_plain(items),
        deliveries=unless_plain(items),
        latest=unless_plain(steps),
        overlap=unless_plain(items),
    )


@per_season
def virtual_curves(market: Market) -> Curves:
    """The virtual values of each candidate for the values, which are what the prophet collects."""
    return stack([gain.virtual.curve for gain in market.gains])


@inline
def rank_at(schedule: ScheduleTables | None, key: np.uint64, traffic: int, step: int) -> float:
    """The rank of a step's buyer under this candidate for the traffic: 1 or more if nobody comes."""
    if schedule is None:
        return buyer_rank(key, step)
    return buyer_rank(key, step) / schedule.traffic[traffic, np.uint64(step - 1)]


@inline
def candidate_in(schedule: ScheduleTables | None, scratch: Scratch, part: int) -> int:
    """Which candidate a part of the market is, in the season that `scratch` holds."""
    if schedule is None:
        return 0
    return scratch.stays.candidates[part]


@inline
def _entry(rank_bits: np.uint64, t: int) -> np.uint64:
    """The entry of the buyer in step t + 1. A better buyer's is less."""
    return LOWEST_ENTRY + ((rank_bits >> _SPARE_BITS << _PLACE_BITS) | (np.uint64(t) & _PLACE))


@inline
def _least(entries: Array, first: int, count: int) -> np.uint64:
    """The least of so many entries from `first` on."""
    least = least_of_16(entries, first, count)
    for done in range(16, count, 16):
        least = min(least, least_of_16(entries, first + done, count - done))
    return least


@inline
def _list_items(schedule: ScheduleTables | None, scratch: Scratch, lasts: Ints) -> None:
    """Take the items out of `stays`, by rising last step."""
    stays = scratch.stays
    item = 0
    word = 0
    while item < len(lasts):
        marks = stays.marks[word]
        stays.marks[word] = 0
        while marks:
            rest = marks & (marks - np.uint64(1))
            t = np.uint64((word << 6) + (np.float64(marks ^ rest).view(np.int64) >> 52) - 1023)  # The lowest set bit.
            marks = rest
            leaving = signed(stays.leaving[t])
            stays.leaving[t] = 0
            while leaving:
                lasts[np.uint64(item)] = t + np.uint64(1)
                if schedule is not None:
                    scratch.firsts[item] = stays.first[stays.newest[t]]
                    stays.newest[t] = stays.before[stays.newest[t]]
                item += 1
                leaving -= 1
        word += 1


@inline
def _list_buyers(supply: SupplyTables, schedule: ScheduleTables | None, scratch: Scratch, lane: int) -> None:
    """Draw a lane's items, give every step an entry, and find each block's best."""
    key = scratch.keys[lane]
    buyers = scratch.buyers[lane]
    gaps = scratch.stays.gaps[lane * scratch.lasts.shape[1] :]
    last = draw_stays(supply, schedule, key, scratch.stays, gaps)
    shift = _SHORT
    _list_items(schedule, scratch, scratch.lasts[lane])
    while last >= _SHORT_BLOCKS << _SHORT and (shift == _SHORT or 1 << (2 * shift) < last):
        shift += 1
    scratch.shifts[lane] = shift
    if schedule is None:
        state = key
        for t in range((last + 16) >> 4 << 4):
            state, rank_bits = next_buyer(state)
            buyers[t] = _entry(rank_bits, t)
    else:
        traffic = scratch.stays.candidates[TRAFFIC]
        for t in range(last):
            rank = rank_at(schedule, key, traffic, t + 1)
            rank_bits = np.uint64(signed(min(rank, 1.0) * 2.0**RANK_BITS))
            buyers[t] = _entry(rank_bits, t) if rank < 1 else _NOBODY
        scratch.latest[:last] = 0
        for first in scratch.firsts:
            scratch.latest[first - 1] = 1
        count = 0
        for t in range(last):
            if scratch.latest[t]:
                scratch.deliveries[count] = t + 1
                scratch.overlap[count] = 0
                count += 1
            scratch.latest[t] = count - 1
    for block in range(last >> shift):
        scratch.block_bests[lane, block] = _least(buyers, block << shift, 1 << shift)


@inline
def _take_best(buyers: Array, block_bests: Array, first: int, end: int, shift: int) -> int:
    """Serve the best unserved buyer from step `first` to step `end`, and return their step, or 0 if there is none."""
    block = (first - 1) >> shift
    full = end >> shift
    best = _least(buyers, first - 1, min((block + 1) << shift, end) - first + 1)
    if block < full:
        for j in range(block + 1, full):
            block += (j - block) & -signed(block_bests[j] < best)
            best = min(best, block_bests[j])
        latest = _least(buyers, full << shift, end - (full << shift))
        block = full if latest < best else block
        best = min(best, latest)
    if best == _NOBODY:
        return 0
    t = (block << shift) + (signed(best) & ((1 << shift) - 1))
    buyers[t] = _NOBODY
    block_bests[block] = _least(buyers, block << shift, 1 << shift)
    return t + 1


@inline
def _find_best_short(buyers: Array, block_bests: Array, end: int) -> int:
    """Find that buyer from step 1 on in a short episode, where an entry holds its whole step."""
    full = end >> _SHORT
    best = min(least_of_16(buyers, full << _SHORT, end & 15), least_of_16(block_bests, 0, full))
    if full > 16:
        best = min(best, least_of_16(block_bests, 16, full - 16))
    return 0 if best == _NOBODY else signed(best & _PLACE) + 1


@inline
def _serve_short(scratch: Scratch, lanes: int, item: int) -> None:
    """Serve the buyers whom `_find_best_short` found for this item, in the lanes that hold short episodes."""
    for lane in range(lanes):
        if scratch.shifts[lane] == _SHORT and scratch.picks[lane, item]:
            scratch.buyers[lane, np.uint64(scratch.picks[lane, item] - 1)] = _NOBODY
    for lane in range(lanes):
        if scratch.shifts[lane] == _SHORT and scratch.picks[lane, item]:
            block = (scratch.picks[lane, item] - 1) >> _SHORT
            scratch.block_bests[lane, np.uint64(block)] = least_of_16(scratch.buyers[lane], block << _SHORT, 16)


@inline
def _take_best_in_reach(scratch: Scratch, first: int, end: int) -> int:
    """`_take_best` for an item that is there from step `first` to `end`. No earlier item stays longer."""
    own = reach = scratch.latest[first - 1]
    while scratch.overlap[reach]:
        reach -= 1
    step = _take_best(scratch.buyers[0], scratch.block_bests[0], scratch.deliveries[reach], end, scratch.shifts[0])
    if step:
        served = scratch.latest[step - 1]
        for j in range(min(own, served) + 1, max(own, served) + 1):
            scratch.overlap[j] += 1 if served > own else -1
    return step


@kernel
def choose(supply: SupplyTables, schedule: ScheduleTables | None, scratch: Scratch, lanes: int) -> None:
    """Fill `lasts` and `picks` for the seasons whose `keys` are in the first so many lanes.

    In a market that is not plain, `stays.candidates` must hold the season's candidates.
    """
    if schedule is None:
        draw_gaps(scratch.stays, scratch.keys[:lanes], scratch.lasts.shape[1])
    for lane in range(lanes):
        _list_buyers(supply, schedule, scratch, lane)
    for item in range(scratch.lasts.shape[1]):
        for lane in range(lanes):
            buyers = scratch.buyers[lane]
            block_bests = scratch.block_bests[lane]
            end = signed(scratch.lasts[lane, item])
            if schedule is not None:
                scratch.picks[lane, item] = _take_best_in_reach(scratch, scratch.firsts[item], end)
            elif scratch.shifts[lane] == _SHORT:
                scratch.picks[lane, item] = _find_best_short(buyers, block_bests, end)
            else:
                scratch.picks[lane, item] = _take_best(buyers, block_bests, 1, end, scratch.shifts[lane])
        if schedule is None:
            _serve_short(scratch, lanes, item)


@kernel
def collect(
    supply: SupplyTables,
    schedule: ScheduleTables | None,
    virtual: Curves,
    scratch: Scratch,
    keys: Array,
    candidates: Ints,
    seasons: tuple[int, int],
    out: Floats,
) -> None:
    """The prophet's payoff in the episodes with these keys, summed over the seasons in the range `seasons`.

    `candidates` has a row for each episode, or else no rows, and then the keys draw them.
    """
    for first in range(0, len(keys), len(scratch.keys)):
        lanes = min(len(scratch.keys), len(keys) - first)
        if schedule is not None:
            for part in range(len(scratch.stays.candidates)):
                drawn = draw_candidate(schedule, keys[first], part)
                scratch.stays.candidates[part] = candidates[first, part] if len(candidates) else drawn
        curve = curve_at(virtual, candidate_in(schedule, scratch, VALUES))
        traffic = candidate_in(schedule, scratch, TRAFFIC)
        out[first : first + lanes] = 0.0
        for season in range(seasons[0], seasons[1]):
            for lane in range(lanes):
                scratch.keys[lane] = season_key(keys[first + lane], season)
            choose(supply, schedule, scratch, lanes)
            for lane in range(lanes):
                key = scratch.keys[lane]
                picks = scratch.picks[lane]
                ranks = scratch.ranks
                payoff = 0.0
                for j in range(len(picks)):  # Short loops overlap their turns better than one long one.
                    ranks[j] = rank_at(schedule, key, traffic, max(picks[j], 1))
                for j in range(len(picks)):
                    scratch.pieces[j] = piece_at(curve, ranks[j]) if picks[j] else np.uint64(0)
                for j in range(len(picks)):
                    if picks[j]:
                        payoff += value_in_piece(curve, scratch.pieces[j], ranks[j])
                out[first + lane] += payoff


def prophet_payoffs(market: Market, keys: Ints, candidates: Ints | None = None) -> Floats:
    """The prophet's payoff in each season of the episodes with these keys: shape (episodes, seasons).

    `candidates` is as in `Batch.begin`.
    """
    world = market.true_market
    keys = np.array(keys, np.uint64)
    chosen = drawn_candidates(world, keys, candidates)
    tables = (supply_tables(world), schedule_tables(world), virtual_curves(world), make_scratch(world))
    out = np.empty((market.seasons, len(keys)))
    for season, payoffs in enumerate(out):
        collect(*tables, keys, chosen, (season, season + 1), payoffs)
    return out.T
