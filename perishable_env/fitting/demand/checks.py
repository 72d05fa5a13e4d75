"""Tests of a fitted curve against the data."""

from collections.abc import Iterable

import numpy as np
from scipy import optimize, special

from perishable_env.fitting.demand.curves import Curve
from perishable_env.fitting.demand.likelihoods import Trials
from perishable_env.fitting.demand.model import Fitted, Model
from perishable_env.fitting.demand.result import HeldOut, Interval, Seen
from perishable_env.support.arrays import Floats, Ints

_MOST_SEEN = 12
_FARTHEST = 8.0


def slope_at(fitted: Fitted, price: float) -> float:
    """The curve's elasticity."""
    above, below = fitted.share(price * np.exp([1e-4, -1e-4]))
    return float(np.log(above / below) / 2e-4)


def elasticity(model: Model, curve: Curve, usual: float, draws: Iterable[Floats], freedom: float) -> Interval:
    """That of a curve that may rise, with Student's interval from its resamples."""
    fitted = model.fit(curve)
    estimate = slope_at(fitted, usual)
    spread = np.std([slope_at(model.fit(curve, weights, fitted), usual) for weights in draws], ddof=1)
    reach = float(special.stdtrit(max(freedom, 1), 0.975) * spread)
    return Interval(estimate, estimate - reach, estimate + reach)


def held_out(model: Model, curve: Curve, flat: Curve, folds: Ints, sizes: Floats) -> HeldOut:
    """Predict each fold of clusters from the others, with and without the curve. A cluster is `sizes` alike ones."""
    gains = np.zeros(len(folds))
    for fold in np.unique(folds):
        inside = folds == fold
        with_price, without = (model.fit(each, 1.0 - inside).log_likelihoods for each in (curve, flat))
        gains[inside] = (with_price - without)[inside]
    variance = sizes @ (gains / sizes - gains.sum() / sizes.sum()) ** 2
    return HeldOut(float(gains.sum()), float(np.sqrt(variance)), len(np.unique(folds)))


def seen_demand(model: Model, fitted: Fitted, level: float) -> list[Seen]:
    """For each price, or each range of them, the demand that its own rows suggest, with a likelihood interval."""
    data, prices = model.likelihood, model.prices
    distinct, ranges = np.unique(prices, return_inverse=True)
    if len(distinct) > _MOST_SEEN:
        time = np.bincount(ranges, data.exposure)
        ranges = ((np.cumsum(time) - time / 2) / time.sum() * _MOST_SEEN).astype(int)[ranges]
    found = []
    for rows in (ranges == each for each in np.unique(ranges)):
        price = float(np.average(prices[rows], weights=data.exposure[rows]))
        most = -fitted.log_rates[rows].max() if isinstance(data, Trials) else _FARTHEST
        shifts = _shifts(model, fitted.log_rates, rows.astype(float), most)
        found.append(Seen(price, Interval(*(level * fitted.share(np.array([price])) * np.exp(shifts)).tolist())))
    return found


def _shifts(model: Model, log_rates: Floats, rows: Floats, most: float) -> list[float]:
    """The likeliest change in the logarithm of these rows' rates, and the least and the greatest that are plausible."""

    def height(shift: float) -> float:
        return float(model.likelihood(log_rates + shift * rows)[0].sum())

    best = optimize.minimize_scalar(lambda shift: -height(shift), bounds=(-_FARTHEST, most), options={"xatol": 1e-3})
    edge = -best.fun - special.chdtri(1, 0.05) / 2
    ends = (
        end if height(end) >= edge else optimize.brentq(lambda shift: height(shift) - edge, best.x, end, xtol=1e-3)
        for end in (-_FARTHEST, most)
    )
    return [best.x, *ends]
