"""Estimates from right-censored durations, with weights and late entry, in the log's own unit of time."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from perishable_env.support.arrays import Array, Floats
from perishable_shop.logs.records import Lifetimes


def tally(points: Array, weights: Floats) -> tuple[Array, Array]:
    """The distinct points, and the weight at each."""
    if (weights == 1).all():  # Sorting alone is several times faster than keeping track of places.
        distinct, counts = np.unique(points, return_counts=True)
        return distinct, counts.astype(float)
    distinct, places = np.unique(points, return_inverse=True)
    return distinct, np.bincount(places, weights, len(distinct))


class RiskTable(NamedTuple):
    """Lifetimes as the weight that left, that was censored and that entered at each time. Entries at 0 are omitted."""

    times: Floats
    left: Floats
    censored: Floats
    entry_times: Floats
    entered: Floats

    @staticmethod
    def of(lifetimes: Lifetimes) -> "RiskTable":
        """The table of some lifetimes."""
        durations, left, _, entries = lifetimes
        weights = lifetimes.counts
        parts = [tally(durations[rows], weights[rows]) for rows in (left, ~left)]
        joined = np.concatenate([at for at, _ in parts])
        order = np.argsort(joined, kind="stable")  # This merges the two sorted runs.
        firsts = np.flatnonzero(np.diff(joined[order], prepend=-1))
        times = joined[order[firsts]]
        merged = np.concatenate([weight for _, weight in parts])[order]
        is_gone = order < len(parts[0][0])
        gone, censored = (np.add.reduceat(merged * rows, firsts) for rows in (is_gone, ~is_gone))
        late = (np.zeros(0), np.zeros(0)) if entries is None else tally(entries[entries > 0], weights[entries > 0])
        return RiskTable(times, gone.astype(float), censored.astype(float), *late)

    def later(self, by: float) -> "RiskTable":
        """The same, with every age greater by so much."""
        return self._replace(times=self.times + by, entry_times=self.entry_times + by)

    def exposure(self, until: float = np.inf) -> float:
        """The time for which items were watched up to an age, summed over them."""
        watched = np.minimum(self.times, until) @ (self.left + self.censored)
        return float(watched - np.minimum(self.entry_times, until) @ self.entered)

    @property
    def at_risk(self) -> Array:
        """The weight that had entered before each time, and had not yet gone."""
        to_come = np.append(np.cumsum(self.entered[::-1])[::-1], 0)[np.searchsorted(self.entry_times, self.times)]
        return np.cumsum((self.left + self.censored)[::-1])[::-1] - to_come


def kaplan_meier(table: RiskTable) -> Floats:
    """The estimated chance of outlasting each of the table's times."""
    staying = 1 - table.left / np.maximum(table.at_risk, 1e-300)
    return np.cumprod(np.where(staying < 1e-12, 0.0, staying), dtype=np.float64)


def fit_weibull(table: RiskTable, resolution: float = 0.0) -> tuple[float, float]:
    """The shape and scale by maximum likelihood.

    With a `resolution`, a departure is only known to lie within that much time before its duration. So is
    one at duration 0, which has no density: it counts as before the least positive duration.
    """
    times, left, censored, entry_times, entered = table
    least = resolution or times[times > 0].min()
    positive = times > 0
    vague = (left > 0) & (~positive | (resolution > 0))
    ends = np.where(positive, times, least)[vague]
    starts = np.where(ends > 1.000001 * least, ends - least, 0) if resolution else 0 * ends
    exact = left * ~vague
    # Every term but the vague departures' is a multiple of the cumulative hazard, exp(shape log t - level).
    logs = np.log(np.concatenate([times[positive], starts[starts > 0], entry_times]))
    multiples = np.concatenate([(exact + censored)[positive], left[vague][starts > 0], -entered])
    seen = np.log(np.where(positive, times, least))
    centre = np.average(seen, weights=left)
    width = max(np.sqrt(np.average((seen - centre) ** 2, weights=left)), 1e-9)
    logs = (logs - centre) / width
    exact_logs = exact @ (seen - centre) / width
    with np.errstate(divide="ignore"):
        bounds = (np.log([starts, ends]) - centre) / width
    slopes = np.where(np.isfinite(bounds), bounds, 0)
    exact_count = exact.sum()
    total = left.sum()

    def cost(x: Floats) -> tuple[float, Floats]:
        shape = np.exp(x[0])
        level = x[1]
        hazards = multiples * np.exp(np.minimum(shape * logs - level, 200))
        before, after = np.exp(np.minimum(shape * bounds - level, 200))
        within = np.maximum(after - before, 1e-300)
        pull = left[vague] / np.expm1(np.minimum(within, 500))
        likelihood = exact_count * (x[0] - level) + shape * exact_logs - hazards.sum()
        likelihood += left[vague] @ np.log(-np.expm1(-within))
        by_shape = exact_count + shape * (exact_logs - hazards @ logs + pull @ (after * slopes[1] - before * slopes[0]))
        by_level = hazards.sum() - exact_count - pull @ within
        return -likelihood / total, -np.array([by_shape, by_level]) / total

    first = min(1.0, 5 / max(logs.max(), 1e-9))
    start = [np.log(first), np.log(max(multiples @ np.exp(first * logs), 1e-9) / total)]
    limits = [(np.log(0.01 * width), np.log(100)), (None, None)]
    options = {"ftol": 1e-15, "gtol": 1e-8}
    x = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", bounds=limits, options=options).x
    shape = np.exp(x[0]) / width
    return float(shape), float(np.exp(np.clip(centre + x[1] / shape, -600, 600)))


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


def check_hazard(table: RiskTable) -> HazardTest:
    """A likelihood-ratio test of a hazard that never falls from span to span, against any.

    Its null distribution is that of a constant hazard, the least favourable case: a mixture of chi-squares
    (Robertson, Wright and Dykstra, *Order Restricted Statistical Inference*).
    """
    times = table.times[table.left > 0]
    so_far = np.cumsum(table.left[table.left > 0])
    spans = int(np.clip(so_far[-1] // 5, 1, 2 + np.log2(max(so_far[-1], 1)) // 2))
    cuts = np.unique(times[np.searchsorted(so_far, so_far[-1] * np.arange(1, spans) // spans, side="right")])
    edges = np.concatenate([[0], cuts[(cuts > 0) & (cuts < times[-1])], table.times[-1:]])
    departures = np.diff(so_far[np.searchsorted(times, edges[1:], side="right") - 1], prepend=0)
    exposure = np.maximum(np.diff([table.exposure(edge) for edge in edges]), 1e-300)
    hazard = departures / exposure
    rising = optimize.isotonic_regression(hazard, weights=exposure).x
    statistic = 2 * float(departures @ np.log(hazard / rising))
    # The chance that the rising fit has j levels is a Stirling number of the first kind over k!.
    k = len(hazard)
    levels = np.abs(np.poly(np.arange(k))[::-1][1:])
    tails = special.chdtrc(np.arange(k - 1, 0, -1), statistic)
    return HazardTest(
        edges, departures, exposure, float(levels[:-1] @ tails / levels.sum()) if statistic > 1e-9 else 1.0
    )
