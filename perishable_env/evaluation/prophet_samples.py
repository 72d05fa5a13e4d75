"""Samples of the prophet whose noise stays tame under heavy tails.

The prophet's choices depend only on the order of the buyers, and that order is independent of the sorted
values. So a chosen buyer who is r-th best of n may count as the mean of that order statistic. Doing it for
the best few, who carry all the heavy tail, leaves the mean as it was and makes the variance finite.
"""

import math
from collections.abc import Iterator

import numpy as np

from perishable_env.evaluation.fast_forward import has_long_waits
from perishable_env.evaluation.statistics import Estimate
from perishable_env.evaluation.strata import Strata
from perishable_env.exact.idle_steps import without_idle_steps
from perishable_env.markets.curve import Curve, value_at
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.prophet import Scratch, candidate_in, choose, make_scratch, rank_at
from perishable_env.simulation.randomness import buyer_rank, episode_keys, season_keys
from perishable_env.simulation.supply import (
    TRAFFIC,
    VALUES,
    ScheduleTables,
    SupplyTables,
    drawn_candidates,
    schedule_tables,
    supply_tables,
)
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel
from perishable_env.support.progress import progress_bar

BEST = 32
"""How many of a season's best buyers count as their order statistics' means."""
_MOST_WORK = 1e8
"""Items and steps in all. An episode's seasons have one mean, so past this only its first few are sampled."""
_MOST_CELLS = 2**20
"""A batch's episodes times the market's parts."""
_WORK_OF_A_BATCH = 5e6
"""Items and steps in one call of the kernel, which can neither report its progress nor be interrupted."""


@inline
def _order_means(buyers: int, ranks: Floats, weights: Floats, out: Floats) -> None:
    """The mean value of the best, second best, ... of so many buyers."""
    out[:] = 0.0
    for i in range(len(ranks)):
        u = ranks[i]
        if buyers * u > 250:
            break
        below = math.log1p(-u)
        count = min(BEST, buyers)
        # Start from the end whose Beta density cannot underflow.
        if u < 0.5:
            density = buyers * math.exp((buyers - 1) * below)
            for r in range(count):
                out[r] += weights[i] * density
                density *= (buyers - 1 - r) / (r + 1) * (u / (1 - u))
        else:
            ways = math.lgamma(buyers + 1) - math.lgamma(count) - math.lgamma(buyers - count + 1)
            density = math.exp(ways + (count - 1) * math.log(u) + (buyers - count) * below)
            for r in range(count - 1, -1, -1):
                out[r] += weights[i] * density
                density *= r / (buyers - r) * ((1 - u) / u)


@inline
def _keep_if_among_best(best: Floats, rank: float) -> None:
    """Put a rank in its place among the best, if it is one of them."""
    place = BEST - 1
    if rank < best[place]:
        while place > 0 and best[place - 1] > rank:
            best[place] = best[place - 1]
            place -= 1
        best[place] = rank


@kernel
def _sample(
    supply: SupplyTables,
    schedule: ScheduleTables | None,
    curve: Curve,
    quadrature: tuple[Floats, Floats],
    sample_sizes: Ints,
    means: Floats,
    keys: Ints,
    candidates: Ints,
    scratch: Scratch,
    best: Floats,
    out: Floats,
) -> None:
    for episode, key in enumerate(keys):
        scratch.keys[0] = key
        if schedule is not None:
            for part in range(candidates.shape[1]):
                scratch.stays.candidates[part] = candidates[episode, part]
        choose(supply, schedule, scratch, 1)
        last = np.int64(scratch.lasts[0, -1])
        best[:] = np.inf
        traffic = candidate_in(schedule, scratch, TRAFFIC)
        buyers = 0
        for step in range(1, last + 1):
            rank = rank_at(schedule, key, traffic, step)
            if rank < 1:
                _keep_if_among_best(best, rank)
                buyers += 1
        sample = np.searchsorted(sample_sizes, buyers)
        missing = sample_sizes[sample] - buyers
        for step in range(last + 1, last + 1 + missing):  # Buyers who come too late fill the sample.
            _keep_if_among_best(best, buyer_rank(key, step))
        if np.isnan(means[sample, 0]):
            _order_means(sample_sizes[sample], quadrature[0], quadrature[1], means[sample])

        out[episode] = 0.0
        for step in scratch.picks[0]:
            if step == 0:
                continue
            rank = rank_at(schedule, key, traffic, step)
            better = 0
            for place in range(BEST):
                better += best[place] < rank
            out[episode] += means[sample, better] if better < BEST else value_at(curve, rank)


@per_market
def _order_tables(market: Market) -> tuple[Ints, Floats]:
    """Sample sizes about 3% apart, and room for their order means under each candidate for the values.

    An episode's buyers are ranked within the next larger sample, so that a few hundred sizes serve all.
    """
    sample_sizes = [1]
    while sample_sizes[-1] < market.last_step:
        sample_sizes.append(min(sample_sizes[-1] + max(1, sample_sizes[-1] // 32), market.last_step))
    return np.array(sample_sizes), np.full((len(market.values.weights), len(sample_sizes), BEST), np.nan)


def sampled_prophet(market: Market, series: np.uint64, episodes: int) -> Estimate:
    """An unbiased estimate of the prophet from a series' first episodes, in the same strata as a policy's."""
    strata = Strata(market, series, episodes)
    return strata.estimate(sample_prophet(market, series, episodes, strata))


def sample_prophet(market: Market, series: np.uint64, episodes: int, strata: Strata | None = None) -> Floats:
    """One figure for the prophet from each of a series' first episodes, unbiased for that episode's true market."""
    world = market.true_market.one_season
    if has_long_waits(world):  # The buyers are then not those that a policy meets, which only costs the pairing.
        world = without_idle_steps(world).market
    gains = world.gains
    work = world.items + world.last_step
    seasons = min(market.seasons, max(int(_MOST_WORK / episodes / work), 1))
    size = min(_MOST_CELLS // len(world.parts), max(int(_WORK_OF_A_BATCH / work), 16))

    def batches(indices: Ints) -> Iterator[tuple[Ints, Ints, Ints]]:
        for first in range(0, len(indices), size):
            some = indices[first : first + size]
            keys = episode_keys(series, some)
            yield some, keys, drawn_candidates(world, keys, None if strata is None else strata.candidates(some))

    values = np.zeros(episodes, np.int16)
    for indices, _, candidates in batches(np.arange(episodes * world.values.is_hidden)):
        values[indices] = candidates[:, VALUES]
    supply = supply_tables(world)
    schedule = schedule_tables(world)
    sample_sizes, means = _order_tables(world)
    scratch = make_scratch(world)
    best = np.empty(BEST)
    out = np.zeros(episodes)
    done = 0
    with progress_bar("Sampling the prophet") as progress:
        for candidate in np.unique(values):
            virtual = gains[int(candidate)].virtual
            tables = (supply, schedule, virtual.curve, virtual.quadrature, sample_sizes, means[candidate])
            for indices, keys, candidates in batches(np.flatnonzero(values == candidate)):
                payoffs = np.empty(len(indices))
                for season in range(seasons):
                    _sample(*tables, season_keys(keys, season), candidates, scratch, best, payoffs)
                    out[indices] += payoffs
                done += len(indices)
                progress(done, episodes, None)
    return out * (market.seasons / seasons)
