"""The entries of an observation: tables that are computed ahead, and the loop that copies from them."""

import math
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.extra_features import ExtraFeatures, extra_size
from perishable_env.simulation.world import PRICE, RATE, World
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel, subroutine

STEP, AGE, SOLD, TOTAL, FIRST_GROUP = range(5)
"""The first entries."""
STOCK, LOG_STOCK, HAZARD, LIFE, PER_GROUP = range(5)
"""Each group's entries."""


class Features(NamedTuple):
    """The entries that every market has.

    Neighbouring entries come in pairs. Each table is a flat run of pairs, so that finding one takes no multiplication.
    """

    by_step: Floats
    """Pair t - 1: (step, age). Then, for each group in turn, as many pairs of (hazard, life)."""
    steps: int
    """How many pairs each part of `by_step` has."""
    by_stock: Floats
    """(share, log share) for 0 to `count` items of each group in turn."""
    starts: Ints
    """The pair at which each group starts in `by_stock`."""
    by_total: Floats
    """Pair 2 total + sold: (sold, log share of the total)."""
    seasons: int


def basic_size(market: Market) -> int:
    """How many entries come before the extra ones."""
    return FIRST_GROUP + PER_GROUP * len(market.groups)


def observation_size(market: Market) -> int:
    """The length of an observation."""
    return basic_size(market) + extra_size(market) + (market.seasons > 1)


def step_scale(market: Market) -> int:
    """A power of two, by which float32 divides a step without rounding."""
    return 1 << market.last_step.bit_length()


@per_market
def features(market: Market) -> Features:
    """The tables from which the market's observations are put together."""
    if market.seasons > 1:
        return features(market.one_season)._replace(seasons=market.seasons)
    past = np.arange(market.last_step + 1)
    span = market.mean_horizon
    by_step = np.zeros((1 + len(market.groups), len(past), 2), np.float32)
    by_step[0, :, STEP] = past / step_scale(market)
    by_step[0, :, AGE] = past / (past + span)
    longest = max(group.life.max() for group in market.groups)
    for pairs, group in zip(by_step[1:], market.groups, strict=True):
        rows = group.last + 1
        pairs[:, 0] = 1
        pairs[:rows, 0] = np.log1p(group.hazard * span) / np.log1p(span)
        pairs[:rows, 1] = np.log1p(group.life) / np.log1p(longest)
    by_stock = [_shares(count) for count in market.counts]
    starts = np.cumsum([0, *map(len, by_stock[:-1])]).astype(np.uint32)
    by_total = np.repeat(_shares(market.items), 2, axis=0)
    by_total[:, 0] = np.arange(len(by_total)) % 2
    return Features(by_step.ravel(), len(past), np.concatenate(by_stock).ravel(), starts, by_total.ravel(), seasons=1)


def _shares(count: int) -> Floats:
    levels = np.arange(count + 1)
    return np.column_stack([levels / count, np.log1p(levels) / np.log1p(count)]).astype(np.float32)


@inline
def _copy_pair(table: Floats, pair: Any, out: Floats, i: Any, entry: Any) -> None:
    """Copy two neighbouring entries. Reading both before writing either lets the compiler move them as one."""
    first = table[np.uint64(2) * pair]
    second = table[np.uint64(2) * pair + np.uint64(1)]
    out[i, entry] = first
    out[i, entry + np.uint64(1)] = second


@subroutine
def observe(tables: Features, extras: ExtraFeatures | None, world: World, rows: range, out: Floats) -> None:
    """Write the observations of these rows. Long loops over rows are quicker than short ones over entries."""
    at = np.uint64  # An unsigned index spares the check for a negative one.
    for i in rows:
        _copy_pair(tables.by_step, at(world.step[i] - 1), out, i, at(STEP))
        _copy_pair(tables.by_total, at(2 * world.left[i] + world.sold[i]), out, i, at(SOLD))
    entry = FIRST_GROUP
    for g in range(world.stock.shape[1]):
        start = tables.starts[g]
        part = (1 + g) * tables.steps
        for i in rows:
            _copy_pair(tables.by_stock, at(start + world.stock[i, g]), out, i, at(entry + STOCK))
            _copy_pair(tables.by_step, at(part + world.step[i] - 1), out, i, at(entry + HAZARD))
        entry += PER_GROUP

    if extras is not None:
        for j in range(len(extras.by_step)):
            pairs = extras.by_step[j]
            for i in rows:
                _copy_pair(pairs, at(world.step[i] - 1), out, i, at(entry + 2 * j))
        for j in range(len(extras.undated)):
            g = extras.undated[j]
            for i in rows:
                out[i, at(entry + 2 * g)] = world.clocks[i, g].coming / extras.counts[g]
        entry += 2 * len(extras.by_step)
        if extras.shows_price:
            for i in rows:
                refuse = (1 - world.posted[i, RATE]) * extras.base_rate
                accept = world.posted[i, RATE] * (1 - extras.base_rate)
                out[i, at(entry)] = refuse / (refuse + math.sqrt(refuse * accept) + 1e-300)
                out[i, at(entry + 1)] = 1 - extras.base_price / (extras.base_price + world.posted[i, PRICE])
            entry += 2

    if tables.seasons > 1:
        share = 1 / tables.seasons
        for i in rows:
            out[i, at(entry)] = world.season[i] * share


@kernel
def observe_all(tables: Features, extras: ExtraFeatures | None, world: World, out: Floats) -> None:
    """Write the observations of every row."""
    observe(tables, extras, world, range(np.uint64(0), np.uint64(len(out))), out)
