"""Fitting buyers' values."""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy import special

from perishable_env.markets.value_families import read_values
from perishable_env.support.arrays import Array, Floats
from perishable_env.support.errors import InputError, MarketError
from perishable_shop.fitting.candidate import Candidate, rounded
from perishable_shop.fitting.censored import tally

MAX_ATOMS = 2000
_SIDES: tuple[Literal["left"], Literal["right"]] = ("left", "right")
_MOST_POINTS = 20_000
"""Curves are compared at so many quantiles, which moves a gap by at most one over this."""


class ValueFit(NamedTuple):
    """The values' own curve, P(value > point), and each family's fit or the reason that it has none."""

    rows: int
    mean: float
    median: float
    points: Floats
    curve: Floats
    candidates: dict[str, Candidate]
    unfit: dict[str, str]


def fit_value_families(values: Floats, weights: Floats | None = None) -> ValueFit:
    """Fit every family by maximum likelihood, beside the empirical table. A weight is how often its value was seen."""
    points, counts = tally(values, np.ones(len(values)) if weights is None else weights)
    total = counts.sum()
    mean = float(points @ counts / total)
    so_far = np.cumsum(counts)
    if not mean >= 1e-100:
        raise InputError("--values: every value is 0, so there is no welfare to compete for")
    median = float(points[[np.searchsorted(so_far, total / 2, side) for side in _SIDES]].mean())
    shown = np.arange(len(points))
    if len(points) > _MOST_POINTS:
        quantiles = np.searchsorted(so_far, np.linspace(0, total, _MOST_POINTS, endpoint=False))
        shown = np.union1d(quantiles, shown[-MAX_ATOMS:])
    above = np.maximum(1 - so_far[shown] / total, 0)
    fit = ValueFit(len(values), mean, median, points[shown], above, {}, {})

    def offer(spec: dict[str, Any], curve: Floats, before: Floats, mean_log_density: float | None) -> None:
        """`curve` is the chance of exceeding each point, and `before` that of reaching it."""
        try:
            read_values(spec, "values")
        except MarketError as error:
            fit.unfit[spec["family"]] = str(error)
            return
        gap = max(np.abs(curve - above).max(), np.abs(before - above - counts[shown] / total).max())
        aic = None if mean_log_density is None else float(2 * (len(spec) - 1) - 2 * total * mean_log_density)
        fit.candidates[spec["family"]] = Candidate(spec, curve, float(gap), aic)

    table = _table(points, counts)
    tails = np.append(np.cumsum(table["probabilities"][::-1])[::-1], 0)
    right, left = (tails[np.searchsorted(table["values"], fit.points, side)] for side in _SIDES[::-1])
    offer(table, right, left, None)
    for spec, curve, mean_log_density in _families(points, counts / total, fit.points, fit.unfit):
        offer(spec, curve, curve, mean_log_density)
    return fit


def _families(
    points: Floats, shares: Floats, at: Floats, unfit: dict[str, str]
) -> Iterator[tuple[dict[str, Any], Floats, float]]:
    """Each family's likeliest member, its chance of exceeding the points `at`, and its mean log density."""
    mean = float(points @ shares)
    low = float(points[0])
    high = float(points[-1])
    yield {"family": "exponential", "mean": rounded(mean)}, np.exp(-at / mean), -np.log(mean) - 1
    if high - low <= 1e-12 * mean:
        unfit.update(dict.fromkeys(("uniform", "lognormal", "pareto"), "all values are equal"))
        return
    yield {"family": "uniform", "low": low, "high": high}, (high - at) / (high - low), -np.log(high - low)
    if low == 0:
        unfit.update(dict.fromkeys(("lognormal", "pareto"), "some values are 0"))
        return
    logs = np.log(points)
    centre = float(logs @ shares)
    sigma = np.sqrt((logs - centre) ** 2 @ shares)
    alpha = 1 / float((logs - logs[0]) @ shares)
    yield (
        {"family": "lognormal", "median": rounded(np.exp(centre)), "sigma": rounded(float(sigma))},
        special.ndtr((centre - np.log(at)) / sigma),
        -centre - np.log(sigma * np.sqrt(2 * np.pi * np.e)),
    )
    yield {"family": "pareto", "alpha": rounded(alpha), "scale": low}, (low / at) ** alpha, np.log(alpha) - 1 - centre


def _table(points: Floats, counts: Array) -> dict[str, Any]:
    """The empirical distribution. Past `MAX_ATOMS`, neighbours are pooled at their mean, least at the top."""
    if len(points) > MAX_ATOMS:
        ranks = np.cumsum(counts[::-1])[::-1] / counts.sum()
        pools = np.unique(-np.ceil(MAX_ATOMS * np.sqrt(ranks)), return_inverse=True)[1]
        totals = np.bincount(pools, points * counts)
        counts = np.bincount(pools, counts)
        points = totals / counts
    return {"family": "table", "values": points.tolist(), "probabilities": [*map(rounded, counts / counts.sum())]}
