"""Every item's stay in one episode, from its arrival to its last step: the clocks' draws, all made at once."""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.simulation import clocks
from perishable_env.simulation.randomness import departure_counters, departure_gaps
from perishable_env.simulation.supply import FIRST_HORIZON, ScheduleTables, SupplyTables, horizon_at, horizon_row
from perishable_env.support.arrays import Array, Floats, Ints, signed
from perishable_env.support.compiled import inline


class Stays(NamedTuple):
    """The items, listed by their last steps."""

    leaving: Ints
    """Entry t - 1: how many items have step t as their last. All zero between episodes."""
    marks: Array
    """The same as one bit to a step, set where there are any."""
    gaps: Floats
    """In a plain market, the `departure_gap` of each item of each lane's episode,"""
    draws: tuple[Ints, Ints, Floats]
    """and what `departure_gaps` makes them from."""
    horizons: Ints
    """One episode's, which come from those."""
    newest: Any = None
    """Entry t - 1: the number of one such item. This and the rest are None in a plain market."""
    before: Any = None
    """For each item, another with the same last step."""
    first: Any = None
    """Each item's arrival."""
    line: Any = None
    """The arrivals of a group's live items, the earliest first."""
    clock: Any = None
    """The clock of the group that is being drawn."""
    candidates: Any = None
    """Which candidate each part of the market is."""


def make_stays(market: Market, lanes: int) -> Stays:
    """Room for an episode of this market, and for the draws of so many."""
    steps = market.last_step
    size = lanes * market.items
    counters, alive = departure_counters(market.counts)
    leaving = np.zeros(steps, np.uint32)
    marks = np.zeros(steps // 64 + 1, np.uint64)
    draws = np.empty(size, np.uint64), np.tile(counters, lanes), np.tile(alive, lanes)
    stays = Stays(leaving, marks, np.empty(size), draws, np.empty(market.items, np.int32))
    if market.is_plain:
        return stays
    return stays._replace(
        newest=np.zeros(steps, np.int32),
        before=np.zeros(market.items, np.int32),
        first=np.zeros(market.items, np.int32),
        line=np.zeros(market.items, np.int32),
        clock=np.zeros(1, clocks.FULL_CLOCK),
        candidates=np.zeros(len(market.parts), np.int64),
    )


@inline
def _count(stays: Stays, last: int) -> None:
    stays.leaving[np.uint64(last - 1)] += 1
    stays.marks[np.uint64(last - 1) >> np.uint64(6)] |= np.uint64(1) << np.uint64((last - 1) & 63)


@inline
def _run_clock(supply: SupplyTables, schedule: ScheduleTables, key: np.uint64, g: int, stays: Stays, item: int) -> int:
    """List group g's items, numbered from `item` on, and return the last step that one sees."""
    clock = stays.clock[0]
    line = stays.line
    clock.alive = 0
    clock.coming = supply.counts[g]
    clock.row = horizon_row(schedule, g, stays.candidates[FIRST_HORIZON + g])
    clocks.start(supply, schedule, clock, key, g, signed(0))
    while True:
        if clock.arriving:
            arrived = clocks.arrive(supply, schedule, clock, key, g)
            line[clock.alive - arrived : clock.alive] = clock.due + 1
        else:
            place = int(clocks.depart(supply, schedule, clock, key, g))
            leaver = clock.alive - min(place, clock.alive)
            stays.first[item] = line[leaver]
            stays.before[item] = stays.newest[clock.due - 1]
            stays.newest[clock.due - 1] = item
            item += 1
            _count(stays, clock.due)
            if line[leaver] != line[clock.alive]:
                for j in range(leaver, clock.alive):
                    line[j] = line[j + 1]
        if clock.alive + clock.coming == 0:
            return clock.due
        clocks.draw_next_event(supply, schedule, clock, key, g)


@inline
def draw_gaps(stays: Stays, keys: Ints, items: int) -> None:
    """Make the draws of a plain market's clocks for these episodes, all in one loop."""
    repeated, counters, alive = stays.draws
    for lane in range(len(keys)):
        repeated[lane * items : (lane + 1) * items] = keys[lane]
    departure_gaps(repeated[: len(keys) * items], counters, alive, stays.gaps)


@inline
def draw_stays(
    supply: SupplyTables, schedule: ScheduleTables | None, key: np.uint64, stays: Stays, gaps: Floats
) -> int:
    """List the episode's items, and return the last step that one sees. A plain market's come from its `gaps`."""
    last = item = 0
    for g in range(len(supply.counts)):
        if schedule is None:
            reached = 0.0
            for j in range(np.uint64(item), np.uint64(item + supply.counts[g])):
                reached += gaps[j]
                stays.horizons[j] = horizon_at(supply, g, reached)
        else:
            last = max(last, _run_clock(supply, schedule, key, g, stays, item))
        item += supply.counts[g]
    if schedule is None:
        for horizon in stays.horizons:
            _count(stays, horizon)
            last = max(last, horizon)
    return last
