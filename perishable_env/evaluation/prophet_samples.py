"""Samples of the prophet whose noise stays tame under heavy tails.

The prophet's choices depend only on the order of the buyers, and that order is independent of the sorted
values. So a chosen buyer who is r-th best of n may count as the mean of that order statistic. Doing it for
the best few, who carry all the heavy tail, leaves the mean as it was and makes the variance finite.
"""

import math

import numpy as np

from perishable_env.evaluation.luck import steadied
from perishable_env.markets.curve import Curve, value_at
from perishable_env.markets.market import Market, per_market
from perishable_env.simulation.prophet import Scratch, choose, make_scratch, part_of, rank_at
from perishable_env.simulation.randomness import buyer_rank, episode_keys
from perishable_env.simulation.supply import TRAFFIC, VALUES, Rules, Season, rules, season_of, truths_of
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.compiled import inline, kernel

BEST = 32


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
def _note(best: Floats, rank: float) -> None:
    """Put a rank in its place among the best, if it is one of them."""
    place = BEST - 1
    if rank < best[place]:
        while place > 0 and best[place - 1] > rank:
            best[place] = best[place - 1]
            place -= 1
        best[place] = rank


@kernel
def _sample(
    supply: Rules,
    season: Season | None,
    curve: Curve,
    quadrature: tuple[Floats, Floats],
    crowds: Ints,
    means: Floats,
    keys: Ints,
    scratch: Scratch,
    best: Floats,
    out: Floats,
) -> None:
    for episode, key in enumerate(keys):
        scratch.keys[0] = key
        choose(supply, season, scratch, 1)
        last = np.int64(scratch.lasts[0, -1])
        best[:], traffic, buyers = np.inf, part_of(season, key, TRAFFIC), 0
        for step in range(1, last + 1):
            rank = rank_at(season, key, traffic, step)
            if rank < 1:
                _note(best, rank)
                buyers += 1
        crowd = np.searchsorted(crowds, buyers)
        for step in range(last + 1, last + 1 + crowds[crowd] - buyers):  # Buyers who come too late fill the crowd.
            _note(best, buyer_rank(key, step))
        if np.isnan(means[crowd, 0]):
            _order_means(crowds[crowd], quadrature[0], quadrature[1], means[crowd])

        out[episode] = 0.0
        for step in scratch.picks[0]:
            if step == 0:
                continue
            rank, better = rank_at(season, key, traffic, step), 0
            for place in range(BEST):
                better += best[place] < rank
            out[episode] += means[crowd, better] if better < BEST else value_at(curve, rank)


@per_market
def _order_tables(market: Market) -> tuple[Ints, Floats]:
    """Crowd sizes about 3% apart, and room for their order means under each candidate for the values.

    An episode's buyers are ranked within the next larger crowd, so that a few hundred sizes serve all.
    """
    crowds = [1]
    while crowds[-1] < market.last_step:
        crowds.append(min(crowds[-1] + max(1, crowds[-1] // 32), market.last_step))
    return np.array(crowds), np.full((len(market.gains), len(crowds), BEST), np.nan)


def sample_prophet(market: Market, series: np.uint64, episodes: int) -> Floats:
    """One unbiased figure for the prophet from each of a series' first episodes."""
    keys, out = episode_keys(series, np.arange(episodes)), np.empty(episodes)
    supply, (crowds, means), scratch = (rules(market), season_of(market)), _order_tables(market), make_scratch(market)
    drawn = truths_of(market, keys)[:, VALUES] if market.values.is_hidden else None
    for candidate, gain in enumerate(market.gains):
        rows = slice(None) if drawn is None else np.flatnonzero(drawn == candidate)
        part, virtual, best = out[rows], gain.virtual, np.empty(BEST)
        _sample(*supply, virtual.curve, virtual.quadrature, crowds, means[candidate], keys[rows], scratch, best, part)
        out[rows] = part
    return steadied(market, keys, out)
