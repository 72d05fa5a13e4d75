"""The rules of a step. Every environment and every evaluation runs through `step_all`.

Most steps see no sale and no departure. So short loops without branches, which compile to vector code,
list the rows in which something happens, and only those are visited again.

For a market of the paper's model, `season`, `till` and `outlook` are None, and the compiler drops their branches.
"""

from typing import Any

import numpy as np

from perishable_env.markets.curve import Curve, top_at, value_at
from perishable_env.simulation.actions import all_finite, offered_group, offered_rate
from perishable_env.simulation.clocks import NEVER
from perishable_env.simulation.observations import Features, observe
from perishable_env.simulation.outlook import Outlook, look_out
from perishable_env.simulation.randomness import buyer_rank
from perishable_env.simulation.supply import TRAFFIC, VALUES, Rules, Season
from perishable_env.simulation.till import Till, glance, pays, post, prospect, takings
from perishable_env.simulation.world import World, begin, place, rewind, strike
from perishable_env.support.arrays import Array, Flags, Floats, Ints, signed
from perishable_env.support.compiled import inline, kernel

STAY, RESET_NEXT_STEP, RESET_SAME_STEP = range(3)
"""What `step_all` does about an episode that has ended."""
BAD_ACTION = -1

_BLOCK = 512
"""Rows that go through all passes together, while they are in the fastest cache."""


SCRATCH = np.dtype(
    [("rates", "f8", _BLOCK), ("ranks", "f8", _BLOCK), ("sales", "u8", _BLOCK), ("events", "u8", _BLOCK)],
    align=True,
)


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
    groups = sales  # They are never needed at once.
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
        for j in range(listed):  # The processor overlaps the turns of two short loops better than those of a long one.
            groups[j] = strike(supply, season, world, events[j])
        for j in range(listed):
            i = events[j]
            rewind(supply, season, world, i, groups[j])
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
            begin(supply, season, world, np.uint64(i))
    _observe(tables, outlook, world, slice(0, len(chosen)), observations)


@kernel
def place_all(
    supply: Rules, season: Season | None, world: World, rows: Ints, steps: Ints, stocks: Ints, coming: Ints
) -> None:
    """Move rows that have just begun to other states that can occur."""
    for j in range(len(rows)):
        place(supply, season, world, np.uint64(rows[j]), steps[j], stocks[j], coming[j])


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
                begin(supply, season, world, i)
        _observe(tables, outlook, world, slice(first, end), observations)
    return ended
