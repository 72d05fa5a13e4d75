"""The rules of a step. Every environment and every evaluation runs through `step_all`.

Most steps see no sale and no departure. So short loops without branches, which compile to vector code,
list the rows in which something happens, and only those are visited again.
"""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.curve import Curve, top_at, value_at
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.actions import all_finite, offered_group, offered_rate
from perishable_env.simulation.observations import Features, observe
from perishable_env.simulation.randomness import buyer_rank, departure_gap, episode_key, leaver_place
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.lookup import count_below, make_guide

STAY, RESET_NEXT_STEP, RESET_SAME_STEP = range(3)
"""What `step_all` does about an episode that has ended."""
BAD_ACTION = -1

_BLOCK = 512
"""Rows that go through all passes together, while they are in the fastest cache."""
_NEVER = 2**31 - 1

CLOCK = np.dtype(
    [
        ("alive", "i4"),  # The group's items, sold or not, that have not reached their horizons.
        ("due", "i4"),  # The first of their horizons,
        ("hazard", "f8"),  # and the cumulative hazard that it was drawn as.
    ],
    align=True,
)
ACCOUNT = np.dtype([("series", "u8"), ("index", "i8"), ("welfare", "f8"), ("previous_welfare", "f8")], align=True)

SCRATCH = np.dtype(
    [("rates", "f8", _BLOCK), ("ranks", "f8", _BLOCK), ("sales", "u8", _BLOCK), ("departures", "u8", _BLOCK)],
    align=True,
)


class World(NamedTuple):
    """The state of a batch of episodes, a row each, hidden parts included. It does not grow with the items."""

    key: Array
    step: Ints
    stock: Ints
    left: Ints
    """The total stock."""
    sold: Flags
    over: Flags
    due: Ints
    """The first step at which one of the row's clocks is due."""
    clocks: Array
    accounts: Array

    @classmethod
    def blank(cls, rows: int, groups: int) -> "World":
        """Rows in which no episode has begun."""
        step, left, due = (np.zeros(rows, np.int32) for _ in range(3))
        sold, over = np.zeros(rows, np.bool_), np.zeros(rows, np.bool_)
        stock, clocks = np.zeros((rows, groups), np.int32), np.zeros((rows, groups), CLOCK)
        return cls(np.zeros(rows, np.uint64), step, stock, left, sold, over, due, clocks, np.zeros(rows, ACCOUNT))


class Rules(NamedTuple):
    """What a step needs to know of the market's supply."""

    counts: Ints
    cumulative_hazard: Floats
    """Entry (g, t - 1): -log P(H > t)."""
    guides: Ints
    base_rate: float


@per_market
def rules(market: Market) -> Rules:
    """The market's supply, in the form that kernels read."""
    table = np.full((len(market.groups), market.last_step), np.inf)
    for row, group in zip(table, market.groups, strict=True):
        row[: group.horizon.last - 1] = 0.0 - np.log(group.horizon.survival[1:-1])
    return Rules(market.counts.astype(np.int32), table, np.array([*map(make_guide, table)]), market.base_rate)


@inline
def horizon_at(supply: Rules, g: int, cumulative_hazard: float) -> int:
    """The step in which group g's cumulative hazard reaches this level."""
    return 1 + count_below(supply.cumulative_hazard[g], supply.guides[g], cumulative_hazard, 3)


@inline
def _wind(supply: Rules, clock: Any, key: np.uint64, g: int) -> None:
    """Draw the group's next horizon."""
    clock.hazard += departure_gap(key, g, clock.alive)
    clock.due = horizon_at(supply, g, clock.hazard)


@inline
def _place(supply: Rules, world: World, i: Any, step: int, stock: Ints) -> None:
    """Put row i at a step with a stock, whose horizons are drawn given that they reach that step."""
    world.step[i], world.sold[i], world.over[i], world.left[i], world.due[i] = step, False, False, 0, _NEVER
    for g in range(len(stock)):
        clock = world.clocks[i, g]
        world.stock[i, g] = clock.alive = stock[g]
        clock.hazard, clock.due = supply.cumulative_hazard[g, step - 2] if step > 1 else 0.0, _NEVER
        if clock.alive:
            _wind(supply, clock, world.key[i], g)
        world.left[i] += clock.alive
        world.due[i] = min(world.due[i], clock.due)


@inline
def _begin(supply: Rules, world: World, i: Any) -> None:
    """Start row i's next episode."""
    account = world.accounts[i]
    account.index += 1
    account.previous_welfare, account.welfare = account.welfare, 0.0
    world.key[i] = episode_key(account.series, account.index)
    _place(supply, world, i, 1, supply.counts)


@inline
def _depart(supply: Rules, world: World, i: Any) -> None:
    """Remove the item of row i that is due first."""
    first = 0
    for g in range(len(supply.counts)):
        first = g if world.clocks[i, g].due == world.due[i] else first
    group = np.uint64(first)
    clock = world.clocks[i, group]
    # Sales were blind to horizons, so the leaver is any live item, sold or not, with equal chance.
    unsold = leaver_place(world.key[i], first, clock.alive) < world.stock[i, group]
    world.stock[i, group] -= unsold
    world.left[i] -= unsold
    clock.alive -= 1
    clock.due = _NEVER
    if world.stock[i, group] > 0:
        _wind(supply, clock, world.key[i], first)
    world.due[i] = _NEVER
    for g in range(len(supply.counts)):
        world.due[i] = min(world.due[i], world.clocks[i, g].due)


@inline
def _play(
    supply: Rules,
    curve: Curve,
    world: World,
    rows: range,
    actions: Floats,
    expected: bool,
    rewards: Floats,
    scratch: Any,
) -> None:
    """One step of those of the rows whose episode is running."""
    rates, ranks, sales, departures = scratch.rates, scratch.ranks, scratch.sales, scratch.departures
    first = np.uint64(rows.start)

    selling = departing = 0
    for i in rows:
        rates[i - first] = actions[i, 0]
        departures[np.uint64(departing)] = i
        departing += world.due[i] == world.step[i]

    # 1. The seller posts a price.
    for i in rows:
        rates[i - first] = offered_rate(supply.base_rate, rates[i - first]) * (not world.over[i])

    # 2. One buyer arrives, and may get an item of the group that the seller named.
    for i in rows:
        ranks[i - first] = buyer_rank(world.key[i], world.step[i])
        world.sold[i] = ranks[i - first] < rates[i - first]
    rewards[rows.start : rows.stop] = 0.0
    if expected:
        for i in rows:
            rewards[i] = top_at(curve, rates[i - first])
    for i in rows:
        sales[np.uint64(selling)] = i
        selling += world.sold[i]
    for i in sales[:selling]:
        value = value_at(curve, ranks[i - first])
        world.accounts[i].welfare += value
        if not expected:
            rewards[i] = value
    for i in sales[:selling]:
        world.stock[i, np.uint64(offered_group(actions, world.stock, i))] -= 1
        world.left[i] -= 1

    # 3. Items leave, one from each listed row at a time.
    while departing:
        listed, departing = departing, 0
        for i in departures[:listed]:
            _depart(supply, world, i)
            departures[np.uint64(departing)] = i
            departing += world.due[i] == world.step[i]
    for i in rows:
        world.step[i] += not world.over[i]


@inline
def _observe(tables: Features, world: World, rows: slice, out: Floats) -> None:
    observe(tables, world.step[rows], world.stock[rows], world.left[rows], world.sold[rows], out[rows])


@kernel
def begin_all(supply: Rules, tables: Features, world: World, chosen: Flags, observations: Floats) -> None:
    """Start the next episode in the chosen rows, and observe all rows."""
    for i in range(len(chosen)):
        if chosen[i]:
            _begin(supply, world, np.uint64(i))
    _observe(tables, world, slice(0, len(chosen)), observations)


@kernel
def place_all(supply: Rules, world: World, rows: Ints, steps: Ints, stocks: Ints) -> None:
    """Move rows that have just begun to other states that can occur."""
    for j in range(len(rows)):
        _place(supply, world, np.uint64(rows[j]), steps[j], stocks[j])


@kernel
def step_all(
    supply: Rules,
    curve: Curve,
    tables: Features,
    world: World,
    scratch: Array,
    expected: bool,
    on_end: int,
    time_limit: int,
    actions: Floats,
    observations: Floats,
    final_observations: Floats,
    rewards: Floats,
    terminated: Flags,
    truncated: Flags,
) -> int:
    """Step every row. Returns how many episodes ended, or `BAD_ACTION` with nothing changed."""
    if not all_finite(actions):
        return BAD_ACTION

    ended = 0
    for first in range(0, len(actions), _BLOCK):
        end = min(first + _BLOCK, len(actions))
        rows = range(np.uint64(first), np.uint64(end))
        _play(supply, curve, world, rows, actions, expected, rewards, scratch[0])
        for i in rows:
            terminated[i], truncated[i] = world.left[i] == 0, world.step[i] > time_limit
        listed, finished = 0, scratch[0].sales
        for i in rows:
            finished[np.uint64(listed)] = i
            listed += terminated[i] | truncated[i]
        for i in finished[:listed]:
            resets = on_end == (RESET_NEXT_STEP if world.over[i] else RESET_SAME_STEP)
            if world.over[i]:
                terminated[i] = truncated[i] = False
            else:
                ended += 1
                world.over[i], world.due[i] = True, _NEVER
                if resets:
                    _observe(tables, world, slice(np.int64(i), np.int64(i) + 1), final_observations)
            if resets:
                _begin(supply, world, i)
        _observe(tables, world, slice(first, end), observations)
    return ended
