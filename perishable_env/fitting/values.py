"""Fitting buyers' values."""

from typing import Any, NamedTuple

import numpy as np
from scipy import stats

from perishable_env.fitting.candidate import Candidate, rounded
from perishable_env.markets.value_families import read_values
from perishable_env.support.arrays import Array, Floats
from perishable_env.support.errors import InputError, MarketError

MAX_ATOMS = 2000


class ValueFit(NamedTuple):
    """The values' own curve, P(value > point), and each family's fit or the reason that it has none."""

    rows: int
    mean: float
    median: float
    points: Floats
    curve: Floats
    candidates: dict[str, Candidate]
    unfit: dict[str, str]


def fit_values(values: Floats) -> ValueFit:
    """Fit every family by maximum likelihood, beside the empirical table."""
    if not values.mean() >= 1e-100:
        raise InputError("--values: every value is 0, so there is no welfare to compete for")
    points, counts = np.unique(values, return_counts=True)
    above = 1 - np.cumsum(counts) / len(values)
    fit = ValueFit(len(values), float(values.mean()), float(np.median(values)), points, above, {}, {})

    def offer(spec: dict[str, Any], frozen: Any = None) -> None:
        try:
            model = read_values(spec, spec["family"])
        except MarketError as error:
            fit.unfit[spec["family"]] = str(error).removeprefix(spec["family"]).lstrip(".: ")
            return
        curve = model.rate(np.nextafter(points, np.inf))
        gap = max(np.abs(curve - above).max(), np.abs(model.rate(points) - np.append(1, above[:-1])).max())
        aic = None if frozen is None else 2 * (len(spec) - 1) - 2 * float(frozen.logpdf(points) @ counts)
        fit.candidates[spec["family"]] = Candidate(spec, curve, float(gap), aic)

    offer(_table(points, counts))
    offer({"family": "exponential", "mean": rounded(fit.mean)}, stats.expon(0, fit.mean))
    if len(points) == 1:
        fit.unfit.update(dict.fromkeys(("uniform", "lognormal", "pareto"), "all values are equal"))
        return fit
    offer(
        {"family": "uniform", "low": float(points[0]), "high": float(points[-1])},
        stats.uniform(points[0], np.ptp(points)),
    )
    if points[0] == 0:
        fit.unfit.update(dict.fromkeys(("lognormal", "pareto"), "some values are 0"))
        return fit
    sigma, _, median = stats.lognorm.fit(values, floc=0)
    offer({"family": "lognormal", "median": rounded(median), "sigma": rounded(sigma)}, stats.lognorm(sigma, 0, median))
    alpha = 1 / np.log(values / points[0]).mean()
    offer({"family": "pareto", "alpha": rounded(alpha), "scale": float(points[0])}, stats.pareto(alpha, 0, points[0]))
    return fit


def _table(points: Floats, counts: Array) -> dict[str, Any]:
    """The empirical distribution. Past `MAX_ATOMS`, neighbours are pooled at their mean, least at the top."""
    if len(points) > MAX_ATOMS:
        ranks = np.cumsum(counts[::-1])[::-1] / counts.sum()
        pools = np.unique(-np.ceil(MAX_ATOMS * np.sqrt(ranks)), return_inverse=True)[1]
        totals, counts = np.bincount(pools, points * counts), np.bincount(pools, counts)
        points = totals / counts
    return {"family": "table", "values": points.tolist(), "probabilities": [*map(rounded, counts / counts.sum())]}
