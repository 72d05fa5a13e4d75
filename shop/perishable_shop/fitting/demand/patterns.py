"""How demand varies over the week: a factor for each hour of the day, and one for each weekday."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy import special

from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError
from perishable_shop.fitting.demand.model import Fitted, Model
from perishable_shop.fitting.demand.stretches import Stretches
from perishable_shop.fitting.demand.week import DAY, WEEK, Week

_SIGNIFICANCE = 0.01
_ASKED = {"none": (), "hour": ("hour",), "weekday": ("weekday",), "both": ("hour", "weekday")}


def possible_patterns(rows: Stretches, week: Week, period: int) -> dict[str, Ints]:
    """Each row's entry in the patterns that the log is fine and long enough to show. The level has one entry."""
    weekdays, slots = week.locate(rows.starts)
    patterns: dict[str, Ints] = {"level": np.zeros(len(slots), np.int64)}
    if len(np.unique(week.hours[slots])) > 1:
        patterns["hour"] = week.hours[slots]
    if period <= DAY and np.ptp(rows.starts) >= 2 * WEEK - DAY and len(np.unique(weekdays)) > 1:
        patterns["weekday"] = weekdays
    return patterns


def asked_patterns(possible: Mapping[str, Ints], pattern: str) -> dict[str, Ints]:
    """Those that `--pattern` names, or all for "auto"."""
    names = ("level", *_ASKED[pattern]) if pattern in _ASKED else tuple(possible)
    if missing := [name for name in names if name not in possible]:
        need = "periods shorter than a day" if missing[0] == "hour" else "two weeks of days or shorter periods"
        raise InputError(f"--pattern: one by {missing[0]} needs {need}")
    return {name: possible[name] for name in names}


def with_needed_patterns(model: Model, fitted: Fitted) -> Model:
    """The model without each pattern that neither sales nor prices follow, by F tests. `fitted` is a fit of it.

    A pattern that prices follow stays even if sales hardly show it, or the price would be credited with its effect.
    """
    for name in [name for name in ("weekday", "hour") if name in model.patterns]:
        simpler = replace(model, patterns={key: entry for key, entry in model.patterns.items() if key != name})
        without = simpler.fit(fitted.curve)
        extra = len(np.unique(model.patterns[name])) - 1
        rows = model.likelihood.size if name == "weekday" else len(model.prices)
        ratios = [2 * (fitted.log_posterior - without.log_posterior) / extra]
        freedom = max(rows - fitted.freedom, 1)
        if len(fitted.theta):
            ratios.append(_price_variance_ratio(model, name) * freedom / extra)
        if special.fdtrc(extra, freedom, max(*ratios, 0)) >= _SIGNIFICANCE:
            model = simpler
            fitted = without
    return model


def _price_variance_ratio(model: Model, name: str) -> float:
    """The variance of log price between a pattern's entries, over that within them."""
    logs = np.log(model.prices)
    entry = model.patterns[name]
    means = (np.bincount(entry, logs) / np.maximum(np.bincount(entry), 1))[entry]
    return float(means.var() / ((logs - means).var() + 1e-12))


def weekly_traffic(model: Model, fitted: Fitted, week: Week) -> Floats:
    """The rate a day in each slot of the week. Where nothing ever came it is 0, and where nothing is known, typical."""
    traffic: Floats = np.exp(fitted.effects["level"]) * week.is_open
    for name, entries in _entries_of_slots(week).items():
        if name in fitted.effects:
            size = entries.max() + 1
            is_known = np.bincount(model.patterns[name], minlength=size) > 0
            is_busy = np.bincount(model.patterns[name], model.likelihood.counts, size) > 0
            factors = np.exp(np.append(fitted.effects[name], np.zeros(size))[:size]) * is_busy
            traffic = traffic * np.where(is_known, factors, np.median(factors[is_known]))[entries]
    return traffic


def traffic_contrast(model: Model, traffic: Floats, week: Week) -> Floats:
    """The slope of the logarithm of the week's mean traffic by each of the model's coefficients."""
    contrast = np.zeros(len(model.precision))
    contrast[model.places["level"]] = 1
    for name, entries in _entries_of_slots(week).items():
        if name in model.patterns:
            is_known = np.bincount(model.patterns[name]) > 0
            shares = np.bincount(entries.ravel(), traffic.ravel())[: len(is_known)] * is_known
            contrast[model.places[name]] = shares / shares.sum()
    return contrast


def _entries_of_slots(week: Week) -> dict[str, Ints]:
    weekdays, slots = np.indices(week.is_open.shape)
    return {"hour": week.hours[slots], "weekday": weekdays}
