"""Every item's stay in one episode, from its arrival to its last step: the clocks' draws, all made at once."""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.simulation import clocks
from perishable_env.simulation.randomness import departure_counters, departure_gaps
from perishable_env.simulation.supply import Rules, Season, horizon_at
from perishable_env.support.arrays import Array, Floats, Ints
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


def make_stays(market: Market, lanes: int) -> Stays:
    """Room for an episode of this market, and for the draws of so many."""
    steps, size = market.last_step, lanes * market.items
    counters, alive = departure_counters(market.counts)
    leaving, marks = np.zeros(steps, np.uint32), np.zeros(steps // 64 + 1, np.uint64)
    draws = np.empty(size, np.uint64), np.tile(counters, lanes), np.tile(alive, lanes)
    stays = Stays(leaving, marks, np.empty(size), draws, np.empty(market.items, np.int32))
    if market.is_plain:
        return stays
    newest, before, first, line = (np.zeros(size, np.int32) for size in (steps, *[market.items] * 3))
    return stays._replace(newest=newest, before=before, first=first, line=line, clock=np.zeros(1, clocks.SEASON_CLOCK))


@inline
def _count(stays: Stays, last: int) -> None:
    stays.leaving[np.uint64(last - 1)] += 1
    stays.marks[np.uint64(last - 1) >> np.uint64(6)] |= np.uint64(1) << np.uint64((last - 1) & 63)


@inline
def _run_clock(supply: Rules, season: Season, key: np.uint64, g: int, stays: Stays, item: int) -> int:
    """List group g's items, numbered from `item` on, and return the last step that one sees."""
    clock, line = stays.clock[0], stays.line
    clocks.start(supply, season, clock, key, g, 0, 0, supply.counts[g])
    while True:
        if clock.arriving:
            arrived = clocks.arrive(supply, season, clock, key, g)
            line[clock.alive - arrived : clock.alive] = clock.due + 1
        else:
            place = int(clocks.depart(supply, season, clock, key, g))
            leaver = clock.alive - min(place, clock.alive)
            stays.first[item], stays.before[item] = line[leaver], stays.newest[clock.due - 1]
            stays.newest[clock.due - 1], item = item, item + 1
            _count(stays, clock.due)
            if line[leaver] != line[clock.alive]:
                for j in range(leaver, clock.alive):
                    line[j] = line[j + 1]
        if clock.alive + clock.coming == 0:
            return clock.due
        clocks.wind(supply, season, clock, key, g)


@inline
def draw_gaps(stays: Stays, keys: Ints, items: int) -> None:
    """Make the draws of a plain market's clocks for these episodes, all in one loop."""
    repeated, counters, alive = stays.draws
    for lane in range(len(keys)):
        repeated[lane * items : (lane + 1) * items] = keys[lane]
    departure_gaps(repeated[: len(keys) * items], counters, alive, stays.gaps)


@inline
def draw_stays(supply: Rules, season: Season | None, key: np.uint64, stays: Stays, gaps: Floats) -> int:
    """List the episode's items, and return the last step that one sees. A plain market's come from its `gaps`."""
    last = item = 0
    for g in range(len(supply.counts)):
        if season is None:
            reached = 0.0
            for j in range(np.uint64(item), np.uint64(item + supply.counts[g])):
                reached += gaps[j]
                stays.horizons[j] = horizon_at(supply, g, reached)
        else:
            last = max(last, _run_clock(supply, season, key, g, stays, item))
        item += supply.counts[g]
    if season is None:
        for horizon in stays.horizons:
            _count(stays, horizon)
            last = max(last, horizon)
    return last
