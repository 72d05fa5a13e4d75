"""The true market's items and traffic, in the form that kernels read, and the draw of an episode's candidates."""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.horizons import Horizon
from perishable_env.markets.market import Market, per_season
from perishable_env.markets.traffic import traffic_table
from perishable_env.simulation.randomness import candidate_draw
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.lookup import PADDING, count_below_padded, make_guide

VALUES, TRAFFIC, FIRST_HORIZON = range(3)
"""The order of `Market.parts`, and so of an episode's candidates."""
DRAW = -1
"""In place of a candidate's number: draw it at random."""
DATED = -1
"""In place of a row of arrivals: the group's items all come in one known step."""


class SupplyTables(NamedTuple):
    """What a step needs to know of any market's items."""

    counts: Ints
    """Each group's count."""
    cumulative_hazard: Floats
    """Entry (row, t - 1): -log P(H > t). The rows are each group's candidates in turn, and then random arrivals."""
    guides: Ints
    """For each row, an index that speeds up the search in it."""
    base_rate: float
    """The acceptance rate of action 0."""


class ScheduleTables(NamedTuple):
    """When items and buyers come, and the chances of the candidates.

    For a plain market this is None, and the compiler leaves out every branch that would read it.
    """

    odds: Floats
    """The cumulative weights of each part's candidates in turn."""
    odds_starts: Ints
    """Where each part starts in `odds`, and then where the last one ends."""
    traffic: Floats
    """Entry (candidate, t - 1): the chance of a buyer."""
    has_empty_steps: bool
    """Whether that chance is ever below 1."""
    first: Ints
    """The first step that each group can see."""
    last: Ints
    """The last step that each group can see."""
    arrival_rows: Ints
    """The row of each group's arrivals in `cumulative_hazard`, or `DATED`."""


@per_season
def supply_tables(market: Market) -> SupplyTables:
    """The true market's items, with the told market's action scale."""
    groups = market.true_market.groups
    laws = [horizon for group in groups for horizon in group.horizon.candidates]
    laws += [group.arrival for group in groups if isinstance(group.arrival, Horizon)]
    table = np.full((len(laws), max(law.last for law in laws) + PADDING), np.inf)
    for row, law in zip(table, laws, strict=True):
        row[: law.last - 1] = 0.0 - np.log(law.survival[1:-1])
    guides = np.array([make_guide(row[:-PADDING]) for row in table])
    return SupplyTables(market.counts.astype(np.int32), table, guides, market.base_rate)


@per_season
def schedule_tables(market: Market) -> ScheduleTables | None:
    """The true market's arrivals, traffic and candidates."""
    if market.is_plain:
        return None
    world = market.true_market
    odds = [np.append(np.cumsum(part.weights)[:-1], 1.0) for part in world.parts]
    starts = np.cumsum([0, *map(len, odds)])
    # Training may start an episode at any step of the told market, which can be longer than the true one.
    traffic = traffic_table(world.traffic, market.last_step)
    first, last, is_dated = np.array([(g.first, g.last, g.is_dated) for g in world.groups]).T.copy()
    horizon_rows = starts[-1] - starts[FIRST_HORIZON]
    return ScheduleTables(
        odds=np.concatenate(odds),
        odds_starts=starts,
        traffic=traffic,
        has_empty_steps=bool(traffic.min() < 1),
        first=first,
        last=last,
        arrival_rows=np.where(is_dated, DATED, horizon_rows + np.cumsum(1 - is_dated) - 1),
    )


@inline
def horizon_at(supply: SupplyTables, row: int, cumulative_hazard: float) -> int:
    """The step in which a row's cumulative hazard reaches this level."""
    return 1 + count_below_padded(supply.cumulative_hazard[row], supply.guides[row], cumulative_hazard)


@inline
def horizon_row(schedule: ScheduleTables, g: int, candidate: int) -> int:
    """The row in `cumulative_hazard` of one of the candidates for group g's horizon."""
    return schedule.odds_starts[FIRST_HORIZON + g] - schedule.odds_starts[FIRST_HORIZON] + candidate


@inline
def draw_candidate(schedule: ScheduleTables, key: np.uint64, part: int) -> int:
    """Which candidate a part of the true market is, in the episode with this key."""
    first = schedule.odds_starts[part]
    last = schedule.odds_starts[part + 1] - 1
    passed = 0
    if first < last:
        draw = candidate_draw(key, part)
        for k in range(first, last):
            passed += schedule.odds[k] < draw
    return passed


@kernel
def _draw_candidates(schedule: ScheduleTables, keys: Ints, out: Ints) -> None:
    for i in range(len(keys)):
        for part in range(out.shape[1]):
            out[i, part] = draw_candidate(schedule, keys[i], part)


def drawn_candidates(market: Market, keys: Ints, fixed: Ints | None = None) -> Ints:
    """Which candidate each part of the true market is, in the episodes with these keys: shape (episodes, parts).

    `fixed`, of that shape, overrides the draw wherever it is not `DRAW`.
    """
    out = np.zeros((len(keys), len(market.parts)), np.int64)
    if market.true_market.is_hidden and (schedule := schedule_tables(market)) is not None:
        _draw_candidates(schedule, np.array(keys, np.uint64), out)
    return out if fixed is None else np.where(fixed == DRAW, out, fixed)
