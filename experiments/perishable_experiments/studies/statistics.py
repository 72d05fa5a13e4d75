"""The statistics of Agarwal et al., "Deep reinforcement learning at the edge of the statistical precipice" (2021).

Scores have the shape (seeds, markets), as in their library, rliable. A statistic also takes a batch of such
tables, on leading axes.
"""

import math
from collections.abc import Callable

import numpy as np

from perishable_env.support.arrays import Floats

RESAMPLES = 10_000
_CELLS_AT_ONCE = 2_000_000
_TIE = 1e-6
"""Exact shares are no more accurate than this."""


def interquartile_mean(scores: Floats) -> Floats:
    """The mean of all runs, less the lowest and the highest quarter (rounded down): (..., seeds, markets) to (...)."""
    ordered = np.sort(scores.reshape(*scores.shape[:-2], -1))
    cut = ordered.shape[-1] // 4
    return ordered[..., cut : ordered.shape[-1] - cut].mean(axis=-1)


def chance_of_beating(first: Floats, second: Floats) -> Floats:
    """The chance that a run of `first` is above one of `second`, in a market picked at random. A tie counts half.

    Shapes (..., n, markets) and (..., m, markets) give (...).
    """
    leads = first[..., :, None, :] - second[..., None, :, :]
    signs = np.sign(leads) * (np.abs(leads) > _TIE)
    return (1 + signs.mean(axis=(-3, -2, -1))) / 2


def bootstrap_interval(statistic: Callable[..., Floats], *tables: Floats) -> tuple[float, float]:
    """The 95% percentile interval of `statistic(*tables)`, by a stratified bootstrap.

    Seeds are drawn with replacement, separately for each market and each table. One seed says nothing of the
    spread, and gives NaN.
    """
    if min(map(len, tables)) < 2:
        return math.nan, math.nan
    rng, markets = np.random.default_rng(0), np.arange(tables[0].shape[1])
    chunk = max(1, _CELLS_AT_ONCE // (math.prod(map(len, tables)) * len(markets)))
    values = [
        statistic(*(table[rng.integers(len(table), size=(size, *table.shape)), markets] for table in tables))
        for size in np.diff([*range(0, RESAMPLES, chunk), RESAMPLES])
    ]
    low, high = np.percentile(np.concatenate(values), [2.5, 97.5])
    return float(low), float(high)
