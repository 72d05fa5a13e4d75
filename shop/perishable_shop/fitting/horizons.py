"""Fitting one group's horizon. A horizon is max(1, ceil(duration / step length))."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize

from perishable_env.markets.horizon_families import FAMILIES, plan_horizon
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.limits import MAX_STEPS
from perishable_env.support.arrays import Array, Floats, Ints
from perishable_env.support.errors import InputError, MarketError
from perishable_env.support.numerals import significant
from perishable_shop.fitting.candidate import Candidate, rounded
from perishable_shop.fitting.censored import HazardTest, RiskTable, check_hazard, fit_weibull, kaplan_meier, tally
from perishable_shop.logs.records import Lifetimes

_MOST_ROWS = 20_000
_COARSE = 50
"""Below this many steps, treating whole steps as exact times would bias the mean by 1% or more."""


class HorizonFit(NamedTuple):
    """Kaplan-Meier's P(H > step), and each family's fit or the reason that it has none."""

    rows: int
    departures: float
    censored: float
    steps: Ints
    curve: Floats
    candidates: dict[str, Candidate]
    unfit: dict[str, str]
    weibull: tuple[float, float] | None
    """The shape, and the scale in the log's unit."""
    hazard: HazardTest
    tail_hazard: float
    """The chance of leaving in each step that the table assumes after the last observation."""

    def best_family(self) -> str:
        """The family with the lowest AIC, or the table if Kaplan-Meier is further from it than noise allows."""
        scored = {
            name: each.aic for name, each in self.candidates.items() if each.aic is not None and np.isfinite(each.aic)
        }
        falls = self.weibull is not None and self.weibull[0] < 1
        if self.hazard.looks_mhr and falls:
            scored.pop("weibull", None)
        elif not self.hazard.looks_mhr:
            scored = {name: aic for name, aic in scored.items() if name == "weibull" and falls}
        best = min(scored, key=scored.__getitem__, default="table")
        close = best in self.candidates and self.candidates[best].gap <= max(1.36 / np.sqrt(self.departures), 0.01)
        return best if close or "table" not in self.candidates else "table"


def whole_steps(steps: Floats, rounding: Callable[[Floats], Floats]) -> Ints:
    """Round, forgiving the last bits: 0.3 / 0.1 is 3 steps."""
    nearest = np.rint(steps)
    return rounding(np.where(np.abs(steps - nearest) <= 1e-9 * nearest, nearest, steps)).astype(np.int64)


class _Steps:
    """The lifetimes in whole steps: the horizons seen, the steps outlived, and the steps before entry."""

    def __init__(self, table: RiskTable, step_length: float) -> None:
        up, down = (whole_steps(table.times / step_length, rounding) for rounding in (np.ceil, np.floor))
        self.ends = np.maximum(up, 1)
        self.are_exact = bool((up == down).all())
        self.seen, self.seen_counts = tally(self.ends[table.left > 0], table.left[table.left > 0])
        self.outlived, self.outlived_counts = tally(down[table.censored > 0], table.censored[table.censored > 0])
        self.entered, self.entered_counts = tally(whole_steps(table.entry_times / step_length, np.floor), table.entered)

    def cost(self, spec: dict[str, Any]) -> float:
        """Minus the log-likelihood."""
        ending = _survival(spec, self.seen - 1) - _survival(spec, self.seen)
        with np.errstate(divide="ignore", invalid="ignore"):
            likelihood = np.log(ending) @ self.seen_counts
            likelihood += np.log(_survival(spec, self.outlived)) @ self.outlived_counts
            likelihood -= np.log(_survival(spec, self.entered)) @ self.entered_counts
        return -float(likelihood) if np.isfinite(likelihood) else np.inf

    def best(self, spec_at: Callable[[float], dict[str, Any]], low: float, high: float) -> dict[str, Any]:
        """The likeliest of a one-parameter family."""
        found = optimize.minimize_scalar(
            lambda x: min(self.cost(spec_at(x)), 1e300), bounds=(low, high), method="bounded"
        )
        return spec_at(rounded(found.x))

    def best_uniform(self, mean: float) -> dict[str, Any]:
        """The likeliest uniform. Its `high` is found among real numbers, and is one of the whole ones beside that."""
        low = int(self.seen[0])
        least = int(max(self.seen[-1], self.outlived.max(initial=0) + 1))
        real = self.best(lambda x: {"family": "uniform", "low": low, "high": x}, least, 2 * (least + mean) + 2)
        return min((real | {"high": max(int(real["high"]) + more, least)} for more in (0, 1)), key=self.cost)


def _survival(spec: dict[str, Any], steps: Array) -> Floats:
    family = FAMILIES[spec["family"]].model_construct(**{key: spec[key] for key in spec if key != "family"})
    with np.errstate(all="ignore"):
        return np.where(steps > 0, family.survival(np.maximum(steps, 1.0)), 1.0)


def counts_from_zero(groups: Iterable[Lifetimes]) -> bool:
    """Whether durations are short whole numbers of which 0 is an ordinary one: the day on which an item came.

    Step 1 would then hold two days' departures, and a constant hazard would seem to fall.
    """
    sums = np.zeros(4)
    for each in groups:
        if np.any(each.durations % 1):
            return False
        gone = each.counts * each.left
        sums += (gone @ (each.durations == 0), gone @ (each.durations == 1), gone.sum(), each.counts @ each.durations)
    first_day, second_day, departures, exposure = sums
    return bool(first_day >= max(5, second_day / 4) and exposure < _COARSE * departures)


def fit_horizon(lifetimes: Lifetimes, step_length: float, what: str, first_day: bool = False) -> HorizonFit:
    """Fit every family to the lifetimes that messages call `what`. With `first_day`, every duration gains 1."""
    table = RiskTable.of(lifetimes).later(first_day)
    departures = float(table.left.sum())
    longest = table.times[-1] / step_length
    if not departures or not longest:
        raise InputError(
            f"--lifetimes: {what} has no item that left by itself after some time, so nothing can be fitted"
        )
    if not 1e-9 < longest <= MAX_STEPS:
        raise InputError(
            f"--step-length: {what} lasts up to {significant(longest, 3)} steps of this length; "
            f"it must be about 1 to {MAX_STEPS:,}"
        )
    data = _Steps(table, step_length)
    # In whole days, those that left on day 0 were at risk for a day too.
    has_day_zero = table.times[0] == 0 and table.left[0] > 0 and not np.any(table.times % 1)
    test = check_hazard(table.later(has_day_zero))
    is_last = np.append(np.diff(data.ends) > 0, True)
    steps = data.ends[is_last]
    curve = kaplan_meier(table)[is_last]

    exposure = table.exposure() / step_length
    coarse = data.are_exact and exposure / departures < _COARSE
    rate = test.departures[-1] / test.exposure[-1] * step_length
    tail_hazard = float(min(rate, 1) if coarse else -np.expm1(-rate))
    mean = max(exposure / departures, 1) if coarse else -1 / np.expm1(-departures / exposure)
    weibull = fit_weibull(table, step_length * coarse) if len(data.seen) > 1 + coarse else None
    fit = HorizonFit(
        rows=len(lifetimes.left),
        departures=departures,
        censored=float(table.censored.sum()),
        steps=steps,
        curve=curve,
        candidates={},
        unfit={},
        weibull=weibull,
        hazard=test,
        tail_hazard=tail_hazard,
    )

    low = int(data.seen[0])
    median = int(steps[np.argmin(np.abs(curve - 0.5))])
    typical = float(curve[:-1] @ np.diff(steps) + steps[0])
    specs = [
        _table(steps, curve, tail_hazard),
        {"family": "geometric", "mean": rounded(mean)},
        data.best_uniform(mean),
        data.best(lambda x: {"family": "poisson", "mean": x}, max(1, 0.8 * typical), 1.25 * typical + 1),
        {"family": "deterministic", "length": low if len(data.seen) == 1 else median},
    ]
    if weibull is None:
        fit.unfit["weibull"] = "there are too few distinct departure times"
    else:
        specs.insert(1, {"family": "weibull", "shape": rounded(weibull[0]), "scale": rounded(weibull[1] / step_length)})
    # Before each step at which Kaplan-Meier falls, it still has its earlier level.
    before = np.append(1, curve[:-1])
    for spec in specs:
        try:
            with np.errstate(divide="ignore"):  # A geometric of mean 1 takes the log of 0.
                Horizon(*plan_horizon(spec, "horizon"))
        except MarketError as error:
            fit.unfit[spec["family"]] = f"{error}; a longer --step-length makes horizons shorter"
            continue
        model = _survival(spec, steps)
        gap = max(np.abs(model - curve).max(), np.abs(_survival(spec, steps - 1) - before).max())
        aic = None if spec["family"] == "table" else 2 * (len(spec) - 1) + 2 * data.cost(spec)
        fit.candidates[spec["family"]] = Candidate(spec, model, float(gap), aic)
    return fit


def _table(steps: Ints, curve: Floats, tail_hazard: float) -> dict[str, Any]:
    """Kaplan-Meier's distribution, and then a constant hazard until a millionth of the items is left."""
    if curve[-1] > 0:
        decay = -np.log1p(-min(tail_hazard, 1 - 1e-12))
        length = max(int(min(np.log(curve[-1] / 1e-6) / decay, 1e15)), 1)
        more = np.unique(np.linspace(1, length, min(length, _MOST_ROWS)).astype(np.int64))
        steps = np.append(steps, steps[-1] + more)
        curve = np.concatenate([curve, curve[-1] * np.exp(-decay * more[:-1]), [0]])
    kept = np.flatnonzero(np.diff(curve, prepend=1) < 0)
    kept = kept[:: -(1 + len(kept) // (3 * _MOST_ROWS))][::-1]
    return {
        "family": "table",
        "steps": steps[kept].tolist(),
        "probabilities": [*map(rounded, -np.diff(curve[kept], prepend=1))],
    }
