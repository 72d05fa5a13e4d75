"""Overdispersion: how much more, or less, the counts vary than Poisson's or the binomial law would have them.

Real sales vary more. Every test, interval and lower bound depends on how much.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize, special

from perishable_env.support.arrays import Floats
from perishable_shop.fitting.demand.curves import Curve
from perishable_shop.fitting.demand.likelihoods import Likelihood, PoissonCounts
from perishable_shop.fitting.demand.model import Fitted, Model

_MOST_TURNS = 12
_ENOUGH = 3.0
"""From this variance on, a count is close enough to normal."""


def with_dispersion(model: Model, curve: Curve) -> Model:
    """The model with the dispersion, and for Poisson counts the variance between days, that its data show."""
    data = replace(model.likelihood, dispersion=1.0)
    if isinstance(data, PoissonCounts):
        data = replace(data, day_variance=0.0)
    model = replace(model, likelihood=data)
    fitted = model.fit(curve)
    if not isinstance(data, PoissonCounts):
        return _with_dispersion_factor(model, fitted)
    if len(data.counts) > 1.5 * data.size:
        model = replace(model, likelihood=replace(data, dispersion=_dispersion_within(data, fitted)))
        return _with_day_variance(model, model.fit(curve, near=fitted))
    # With one row a day, the data cannot tell the two apart. Only the dispersion can be less than Poisson's.
    if (wider := _with_day_variance(model, fitted)) is not model:
        return wider
    finer = _with_dispersion_factor(model, fitted)
    return finer if finer.likelihood.dispersion < 1 else model


def _stands_out(ratio: float, freedom: float) -> bool:
    """Whether a ratio of variances differs from 1 by more than chance."""
    return bool(freedom >= 2 and min(tail := special.chdtrc(freedom, ratio * freedom), 1 - tail) < 0.025)


def _with_dispersion_factor(model: Model, fitted: Fitted) -> Model:
    """The variance of the residuals, by expectation-maximisation where some are lower bounds."""
    data = model.likelihood
    is_whole = (data.counts % 1 == 0).all()
    rows = data.variance(np.exp(fitted.log_rates)) >= _ENOUGH * is_whole
    freedom = int(np.count_nonzero(rows & ~data.at_least)) - fitted.freedom
    if freedom < 2 or rows.mean() < 0.5:
        return model
    trial = model
    dispersion = 1.0
    bounded = data.at_least[rows]
    for _ in range(6 if bounded.any() else 1):
        residuals = data.residuals(data.counts - 0.5 * is_whole * data.at_least, np.exp(fitted.log_rates))[rows]
        for _ in range(30):
            least = residuals[bounded] / np.sqrt(dispersion)
            beyond = 1 + least * np.exp(-(least**2) / 2 - special.log_ndtr(-least)) / np.sqrt(2 * np.pi)
            dispersion = max(
                (np.sum(residuals[~bounded] ** 2) + dispersion * beyond.sum()) / (freedom + len(least)), 0.02
            )
        trial = replace(model, likelihood=replace(data, dispersion=float(dispersion)))
        fitted = trial.fit(fitted.curve, near=fitted)
    return trial if _stands_out(dispersion, freedom) and (dispersion > 1 or freedom >= 30) else model


def _dispersion_within(data: Likelihood, fitted: Fitted) -> float:
    """The dispersion of a day's exact counts around their shares of its total."""
    counts = data.counts * ~data.at_least
    means = data.variance(np.exp(fitted.log_rates)) * ~data.at_least
    parts = means / np.maximum(data.total(means), 1e-300)[data.clusters]
    expected = parts * data.total(counts)[data.clusters]
    freedom = min(float(np.count_nonzero(expected > 0.1)), float(counts.sum())) - data.size - fitted.freedom
    if freedom < 2 or not (variance := expected @ (1 - parts)) > 0:
        return 1.0
    dispersion = float(np.sum((counts - expected) ** 2) / variance * (1 + fitted.freedom / freedom))
    least = 1.0 if (data.counts % 1 == 0).all() and np.median(expected) < _ENOUGH else 0.02
    return max(dispersion, least) if _stands_out(dispersion, freedom) else 1.0


def _with_day_variance(model: Model, fitted: Fitted) -> Model:
    """The likeliest variance of the days' factors, if it does better than none at the 5% level."""
    data = model.likelihood
    assert isinstance(data, PoissonCounts)
    by_chance = data.dispersion * data.size / data.counts.sum()  # The relative variance of a Poisson day.
    bounds = np.log([min(by_chance / 50, 1.0), 5.0])

    def loss(log_variance: float, log_rates: Floats) -> float:
        return -float(replace(data, day_variance=np.exp(log_variance))(log_rates)[0].sum())

    # The variance and the rates are fitted in turn. Only lower bounds make the rates depend much on it.
    latest = fitted
    likeliest = 0.0
    for _ in range(_MOST_TURNS):
        before = likeliest
        found = optimize.minimize_scalar(loss, args=(latest.log_rates,), bounds=bounds, options={"xatol": 0.03})
        likeliest = float(np.exp(found.x))
        if abs(likeliest - before) < 0.02 * (likeliest + by_chance):
            break
        latest = replace(model, likelihood=replace(data, day_variance=likeliest)).fit(fitted.curve, near=latest)
    if 2 * (latest.log_posterior - fitted.log_posterior) < special.chdtri(1, 0.1):
        return model
    # All that was fitted, but for the hours, has absorbed some of the variance between days.
    used = latest.freedom - max(len(fitted.effects.get("hour", ())) - 1, 0)
    variance = (likeliest + by_chance) * data.size / max(data.size - used, 1) - by_chance
    return replace(model, likelihood=replace(data, day_variance=float(min(variance, 5.0))))
