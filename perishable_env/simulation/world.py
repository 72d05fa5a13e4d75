"""The state of a batch of episodes, and what changes it whatever the seller does: beginnings, arrivals, departures."""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.simulation import clocks
from perishable_env.simulation.clocks import NEVER
from perishable_env.simulation.randomness import episode_key
from perishable_env.simulation.supply import TRAFFIC, VALUES, Rules, Season, candidate_of
from perishable_env.support.arrays import Array, Flags, Ints, signed
from perishable_env.support.compiled import inline

ACCOUNT = np.dtype([("series", "u8"), ("index", "i8"), ("payoff", "f8"), ("previous_payoff", "f8")], align=True)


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
    clocks: Any
    accounts: Array
    pending: Any = None
    """The total still to come. This and the rest are None in a plain market."""
    truth: Any = None
    """Which candidates the `VALUES` and the `TRAFFIC` are."""
    posted: Any = None
    """The last price posted, and its rate in the blend, where the till `posts`."""

    @classmethod
    def blank(cls, rows: int, market: Market) -> "World":
        """Rows in which no episode has begun."""
        step, left, due, pending = (np.zeros(rows, np.int32) for _ in range(4))
        sold, over, shape = np.zeros(rows, np.bool_), np.zeros(rows, np.bool_), (rows, len(market.groups))
        stock, timers = (
            np.zeros(shape, np.int32),
            np.zeros(shape, clocks.CLOCK if market.is_plain else clocks.SEASON_CLOCK),
        )
        wider = () if market.is_plain else (pending, np.zeros((rows, 2), np.uint32), np.zeros((rows, 2)))
        key, accounts = np.zeros(rows, np.uint64), np.zeros(rows, ACCOUNT)
        return cls(key, step, stock, left, sold, over, due, timers, accounts, *wider)

    def select(self, rows: Ints | slice) -> "World":
        """These rows: a view of a slice, and otherwise a copy."""
        arrays: list[Any] = [array for array in self if array is not None]
        return World(*(array[rows] if isinstance(rows, slice) else array.take(rows, axis=0) for array in arrays))


@inline
def strike(supply: Rules, season: Season | None, world: World, i: Any) -> np.uint64:
    """Carry out the arrival or the departure of row i that is due first, and return its group, for `rewind`."""
    first = 0
    for g in range(len(supply.counts)):
        first = g if world.clocks[i, g].due == world.due[i] else first
    group, key = np.uint64(first), world.key[i]
    clock = world.clocks[i, group]
    change = 0
    if season is not None:  # noqa: SIM102
        if clock.arriving:
            change = clocks.arrive(supply, season, clock, key, first)
            world.pending[i] -= change
    if change == 0:
        change -= clocks.depart(supply, season, clock, key, first) < world.stock[i, group]
    world.stock[i, group] += change
    world.left[i] += change
    return group


@inline
def rewind(supply: Rules, season: Season | None, world: World, i: Any, group: np.uint64) -> None:
    """Draw the next event of the group whose clock has struck, and find the row's."""
    clock, coming = world.clocks[i, group], 0
    if season is not None:
        coming = clock.coming
    clock.due = NEVER
    if world.stock[i, group] + coming > 0:
        clocks.wind(supply, season, clock, world.key[i], signed(group))
        if season is not None:
            clock.due = max(clock.due, world.due[i])
    world.due[i] = NEVER
    for g in range(len(supply.counts)):
        world.due[i] = min(world.due[i], world.clocks[i, g].due)


@inline
def place(supply: Rules, season: Season | None, world: World, i: Any, step: int, stock: Ints, coming: Ints) -> None:
    """Put row i at a step, with horizons and arrivals that are drawn given that they reach that step.

    Step 0 is the start of an episode: where items can arrive, all of them are then still to come.
    """
    world.step[i], world.sold[i], world.over[i], world.left[i], world.due[i] = max(step, 1), False, False, 0, NEVER
    if season is not None:
        world.pending[i], world.posted[i, 0], world.posted[i, 1] = 0, np.inf, 0.0
    for g in range(len(stock)):
        alive, awaited = signed(stock[g]), 0
        if season is not None:
            alive, awaited = alive * (step > 0), signed(coming[g])
            world.pending[i] += awaited
        clock = world.clocks[i, g]
        clocks.start(supply, season, clock, world.key[i], g, step, alive, awaited)
        world.stock[i, g] = alive
        world.left[i] += alive
        world.due[i] = min(world.due[i], clock.due)


@inline
def begin(supply: Rules, season: Season | None, world: World, i: Any) -> None:
    """Start row i's next episode."""
    account = world.accounts[i]
    account.index += 1
    account.previous_payoff, account.payoff = account.payoff, 0.0
    world.key[i] = episode_key(account.series, account.index)
    place(supply, season, world, i, 0, supply.counts, supply.counts)
    if season is not None:
        for part in (VALUES, TRAFFIC):
            world.truth[i, part] = candidate_of(season, world.key[i], part)
        while world.due[i] == 0:
            rewind(supply, season, world, i, strike(supply, season, world, i))
