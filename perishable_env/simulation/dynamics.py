"""The rules of a step, compiled. Every environment and every evaluation runs through `step_all`.

Read `specification.py` first. It has the same passes under the same names, for one episode in plain Python, and a
test holds this file to it.

Here each pass runs over a block of episodes. Most steps see no sale and no departure. So short loops without branches,
which compile to vector code, list the rows in which something happens, and only those are visited again.

For a market of the paper's model, `schedule`, `demand` and `extras` are None, and the compiler drops their branches.
It does so only for arguments, which is why each pass is handed its tables one by one.
"""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.curve import Curve, piece_at, top_at, value_in_piece
from perishable_env.simulation.actions import all_finite, offered_group, offered_rate
from perishable_env.simulation.clocks import NEVER
from perishable_env.simulation.demand import DemandTables, buyer_value, expected_sale, posted_price, surely_buys
from perishable_env.simulation.features import ExtraFeatures, Features, observe
from perishable_env.simulation.randomness import buyer_rank
from perishable_env.simulation.supply import TRAFFIC, VALUES, ScheduleTables, SupplyTables
from perishable_env.simulation.world import (
    PRICE,
    RATE,
    World,
    begin_episode,
    begin_seasons,
    depart_and_arrive,
    place,
)
from perishable_env.support.arrays import Array, Flags, Floats, Ints, signed
from perishable_env.support.compiled import inline, kernel

STAY, RESET_NEXT_STEP, RESET_SAME_STEP = range(3)
"""What `step_all` does about an episode that has ended."""
BAD_ACTION = -1
NO_TIME_LIMIT = 2**62

_BLOCK = 512
"""Rows that go through all passes together, while they are in the fastest cache."""

SCRATCH = np.dtype(
    [
        ("rates", "f8", _BLOCK),  # Each row's acceptance rate.
        ("ranks", "f8", _BLOCK),  # Each row's buyer's upper rank: 1 or more if nobody came.
        ("listed", "u8", _BLOCK),  # The rows that a pass must visit again.
        ("groups", "u8", _BLOCK),  # For each of those, the group in which something happened.
        ("pieces", "u8", _BLOCK),  # For each sale, the piece of the values' curve that holds its buyer.
        ("starting", "u8", _BLOCK),  # The rows that begin a season.
    ],
    align=True,
)
"""Working space for one block."""


class Tables(NamedTuple):
    """A market, in the form that kernels read."""

    supply: SupplyTables
    schedule: ScheduleTables | None
    demand: DemandTables | None
    values: Curve
    """The told market's values, by which a rate becomes a price."""
    features: Features
    extras: ExtraFeatures | None


class Settings(NamedTuple):
    """How a batch is played."""

    expected_rewards: bool
    """Whether `expect_rewards` has written the rewards, so that a step leaves them alone."""
    on_end: int
    """`STAY`, `RESET_NEXT_STEP` or `RESET_SAME_STEP`."""
    time_limit: int
    """The steps after which an episode is truncated."""
    seasons: int
    is_reset: bool = False
    """In place of a step, begin episodes in the rows that `World.is_reset` marks. This spares compiling a kernel."""


class Transition(NamedTuple):
    """The arrays that a step fills."""

    observations: Floats
    final_observations: Floats
    """With same-step resets, the last observation of the rows that ended, and zeros elsewhere."""
    rewards: Floats
    terminated: Flags
    truncated: Flags


@kernel
def step_all(tables: Tables, settings: Settings, world: World, scratch: Array, actions: Floats, out: Transition) -> int:
    """Step every row. Returns how many episodes ended, or `BAD_ACTION` with nothing changed."""
    if not all_finite(actions):
        return BAD_ACTION
    supply, schedule, demand, values, features, extras = tables
    work = scratch[0]
    ended = 0
    for first in range(0, len(world.step), _BLOCK):
        rows = _block(first, len(world.step))
        starting = 0
        if settings.is_reset:
            for i in rows:
                work.starting[starting] = i
                starting += world.is_reset[i]
        else:
            _post_price(supply.base_rate, demand, values, world, rows, work, actions)
            _meet_buyer(schedule, demand, world, rows, work)
            _make_sale(demand, values, settings, world, rows, work, actions, out.rewards)
            _depart_and_arrive(supply, schedule, world, rows, work)
            for j in range(_end_season(supply, schedule, settings, world, rows, work, out)):
                i = work.listed[j]
                ended += not world.over[i]
                work.starting[starting] = i
                starting += _end_episode(features, extras, settings, world, i, out)
        for j in range(starting):
            begin_episode(schedule, world, work.starting[j], settings.is_reset)
        if starting:
            begin_seasons(supply, schedule, world, work.starting, starting, work.groups)
        observe(features, extras, world, rows, out.observations)
    return ended


@kernel
def expect_rewards(tables: Tables, world: World, scratch: Array, actions: Floats, rewards: Floats) -> None:
    """The expected reward of each row's coming step, in its true market."""
    supply, schedule, demand, values, _, _ = tables
    work = scratch[0]
    for first in range(0, len(world.step), _BLOCK):
        rows = _block(first, len(world.step))
        _read_rates(supply.base_rate, demand, world, rows, work, actions)
        _expect_rewards(schedule, demand, values, world, rows, work, rewards)


@inline
def _block(first: int, size: int) -> range:
    """The rows of the block that begins here. An unsigned index spares the check for a negative one."""
    return range(np.uint64(first), np.uint64(first + _BLOCK if first + _BLOCK < size else size))


@inline
def _read_rates(base_rate: float, demand: Any, world: World, rows: range, work: Any, actions: Floats) -> None:
    """The acceptance rate that each action asks for: 0 where the shelves are empty."""
    rates = work.rates
    first = np.uint64(rows.start)
    for i in rows:
        rates[i - first] = actions[i, 0]
    for i in rows:
        rates[i - first] = offered_rate(base_rate, rates[i - first]) * (not world.over[i])
    if demand is not None:
        highest = demand.ladder.rates[-1]
        for i in rows:
            rate = rates[i - first]
            rates[i - first] = (rate if rate < highest else highest) * (world.left[i] > 0)


@inline
def _expect_rewards(
    schedule: Any, demand: Any, values: Curve, world: World, rows: range, work: Any, rewards: Floats
) -> None:
    first = np.uint64(rows.start)
    for i in rows:
        if demand is None:
            rewards[i] = top_at(values, work.rates[i - first])
        else:
            gain = expected_sale(demand, values, signed(world.candidates[i, VALUES]), work.rates[i - first])[1]
            rewards[i] = gain * schedule.traffic[np.uint64(world.candidates[i, TRAFFIC]), np.uint64(world.step[i] - 1)]


@inline
def _post_price(
    base_rate: float, demand: Any, values: Curve, world: World, rows: range, work: Any, actions: Floats
) -> None:
    """1. The action asks for an acceptance rate, and the told market turns that into a price."""
    _read_rates(base_rate, demand, world, rows, work, actions)
    if demand is None:  # In the paper's model the rate alone decides who buys.
        return
    rates = work.rates
    first = np.uint64(rows.start)
    if demand.posts_prices:
        for i in rows:
            price, rate = posted_price(demand, values, rates[i - first], world.key[i], signed(world.step[i]))
            rates[i - first] = rate
            world.posted[i, PRICE] = price
            world.posted[i, RATE] = rate


@inline
def _meet_buyer(schedule: Any, demand: Any, world: World, rows: range, work: Any) -> None:
    """2. A buyer may come, and takes the offer if their value reaches the price."""
    rates = work.rates
    ranks = work.ranks
    first = np.uint64(rows.start)
    for i in rows:
        ranks[i - first] = buyer_rank(world.key[i], signed(world.step[i]))
    judged_by_price = False
    if demand is not None:
        judged_by_price = demand.judged_by_price
        if schedule.has_empty_steps:
            for i in rows:
                traffic = np.uint64(world.candidates[i, TRAFFIC])
                ranks[i - first] /= schedule.traffic[traffic, np.uint64(world.step[i] - 1)]
    if not judged_by_price:
        for i in rows:
            world.sold[i] = ranks[i - first] < rates[i - first]
    elif demand is not None:
        doubtful = 0
        for i in rows:
            candidate = np.uint64(world.candidates[i, VALUES])
            world.sold[i], is_doubtful = surely_buys(demand, candidate, world.posted[i, PRICE], ranks[i - first])
            work.listed[np.uint64(doubtful)] = i
            doubtful += is_doubtful
        for j in range(doubtful):
            i = work.listed[j]
            value = buyer_value(demand, signed(world.candidates[i, VALUES]), ranks[i - first])
            world.sold[i] = world.posted[i, PRICE] <= value


@inline
def _make_sale(
    demand: Any,
    values: Curve,
    settings: Settings,
    world: World,
    rows: range,
    work: Any,
    actions: Floats,
    rewards: Floats,
) -> None:
    """3. The buyer gets an item of the group that the seller named, and the seller gets the reward."""
    first = np.uint64(rows.start)
    if not settings.expected_rewards:
        for i in rows:
            rewards[i] = 0.0
    sales = 0
    for i in rows:
        work.listed[np.uint64(sales)] = i
        sales += world.sold[i]
    for j in range(sales):
        work.groups[j] = offered_group(actions, world.stock, work.listed[j])
    if demand is None:
        for j in range(sales):
            work.pieces[j] = piece_at(values, work.ranks[work.listed[j] - first])
    for j in range(sales):
        i = work.listed[j]
        world.stock[i, work.groups[j]] -= 1
        world.left[i] -= 1
        if demand is None:
            reward = value_in_piece(values, work.pieces[j], work.ranks[i - first])
        elif demand.is_revenue:
            reward = world.posted[i, PRICE] - demand.salvage
        else:
            reward = buyer_value(demand, signed(world.candidates[i, VALUES]), work.ranks[i - first]) - demand.salvage
        world.accounts[i].payoff += reward
        if not settings.expected_rewards:
            rewards[i] = reward


@inline
def _depart_and_arrive(
    supply: SupplyTables, schedule: ScheduleTables | None, world: World, rows: range, work: Any
) -> None:
    """4. Items whose time is up leave, and those of the next step arrive."""
    due = 0
    for i in rows:
        work.listed[np.uint64(due)] = i
        due += world.due[i] == world.step[i]
    depart_and_arrive(supply, schedule, world, work.listed, due, work.groups)
    for i in rows:
        world.step[i] += not world.over[i]


@inline
def _end_season(
    supply: SupplyTables,
    schedule: ScheduleTables | None,
    settings: Settings,
    world: World,
    rows: range,
    work: Any,
    out: Transition,
) -> int:
    """5. When nothing is in stock or still to come, the next season begins. After the last, the episode terminates.

    Returns how many rows it left in `work.listed`: those whose episode is over, now or since earlier.
    """
    terminated = out.terminated
    truncated = out.truncated
    for i in rows:
        terminated[i] = world.left[i] == 0
        truncated[i] = False
        if schedule is not None:
            terminated[i] &= world.pending[i] == 0
    if settings.time_limit < NO_TIME_LIMIT:
        for i in rows:
            truncated[i] = world.earlier_steps[i] + world.step[i] > settings.time_limit
    stopped = 0
    for i in rows:
        work.listed[np.uint64(stopped)] = i
        stopped += terminated[i] | truncated[i]

    over = 0
    starting = 0
    for j in range(stopped):
        i = work.listed[j]
        if terminated[i] and not world.over[i]:
            world.season[i] += 1
            if world.season[i] < settings.seasons:
                terminated[i] = False
                world.earlier_steps[i] += world.step[i] - 1
                work.starting[starting] = i
                starting += 1
        work.listed[over] = i
        over += terminated[i] | truncated[i]
    if starting:
        begin_seasons(supply, schedule, world, work.starting, starting, work.groups)
    return over


@inline
def _end_episode(
    features: Features,
    extras: ExtraFeatures | None,
    settings: Settings,
    world: World,
    i: Any,
    out: Transition,
) -> bool:
    """Close the episode of row i, which is over, and return whether the row is reset in this step."""
    if world.over[i]:  # It ended in an earlier step.
        out.terminated[i] = out.truncated[i] = False
        return settings.on_end == RESET_NEXT_STEP
    world.over[i] = True
    world.due[i] = NEVER
    if settings.on_end == RESET_SAME_STEP:
        observe(features, extras, world, range(i, i + np.uint64(1)), out.final_observations)
    return settings.on_end == RESET_SAME_STEP


@kernel
def place_all(
    supply: SupplyTables,
    schedule: ScheduleTables | None,
    world: World,
    rows: Ints,
    steps: Ints,
    stocks: Ints,
    coming: Ints,
) -> None:
    """Move rows that have just begun to other states that can occur."""
    for j in range(len(rows)):
        place(supply, schedule, world, np.uint64(rows[j]), steps[j], stocks[j], coming[j])
