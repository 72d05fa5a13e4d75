"""A market's items and traffic, in the form that kernels read, and the draws that settle an episode's."""

from typing import NamedTuple

import numpy as np

from perishable_env.markets.horizons import Horizon
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.randomness import candidate_draw
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.lookup import PADDING, count_below_padded, make_guide

VALUES, TRAFFIC, FIRST_HORIZON = range(3)
"""The order of `Market.parts`, and so of an episode's truth: the number of each part's candidate."""
DATED = -1


class Rules(NamedTuple):
    """What a step needs to know of any market's supply."""

    counts: Ints
    cumulative_hazard: Floats
    """Entry (row, t - 1): -log P(H > t), for each group's candidates in turn, and then for random arrivals."""
    guides: Ints
    base_rate: float


class Season(NamedTuple):
    """What it needs to know beyond the paper's model.

    For a plain market this is None, and the compiler leaves out every branch that would read it.
    """

    odds: Floats
    """The cumulative weights of each part's candidates in turn."""
    odds_starts: Ints
    traffic: Floats
    """Entry (candidate, t - 1): the chance of a buyer."""
    has_lulls: bool
    """Whether that is ever below 1."""
    first: Ints
    last: Ints
    """The first and the last step that each group can see."""
    arrival_rows: Ints
    """The row of each group's arrivals in `cumulative_hazard`, or `DATED`."""


@per_market
def rules(market: Market) -> Rules:
    """The market's supply."""
    laws = [horizon for group in market.groups for horizon in group.horizon.candidates]
    laws += [group.arrival for group in market.groups if isinstance(group.arrival, Horizon)]
    table = np.full((len(laws), max(law.last for law in laws) + PADDING), np.inf)
    for row, law in zip(table, laws, strict=True):
        row[: law.last - 1] = 0.0 - np.log(law.survival[1:-1])
    guides = np.array([make_guide(row[:-PADDING]) for row in table])
    return Rules(market.counts.astype(np.int32), table, guides, market.base_rate)


@per_market
def season_of(market: Market) -> Season | None:
    """The market's arrivals, traffic and candidates."""
    if market.is_plain:
        return None
    odds = [np.append(np.cumsum(part.weights)[:-1], 1.0) for part in market.parts]
    starts, steps = np.cumsum([0, *map(len, odds)]), np.arange(1, market.last_step + 2)
    traffic = np.array([candidate.at(steps) for candidate in market.traffic.candidates])
    first, last, is_dated = np.array([(g.first, g.last, g.is_dated) for g in market.groups]).T.copy()
    rows = np.where(is_dated, DATED, starts[-1] - starts[FIRST_HORIZON] + np.cumsum(1 - is_dated) - 1)
    return Season(np.concatenate(odds), starts, traffic, bool(traffic.min() < 1), first, last, rows)


@inline
def horizon_at(supply: Rules, row: int, cumulative_hazard: float) -> int:
    """The step in which a row's cumulative hazard reaches this level."""
    return 1 + count_below_padded(supply.cumulative_hazard[row], supply.guides[row], cumulative_hazard)


@inline
def candidate_of(season: Season, key: np.uint64, part: int) -> int:
    """Which candidate a part of the market is, in the episode with this key."""
    first, end, passed = season.odds_starts[part], season.odds_starts[part + 1] - 1, 0
    if first < end:
        draw = candidate_draw(key, part)
        for k in range(first, end):
            passed += season.odds[k] < draw
    return passed


@inline
def horizon_row(season: Season, key: np.uint64, g: int) -> int:
    """The row of group g's true horizon."""
    before = season.odds_starts[FIRST_HORIZON + g] - season.odds_starts[FIRST_HORIZON]
    return before + candidate_of(season, key, FIRST_HORIZON + g)


@kernel
def _truths(season: Season, keys: Ints, out: Ints) -> None:
    for i in range(len(keys)):
        for part in range(out.shape[1]):
            out[i, part] = candidate_of(season, keys[i], part)


def truths_of(market: Market, keys: Ints) -> Ints:
    """Shape (episodes, parts): which candidate each of `market.parts` is, in the episodes with these keys."""
    out = np.zeros((len(keys), len(market.parts)), np.int64)
    if market.is_hidden:
        _truths(season_of(market), np.array(keys, np.uint64), out)  # type: ignore[arg-type]
    return out
