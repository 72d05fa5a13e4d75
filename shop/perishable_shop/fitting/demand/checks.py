"""Tests of a fitted curve against the data."""

import numpy as np
from scipy import optimize, special

from perishable_env.support.arrays import Floats, Ints
from perishable_shop.fitting.demand.curves import Curve
from perishable_shop.fitting.demand.likelihoods import BinomialCounts
from perishable_shop.fitting.demand.model import Fitted, Model
from perishable_shop.fitting.demand.result import HeldOut, Interval, Seen
from perishable_shop.fitting.demand.trend import Noise
from perishable_shop.fitting.demand.uncertainty import linearised

_MOST_SEEN = 12
_FARTHEST = 8.0


def slope_at(fitted: Fitted, price: float) -> float:
    """The curve's elasticity."""
    above, below = fitted.share(price * np.exp([1e-4, -1e-4]))
    return float(np.log(above / below) / 2e-4)


def elasticity(model: Model, fitted: Fitted, usual: float, noise: Noise, freedom: float = np.inf) -> Interval:
    """That of a fitted curve which may rise, with Student's interval by the delta method."""
    estimate = slope_at(fitted, usual)
    size = len(fitted.theta)
    moved = [slope_at(fitted._replace(theta=theta), usual) for theta in fitted.theta + 1e-3 * np.eye(size)]
    gradient = (np.array(moved) - estimate) / 1e-3
    covariance = linearised(model, fitted, model.log_curve(fitted.curve, fitted.theta)[1], noise).covariance
    reach = float(special.stdtrit(freedom, 0.975) * np.sqrt(gradient @ covariance[:size, :size] @ gradient))
    return Interval(estimate, estimate - reach, estimate + reach)


def held_out(model: Model, fitted: Fitted, flat: Curve, folds: Ints, sizes: Floats) -> HeldOut:
    """Predict each fold of clusters from the others, with and without the curve. A cluster is `sizes` alike ones."""
    gains = np.zeros(len(folds))
    starts = (fitted, model.fit(flat))
    for fold in np.unique(folds):
        inside = folds == fold
        with_price, without = (model.fit(each.curve, 1.0 - inside, each).log_likelihoods for each in starts)
        gains[inside] = (with_price - without)[inside]
    variance = sizes @ (gains / sizes - gains.sum() / sizes.sum()) ** 2
    return HeldOut(float(gains.sum()), float(np.sqrt(variance)), len(np.unique(folds)))


def seen_demand(model: Model, fitted: Fitted, level: float) -> list[Seen]:
    """For each price, or each range of them, the demand that its own rows suggest, with a likelihood interval."""
    data = model.likelihood
    prices = model.prices
    distinct, ranges = np.unique(prices, return_inverse=True)
    if len(distinct) > _MOST_SEEN:
        time = np.bincount(ranges, data.exposure)
        ranges = ((np.cumsum(time) - time / 2) / time.sum() * _MOST_SEEN).astype(int)[ranges]
    found = []
    for rows in (ranges == each for each in np.unique(ranges)):
        price = float(np.average(prices[rows], weights=data.exposure[rows] + 1e-12))
        most = max(-fitted.log_rates[rows].max(), 0) if isinstance(data, BinomialCounts) else _FARTHEST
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
