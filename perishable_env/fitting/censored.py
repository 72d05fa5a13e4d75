"""Estimates from right-censored durations, in the log's own unit of time."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, stats

from perishable_env.fitting.logs import Lifetimes
from perishable_env.support.arrays import Floats

_QUICK_ROWS = 10_000


def kaplan_meier(lifetimes: Lifetimes) -> tuple[Floats, Floats]:
    """The distinct durations, and the estimated chance of outlasting each."""
    survival = stats.ecdf(stats.CensoredData.right_censored(lifetimes.durations, ~lifetimes.left)).sf
    return survival.quantiles, survival.probabilities


def fit_weibull(lifetimes: Lifetimes, resolution: float = 0.0) -> tuple[float, float]:
    """The shape and scale by maximum likelihood.

    With a `resolution`, a departure is only known to lie within that much time before its duration. So is
    one at duration 0, which has no density: it counts as before the least positive duration.
    """
    unit = lifetimes.durations.mean()
    durations, left = lifetimes.durations / unit, lifetimes.left
    least = resolution / unit or durations[durations > 0].min()

    def censored(rows: Any) -> stats.CensoredData:
        time, gone = durations[rows], left[rows]
        early = gone & ((time == 0) | (time <= 1.000001 * resolution / unit))
        known, right = time[gone & ~early], time[~gone & (time > 0)]
        bounds = {"interval": np.column_stack([known - least, known])} if resolution else {"uncensored": known}
        return stats.CensoredData(**bounds, left=np.full(early.sum(), least), right=right)

    # An even sample gets close cheaply, and from there a few gradient steps on all rows finish the fit.
    sample = (
        np.lexsort((durations, left))[:: -(1 + len(left) // _QUICK_ROWS)] if len(left) > _QUICK_ROWS else slice(None)
    )
    precise = partial(optimize.fmin, xtol=1e-7, ftol=1e-9, maxiter=1000)
    with np.errstate(all="ignore"):
        shape, _, scale = stats.weibull_min.fit(censored(sample), 1.0, scale=1 / left.mean(), floc=0, optimizer=precise)
        if len(left) > _QUICK_ROWS:
            shape, _, scale = stats.weibull_min.fit(
                censored(slice(None)), shape, scale=scale, floc=0, optimizer=_newton
            )
    return float(shape), float(scale * unit)


def _newton(cost: Any, start: Any, args: tuple[Any, ...] = (), disp: int = 0) -> Floats:
    """Minimise over two positive parameters from a good start, with six evaluations to a step."""
    x, h = np.log(start), 1e-4
    for _ in range(8):
        at, a, b, a_back, b_back, both = (
            cost(np.exp(x + h * np.array(move)), *args) for move in ((0, 0), (1, 0), (0, 1), (-1, 0), (0, -1), (1, 1))
        )
        cross = both - a - b + at
        curvature = np.array([[a - 2 * at + a_back, cross], [cross, b - 2 * at + b_back]])
        if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).min() <= 0:
            return optimize.fmin(cost, np.exp(x), args, disp=0)
        step = np.linalg.solve(curvature, h * np.array([a - a_back, b - b_back]) / 2)
        x -= np.clip(step, -0.5, 0.5)
        if np.abs(step).max() < 2e-3:
            break
    return np.exp(x)


class HazardTest(NamedTuple):
    """The hazard in spans of time with about equally many departures, and the evidence that it ever falls."""

    edges: Floats
    departures: Floats
    exposure: Floats
    p_value: float

    @property
    def looks_mhr(self) -> bool:
        """Whether any fall is within noise, at the 5% level."""
        return self.p_value >= 0.05


def check_hazard(lifetimes: Lifetimes) -> HazardTest:
    """A likelihood-ratio test of a hazard that never falls from span to span, against any.

    Its null distribution is that of a constant hazard, the least favourable case: a mixture of chi-squares
    (Robertson, Wright and Dykstra, *Order Restricted Statistical Inference*).
    """
    durations, left = lifetimes
    gone = np.sort(durations[left])
    spans = int(np.clip(len(gone) // 5, 1, 2 + np.log2(len(gone)) // 2))
    cuts = np.unique(gone[len(gone) * np.arange(1, spans) // spans])
    edges = np.concatenate([[0], cuts[(cuts > 0) & (cuts < gone[-1])], [durations.max()]])
    departures = np.diff(np.searchsorted(gone, edges[1:], side="right"), prepend=0).astype(float)
    exposure = np.diff([np.minimum(durations, edge).sum() for edge in edges])
    hazard = departures / exposure
    rising = optimize.isotonic_regression(hazard, weights=exposure).x
    statistic = 2 * float(departures @ np.log(hazard / rising))
    # The chance that the rising fit has j levels is a Stirling number of the first kind over k!.
    k = len(hazard)
    levels = np.abs(np.poly(np.arange(k))[::-1][1:])
    tails = stats.chi2.sf(statistic, np.arange(k - 1, 0, -1))
    return HazardTest(
        edges, departures, exposure, float(levels[:-1] @ tails / levels.sum()) if statistic > 1e-9 else 1.0
    )
