"""How widely the data scatter, and which patterns over time stand out from that.

Real sales scatter more than Poisson's. Every test, interval and lower bound depends on how much.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from perishable_env.fitting.demand.curves import Curve
from perishable_env.fitting.demand.likelihoods import Likelihood, Stream
from perishable_env.fitting.demand.model import Fitted, Model

PATTERN_LEVEL = 0.01
_ENOUGH = 3.0
"""From this variance on, a count is close enough to normal."""


def with_scatter(model: Model, curve: Curve) -> Model:
    """The model with the grain, and for a stream the spread between days, that its data show around this curve."""
    data, fitted = model.likelihood, model.fit(curve)
    if not isinstance(data, Stream):
        return _with_grain(model, fitted)
    if len(data.counts) > 1.5 * data.size:
        model = replace(model, likelihood=replace(data, grain=_grain_within(data, fitted)))
        return _with_spread(model, model.fit(curve, near=fitted))
    # With a row for each day, spread and grain are two names for one thing. Only the grain can be less than Poisson's.
    finer = _with_grain(model, fitted)
    return finer if finer.likelihood.grain < 1 else _with_spread(model, fitted)


def _stands_out(ratio: float, freedom: float) -> bool:
    """Whether a ratio of variances differs from 1 by more than chance."""
    return bool(freedom >= 2 and min(tail := special.chdtrc(freedom, ratio * freedom), 1 - tail) < 0.025)


def _with_grain(model: Model, fitted: Fitted) -> Model:
    """The variance of the residuals, by expectation-maximisation where some are lower bounds."""
    data = model.likelihood
    is_whole = (data.counts % 1 == 0).all()
    rows = data.variance(np.exp(fitted.log_rates)) >= _ENOUGH * is_whole
    freedom = int(np.count_nonzero(rows & ~data.at_least)) - fitted.freedom
    if freedom < 2 or rows.mean() < 0.5:
        return model
    trial, grain, bounded = model, 1.0, data.at_least[rows]
    for _ in range(6 if bounded.any() else 1):
        residuals = data.residuals(data.counts - 0.5 * is_whole * data.at_least, np.exp(fitted.log_rates))[rows]
        for _ in range(30):
            least = residuals[bounded] / np.sqrt(grain)
            beyond = 1 + least * np.exp(-(least**2) / 2 - special.log_ndtr(-least)) / np.sqrt(2 * np.pi)
            grain = max((np.sum(residuals[~bounded] ** 2) + grain * beyond.sum()) / (freedom + len(least)), 0.02)
        trial = replace(model, likelihood=replace(data, grain=float(grain)))
        fitted = trial.fit(fitted.curve, near=fitted)
    return trial if _stands_out(grain, freedom) and (grain > 1 or freedom >= 30) else model


def _grain_within(data: Likelihood, fitted: Fitted) -> float:
    """The scatter of a day's exact counts around their shares of its total."""
    counts, means = data.counts * ~data.at_least, data.variance(np.exp(fitted.log_rates)) * ~data.at_least
    parts = means / np.maximum(data.total(means), 1e-300)[data.clusters]
    expected = parts * data.total(counts)[data.clusters]
    freedom = min(float(np.count_nonzero(expected > 0.1)), float(counts.sum())) - data.size - fitted.freedom
    if freedom < 2 or not (variance := expected @ (1 - parts)) > 0:
        return 1.0
    grain = float(np.sum((counts - expected) ** 2) / variance * (1 + fitted.freedom / freedom))
    least = 1.0 if (data.counts % 1 == 0).all() and np.median(expected) < _ENOUGH else 0.02
    return max(grain, least) if _stands_out(grain, freedom) else 1.0


def _with_spread(model: Model, fitted: Fitted) -> Model:
    """The likeliest spread, if it does better than none at the 5% level."""
    data, latest = model.likelihood, [fitted]
    assert isinstance(data, Stream)
    chance = data.grain * data.size / data.counts.sum()  # The squared relative scatter of a Poisson day.

    def loss(log_spread: float) -> float:
        trial = replace(model, likelihood=replace(data, spread=np.exp(log_spread)))
        latest.append(trial.fit(fitted.curve, near=latest.pop()))
        return -latest[0].log_likelihood

    bounds = np.log([min(chance / 50, 1.0), 5.0])
    best = optimize.minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.03})
    if 2 * (-best.fun - fitted.log_likelihood) < special.chdtri(1, 0.1):
        return model
    # The curve and the weekdays have absorbed some of the scatter between days.
    used = len(fitted.theta) + len(fitted.effects.get("weekday", [0]))
    spread = (np.exp(best.x) + chance) * data.size / max(data.size - used, 1) - chance
    return replace(model, likelihood=replace(data, spread=float(min(spread, 5.0))))


def with_clear_patterns(model: Model, curve: Curve) -> Model:
    """The model without each pattern that does not stand out, by an F test of the likelihood ratio."""
    for name in [name for name in ("weekday", "hour") if name in model.patterns]:
        simpler = replace(model, patterns={key: entry for key, entry in model.patterns.items() if key != name})
        full, extra = model.fit(curve), len(np.unique(model.patterns[name])) - 1
        ratio = 2 * (full.log_likelihood - simpler.fit(curve).log_likelihood) / extra
        rows = model.likelihood.size if name == "weekday" else len(model.prices)
        if not special.fdtrc(extra, max(rows - extra - len(full.theta) - 1, 1), max(ratio, 0)) < PATTERN_LEVEL:
            model = simpler
    return model
