"""The state of a batch of episodes, and what changes it whatever the seller does: beginnings, arrivals, departures."""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.simulation import clocks
from perishable_env.simulation.clocks import NEVER
from perishable_env.simulation.randomness import episode_key, season_key
from perishable_env.simulation.supply import (
    DRAW,
    FIRST_HORIZON,
    ScheduleTables,
    SupplyTables,
    draw_candidate,
    horizon_row,
)
from perishable_env.support.arrays import Array, Flags, Ints, signed
from perishable_env.support.compiled import inline, subroutine

ACCOUNT = np.dtype(
    [
        ("series", "u8"),  # The key of the row's series of episodes.
        ("index", "i8"),  # The episode's number in that series.
        ("payoff", "f8"),  # The seller's realized payoff in the episode so far.
        ("previous_payoff", "f8"),  # The same for the episode before.
    ],
    align=True,
)
"""What is kept of a row's episode as a whole."""
PRICE, RATE = range(2)
"""The columns of `World.posted`."""


class World(NamedTuple):
    """The state of a batch of episodes, hidden parts included. Each array has a row for each episode.

    It grows with the groups, but not with the items, the steps or the seasons.
    """

    key: Array
    """The key of the season's random draws."""
    step: Ints
    """The season's next step, counted from 1."""
    stock: Ints
    """Each group's unsold items."""
    left: Ints
    """The total stock."""
    sold: Flags
    """Whether the last offer sold."""
    over: Flags
    """Whether the episode has ended."""
    due: Ints
    """The first step at whose end one of the row's clocks is due."""
    clocks: Any
    """A clock for each group."""
    accounts: Array
    """An `ACCOUNT`."""
    season: Ints
    """How many of the episode's seasons are over."""
    earlier_steps: Ints
    """The steps that those seasons took."""
    is_reset: Flags
    """Whether a reset that is under way includes this row."""
    pending: Any = None
    """The total still to come. This and the rest are None in a plain market."""
    candidates: Any = None
    """Which candidate each part of the true market is."""
    posted: Any = None
    """The last price posted and its rate in the told market, where `DemandTables.posts_prices`."""

    @classmethod
    def blank(cls, rows: int, market: Market) -> "World":
        """Rows in which no episode has begun."""
        by_group = (rows, len(market.groups))
        world = cls(
            key=np.zeros(rows, np.uint64),
            step=np.zeros(rows, np.int32),
            stock=np.zeros(by_group, np.int32),
            left=np.zeros(rows, np.int32),
            sold=np.zeros(rows, np.bool_),
            over=np.zeros(rows, np.bool_),
            due=np.zeros(rows, np.int32),
            clocks=np.zeros(by_group, clocks.PLAIN_CLOCK if market.is_plain else clocks.FULL_CLOCK),
            accounts=np.zeros(rows, ACCOUNT),
            season=np.zeros(rows, np.int32),
            earlier_steps=np.zeros(rows, np.int64),
            is_reset=np.zeros(rows, np.bool_),
        )
        if market.is_plain:
            return world
        return world._replace(
            pending=np.zeros(rows, np.int32),
            candidates=np.zeros((rows, len(market.parts)), np.int32),
            posted=np.zeros((rows, 2)),
        )

    def select(self, rows: Ints | slice) -> "World":
        """These rows: a view of a slice, and otherwise a copy."""
        arrays: list[Any] = [array for array in self if array is not None]
        return World(*(array[rows] if isinstance(rows, slice) else array.take(rows, axis=0) for array in arrays))


@subroutine
def depart_and_arrive(
    supply: SupplyTables, schedule: ScheduleTables | None, world: World, listed: Array, count: int, groups: Array
) -> None:
    """Carry out every arrival and departure that is due, in the first `count` of the `listed` rows.

    Each round applies one event in each row, and keeps the rows that have another. `groups` is scratch space.
    """
    while count:
        # The processor overlaps the turns of two short loops better than those of a long one.
        for j in range(count):
            i = listed[j]
            g = 0
            for other in range(len(supply.counts)):
                g = other if world.clocks[i, other].due == world.due[i] else g
            group = np.uint64(g)
            groups[j] = group
            clock = world.clocks[i, group]
            change = 0
            if schedule is not None:  # noqa: SIM102
                if clock.arriving:
                    change = clocks.arrive(supply, schedule, clock, world.key[i], g)
                    world.pending[i] -= change
            if change == 0:
                was_unsold = clocks.depart(supply, schedule, clock, world.key[i], g) < world.stock[i, group]
                change -= was_unsold
            world.stock[i, group] += change
            world.left[i] += change

        done = count
        count = 0
        for j in range(done):
            i = listed[j]
            now = world.due[i]
            clock = world.clocks[i, groups[j]]
            clock.due = NEVER
            items = world.stock[i, groups[j]]
            if schedule is not None:
                items += clock.coming
            if items > 0:
                clocks.draw_next_event(supply, schedule, clock, world.key[i], signed(groups[j]))
                if schedule is not None:
                    clock.due = clock.due if clock.due > now else now
            due = np.int32(NEVER)
            for other in range(len(supply.counts)):
                due = world.clocks[i, other].due if world.clocks[i, other].due < due else due
            world.due[i] = due
            listed[np.uint64(count)] = i
            count += due == now


@inline
def place(
    supply: SupplyTables, schedule: ScheduleTables | None, world: World, i: Any, step: int, stock: Ints, coming: Ints
) -> None:
    """Put row i at a step, with horizons and arrivals that are drawn given that they reach that step.

    Step 0 is the start of a season: where items can arrive, all of them are then still to come.
    """
    world.step[i] = step if step > 0 else 1
    world.left[i] = 0
    world.due[i] = NEVER
    if schedule is not None:
        world.pending[i] = 0
    for g in range(len(stock)):
        clock = world.clocks[i, g]
        clock.alive = stock[g]
        if schedule is not None:
            clock.alive *= step > 0
            clock.coming = coming[g]
            clock.row = horizon_row(schedule, g, signed(world.candidates[i, FIRST_HORIZON + g]))
            world.pending[i] += coming[g]
        clocks.start(supply, schedule, clock, world.key[i], g, step)
        world.stock[i, g] = clock.alive
        world.left[i] += clock.alive
        if clock.due < world.due[i]:
            world.due[i] = clock.due


@inline
def begin_episode(schedule: ScheduleTables | None, world: World, i: Any, keeps_candidates: bool) -> None:
    """Move row i on to its next episode, and draw its true market. `begin_seasons` must follow.

    With `keeps_candidates`, only the candidates that are `DRAW` are drawn.
    """
    account = world.accounts[i]
    account.index += 1
    account.previous_payoff = account.payoff
    account.payoff = 0.0
    world.season[i] = 0
    world.earlier_steps[i] = 0
    world.sold[i] = False
    world.over[i] = False
    if schedule is not None:
        world.posted[i, PRICE] = np.inf
        world.posted[i, RATE] = 0.0
        key = episode_key(account.series, account.index)
        for part in range(world.candidates.shape[1]):
            if not keeps_candidates or world.candidates[i, part] == DRAW:
                world.candidates[i, part] = draw_candidate(schedule, key, part)


@subroutine
def begin_seasons(
    supply: SupplyTables, schedule: ScheduleTables | None, world: World, listed: Array, count: int, groups: Array
) -> None:
    """Fill the shelves for a new season, in the first `count` of the `listed` rows. `groups` is scratch space."""
    delivered = 0
    for j in range(count):
        i = listed[j]
        account = world.accounts[i]
        world.key[i] = season_key(episode_key(account.series, account.index), signed(world.season[i]))
        place(supply, schedule, world, i, signed(0), supply.counts, supply.counts)
        listed[delivered] = i
        delivered += world.due[i] == 0
    if schedule is not None:  # The items for step 1 arrive at the end of step 0.
        depart_and_arrive(supply, schedule, world, listed, delivered, groups)
