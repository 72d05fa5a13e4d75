"""The statistics of a study, with 95% intervals that hold for as few as two or three seeds.

The interquartile mean, the chance of beating and the stratified bootstrap are those of Agarwal et al., "Deep
reinforcement learning at the edge of the statistical precipice" (2021). Scores have the shape (seeds, markets), as in
their library, rliable. One seed says nothing of the spread, so its intervals are None.
"""

import math

import numpy as np

from perishable_env.support.arrays import Floats

Interval = tuple[float, float] | tuple[None, None]

RESAMPLES = 10_000
_CELLS_AT_ONCE = 2_000_000
_NORMAL_QUANTILE = 1.959963984540054
_TIE = 1e-6
"""Exact shares are no more accurate than this."""


def interquartile_mean(scores: Floats) -> Floats:
    """The mean of all runs, less the lowest and the highest quarter (rounded down): (..., seeds, markets) to (...)."""
    ordered = np.sort(scores.reshape(*scores.shape[:-2], -1))
    cut = ordered.shape[-1] // 4
    return ordered[..., cut : ordered.shape[-1] - cut].mean(axis=-1)


def interquartile_interval(scores: Floats, resamples: int = RESAMPLES) -> Interval:
    """The interval of the interquartile mean.

    The bootstrap's percentile interval is too narrow for few seeds: n seeds spread less than their population does, by
    the factor sqrt((n - 1) / n), and their spread is itself uncertain, for which Student's t allows. So it is stretched
    by both. Its longer side serves for both sides, since a few seeds cannot show which way the scores are skewed.
    """
    from scipy.special import stdtrit

    seeds = len(scores)
    if seeds < 2:
        return None, None
    middle = float(interquartile_mean(scores))
    low, high = percentile_interval(scores, resamples)
    stretch = math.sqrt(seeds / (seeds - 1)) * float(stdtrit(_degrees_of_freedom(scores), 0.975)) / _NORMAL_QUANTILE
    margin = stretch * max(middle - low, high - middle)
    return middle - margin, middle + margin


def percentile_interval(scores: Floats, resamples: int = RESAMPLES) -> tuple[float, float]:
    """The middle 95% of the interquartile means of resamples, in which each market's seeds are drawn apart."""
    rng = np.random.default_rng(0)
    markets = np.arange(scores.shape[1])
    chunk = max(1, _CELLS_AT_ONCE // scores.size)
    means = [
        interquartile_mean(scores[rng.integers(len(scores), size=(size, *scores.shape)), markets])
        for size in np.diff([*range(0, resamples, chunk), resamples])
    ]
    low, high = np.percentile(np.concatenate(means), [2.5, 97.5])
    return float(low), float(high)


def _degrees_of_freedom(scores: Floats) -> float:
    """Welch and Satterthwaite's. A market counts by the variance of its scores, clipped to the pooled middle half."""
    ordered = np.sort(scores, axis=None)
    cut = len(ordered) // 4
    variances = np.clip(scores, ordered[cut], ordered[-1 - cut]).var(axis=0)
    markets = variances.sum() ** 2 / np.square(variances).sum() if variances.max() > _TIE**2 else 1.0
    return (len(scores) - 1) * float(markets)


def mean_interval(scores: Floats) -> Interval:
    """Student's interval for the mean of one market's scores, which have the shape (seeds,)."""
    from scipy.special import stdtrit

    if len(scores) < 2:
        return None, None
    margin = stdtrit(len(scores) - 1, 0.975) * scores.std(ddof=1) / math.sqrt(len(scores))
    return float(scores.mean() - margin), float(scores.mean() + margin)


def chance_of_beating(first: Floats, second: Floats) -> float:
    """The chance that a run of `first` is above one of `second`, in a market picked at random. A tie counts half."""
    leads = (ours[:, None] - theirs for ours, theirs in zip(first.T, second.T, strict=True))
    return float(1 + np.mean([(np.sign(lead) * (np.abs(lead) > _TIE)).mean() for lead in leads])) / 2


def chance_interval(first: Floats, second: Floats) -> Interval:
    """The interval of `chance_of_beating`.

    A bootstrap would claim certainty whenever a few runs all fall one way. But whatever the scores' distributions, the
    estimate varies no more than a share of independent trials does, with a trial for each market and each seed of the
    learner that has fewer. This is Wilson's interval for so many trials.
    """
    seeds = min(len(first), len(second))
    if seeds < 2:
        return None, None
    chance = chance_of_beating(first, second)
    pull = _NORMAL_QUANTILE**2 / (seeds * first.shape[1])
    centre = (chance + pull / 2) / (1 + pull)
    margin = math.sqrt(pull * chance * (1 - chance) + pull**2 / 4) / (1 + pull)
    return min(max(centre - margin, 0.0), chance), max(min(centre + margin, 1.0), chance)
