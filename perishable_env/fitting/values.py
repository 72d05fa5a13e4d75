"""Fitting buyers' values."""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.fitting.candidate import Candidate, rounded
from perishable_env.fitting.censored import tally
from perishable_env.markets.value_families import read_values
from perishable_env.support.arrays import Array, Floats
from perishable_env.support.errors import InputError, MarketError

MAX_ATOMS = 2000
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


def fit_values(values: Floats, weights: Floats | None = None) -> ValueFit:
    """Fit every family by maximum likelihood, beside the empirical table. A weight is how often its value was seen."""
    points, counts = tally(values, np.ones(len(values)) if weights is None else weights)
    total = counts.sum()
    mean, so_far = float(points @ counts / total), np.cumsum(counts)
    if not mean >= 1e-100:
        raise InputError("--values: every value is 0, so there is no welfare to compete for")
    median = float(points[[np.searchsorted(so_far, total / 2, side) for side in ("left", "right")]].mean())
    shown = np.arange(len(points))
    if len(points) > _MOST_POINTS:
        quantiles = np.searchsorted(so_far, np.linspace(0, total, _MOST_POINTS, endpoint=False))
        shown = np.union1d(quantiles, shown[-MAX_ATOMS:])
    above = np.maximum(1 - so_far[shown] / total, 0)
    fit = ValueFit(len(values), mean, median, points[shown], above, {}, {})

    def offer(spec: dict[str, Any], mean_log_density: float | None = None) -> None:
        try:
            model = read_values(spec, spec["family"])
        except MarketError as error:
            fit.unfit[spec["family"]] = str(error).removeprefix(spec["family"]).lstrip(".: ")
            return
        curve = model.rate(np.nextafter(fit.points, np.inf))
        gap = max(np.abs(curve - above).max(), np.abs(model.rate(fit.points) - above - counts[shown] / total).max())
        aic = None if mean_log_density is None else float(2 * (len(spec) - 1) - 2 * total * mean_log_density)
        fit.candidates[spec["family"]] = Candidate(spec, curve, float(gap), aic)

    offer(_table(points, counts))
    offer({"family": "exponential", "mean": rounded(mean)}, -np.log(mean) - 1)
    if np.ptp(points) <= 1e-12 * mean:
        fit.unfit.update(dict.fromkeys(("uniform", "lognormal", "pareto"), "all values are equal"))
        return fit
    offer({"family": "uniform", "low": float(points[0]), "high": float(points[-1])}, -np.log(np.ptp(points)))
    if points[0] == 0:
        fit.unfit.update(dict.fromkeys(("lognormal", "pareto"), "some values are 0"))
        return fit
    logs = np.log(points)
    centre = logs @ counts / total
    sigma, alpha = np.sqrt((logs - centre) ** 2 @ counts / total), total / ((logs - logs[0]) @ counts)
    offer(
        {"family": "lognormal", "median": rounded(np.exp(centre)), "sigma": rounded(sigma)},
        -centre - np.log(sigma * np.sqrt(2 * np.pi * np.e)),
    )
    offer({"family": "pareto", "alpha": rounded(alpha), "scale": float(points[0])}, np.log(alpha) - 1 - centre)
    return fit


def _table(points: Floats, counts: Array) -> dict[str, Any]:
    """The empirical distribution. Past `MAX_ATOMS`, neighbours are pooled at their mean, least at the top."""
    if len(points) > MAX_ATOMS:
        ranks = np.cumsum(counts[::-1])[::-1] / counts.sum()
        pools = np.unique(-np.ceil(MAX_ATOMS * np.sqrt(ranks)), return_inverse=True)[1]
        totals, counts = np.bincount(pools, points * counts), np.bincount(pools, counts)
        points = totals / counts
    return {"family": "table", "values": points.tolist(), "probabilities": [*map(rounded, counts / counts.sum())]}
