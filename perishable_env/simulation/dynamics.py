"""The rules of a step. Every environment and every evaluation runs through `step_all`.

Most steps see no sale and no departure. So short loops without branches, which compile to vector code,
list the rows in which something happens, and only those are visited again.

For a market of the paper's model, `season`, `till` and `outlook` are None, and the compiler drops their branches.
"""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.curve import Curve, top_at, value_at
from perishable_env.markets.market import Market
from perishable_env.simulation import clocks
from perishable_env.simulation.actions import all_finite, offered_group, offered_rate
from perishable_env.simulation.clocks import NEVER
from perishable_env.simulation.observations import Features, observe
from perishable_env.simulation.outlook import Outlook, look_out
from perishable_env.simulation.randomness import buyer_rank, episode_key
from perishable_env.simulation.supply import TRAFFIC, VALUES, Rules, Season, candidate_of
from perishable_env.simulation.till import Till, glance, pays, post, prospect, takings
from perishable_env.support.arrays import Array, Flags, Floats, Ints, signed
from perishable_env.support.compiled import inline, kernel

STAY, RESET_NEXT_STEP, RESET_SAME_STEP = range(3)
"""What `step_all` does about an episode that has ended."""
BAD_ACTION = -1

_BLOCK = 512
"""Rows that go through all passes together, while they are in the fastest cache."""

ACCOUNT = np.dtype([("series", "u8"), ("index", "i8"), ("payoff", "f8"), ("previous_payoff", "f8")], align=True)

SCRATCH = np.dtype(
    [("rates", "f8", _BLOCK), ("ranks", "f8", _BLOCK), ("sales", "u8", _BLOCK), ("events", "u8", _BLOCK)],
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
def _tick(supply: Rules, season: Season | None, world: World, i: Any) -> None:
    """Carry out the arrival or the departure of row i that is due first."""
    first = 0
    for g in range(len(supply.counts)):
        first = g if world.clocks[i, g].due == world.due[i] else first
    group, key = np.uint64(first), world.key[i]
    clock = world.clocks[i, group]
    change = coming = 0
    if season is not None:
        if clock.arriving:
            change = clocks.arrive(supply, season, clock, key, first)
            world.pending[i] -= change
        coming = clock.coming
    if change == 0:
        change -= clocks.depart(supply, season, clock, key, first) < world.stock[i, group]
    world.stock[i, group] += change
    world.left[i] += change
    clock.due = NEVER
    if world.stock[i, group] + coming > 0:
        clocks.wind(supply, season, clock, key, first)
        if season is not None:
            clock.due = max(clock.due, world.due[i])
    world.due[i] = NEVER
    for g in range(len(supply.counts)):
        world.due[i] = min(world.due[i], world.clocks[i, g].due)


@inline
def _place(supply: Rules, season: Season | None, world: World, i: Any, step: int, stock: Ints, coming: Ints) -> None:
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
def _begin(supply: Rules, season: Season | None, world: World, i: Any) -> None:
    """Start row i's next episode."""
    account = world.accounts[i]
    account.index += 1
    account.previous_payoff, account.payoff = account.payoff, 0.0
    world.key[i] = episode_key(account.series, account.index)
    _place(supply, season, world, i, 0, supply.counts, supply.counts)
    if season is not None:
        for part in (VALUES, TRAFFIC):
            world.truth[i, part] = candidate_of(season, world.key[i], part)
        while world.due[i] == 0:
            _tick(supply, season, world, i)


@inline
def _traffic(season: Season, world: World, i: Any) -> float:
    return season.traffic[world.truth[i, TRAFFIC], np.uint64(world.step[i] - 1)]


@inline
def _play(
    supply: Rules,
    season: Any,
    till: Any,
    curve: Curve,
    world: World,
    rows: range,
    actions: Floats,
    expected: bool,
    rewards: Floats,
    scratch: Any,
) -> None:
    """One step of those of the rows whose episode is running."""
    rates, ranks, sales, events = scratch.rates, scratch.ranks, scratch.sales, scratch.events
    first = np.uint64(rows.start)

    selling = due = 0
    for i in rows:
        rates[i - first] = actions[i, 0]
        events[np.uint64(due)] = i
        due += world.due[i] == world.step[i]

    # 1. The seller posts a price, unless the shelves are empty.
    for i in rows:
        rates[i - first] = offered_rate(supply.base_rate, rates[i - first]) * (not world.over[i])
    if till is not None:
        for i in rows:
            rates[i - first] = min(rates[i - first], till.ladder.rates[-1]) * (world.left[i] > 0)
    rewards[rows.start : rows.stop] = 0.0
    if expected:
        for i in rows:
            if till is None:
                rewards[i] = top_at(curve, rates[i - first])
            else:
                gain = prospect(till, curve, world.truth[i, VALUES], rates[i - first])[1]
                rewards[i] = _traffic(season, world, i) * gain
    if till is not None:  # noqa: SIM102
        if till.posts:
            for i in rows:
                price, rates[i - first] = post(till, curve, rates[i - first], world.key[i], world.step[i])
                world.posted[i, 0], world.posted[i, 1] = price, rates[i - first]

    # 2. A buyer may come, and may get an item of the group that the seller named.
    for i in rows:
        ranks[i - first] = buyer_rank(world.key[i], world.step[i])
    if season is not None:  # noqa: SIM102
        if season.has_lulls:
            for i in rows:
                ranks[i - first] /= _traffic(season, world, i)
    for i in rows:
        world.sold[i] = ranks[i - first] < rates[i - first]
    if till is not None:  # noqa: SIM102
        if till.is_hidden:  # The rate is the blend's, and the true market's buyers judge its price.
            doubtful = 0
            for i in rows:
                world.sold[i], in_doubt = glance(till, world.truth[i, VALUES], world.posted[i, 0], ranks[i - first])
                sales[np.uint64(doubtful)] = i
                doubtful += in_doubt
            for i in sales[:doubtful]:
                world.sold[i] = pays(till, world.truth[i, VALUES], world.posted[i, 0], ranks[i - first])
    for i in rows:
        sales[np.uint64(selling)] = i
        selling += world.sold[i]
    for i in sales[:selling]:
        if till is None:
            reward = value_at(curve, ranks[i - first])
        else:
            reward = takings(till, world.truth[i, VALUES], world.posted[i, 0], ranks[i - first])
        world.accounts[i].payoff += reward
        if not expected:
            rewards[i] = reward
    for i in sales[:selling]:
        world.stock[i, np.uint64(offered_group(actions, world.stock, i))] -= 1
        world.left[i] -= 1

    # 3. Items leave, and those of the next step arrive: one event in each listed row at a time.
    while due:
        listed, due = due, 0
        for i in events[:listed]:
            _tick(supply, season, world, i)
            events[np.uint64(due)] = i
            due += world.due[i] == world.step[i]
    for i in rows:
        world.step[i] += not world.over[i]


@inline
def _observe(tables: Features, outlook: Outlook | None, world: World, rows: slice, out: Floats) -> None:
    observe(tables, world.step[rows], world.stock[rows], world.left[rows], world.sold[rows], out[rows])
    if outlook is not None:
        look_out(outlook, world.step[rows], world.clocks[rows].coming, world.posted[rows], out[rows])


@kernel
def begin_all(
    supply: Rules,
    season: Season | None,
    tables: Features,
    outlook: Outlook | None,
    world: World,
    chosen: Flags,
    observations: Floats,
) -> None:
    """Start the next episode in the chosen rows, and observe all rows."""
    for i in range(len(chosen)):
        if chosen[i]:
            _begin(supply, season, world, np.uint64(i))
    _observe(tables, outlook, world, slice(0, len(chosen)), observations)


@kernel
def place_all(
    supply: Rules, season: Season | None, world: World, rows: Ints, steps: Ints, stocks: Ints, coming: Ints
) -> None:
    """Move rows that have just begun to other states that can occur."""
    for j in range(len(rows)):
        _place(supply, season, world, np.uint64(rows[j]), steps[j], stocks[j], coming[j])


@kernel
def step_all(
    supply: Rules,
    season: Season | None,
    tables: Features,
    outlook: Outlook | None,
    till: Till | None,
    curve: Curve,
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
        _play(supply, season, till, curve, world, rows, actions, expected, rewards, scratch[0])
        for i in rows:
            terminated[i], truncated[i] = world.left[i] == 0, world.step[i] > time_limit
            if season is not None:
                terminated[i] &= world.pending[i] == 0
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
                world.over[i], world.due[i] = True, NEVER
                if resets:
                    _observe(tables, outlook, world, slice(signed(i), signed(i) + 1), final_observations)
            if resets:
                _begin(supply, season, world, i)
        _observe(tables, outlook, world, slice(first, end), observations)
    return ended
