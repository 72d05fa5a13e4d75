"""How sure a fit is: the covariance of its estimates, and draws of the demand curves that the log leaves plausible.

The covariance is a sandwich estimate. It allows for overdispersion, for good days that come in runs, for single days
that are far out, and for doubt about the trend.

The draws trust no family. Demand is estimated at each price by itself, and those estimates are combined with a
Gaussian-process prior: the best family's curve, plus any level and slope, some curvature, and bumps of a size that
the data choose. So a price that sold well by luck is pulled back towards its neighbours, and one that sold well
beyond doubt is not.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize, special

from perishable_env.support.arrays import Floats
from perishable_shop.fitting.demand.likelihoods import BinomialCounts, PoissonCounts
from perishable_shop.fitting.demand.model import Fitted, Model
from perishable_shop.fitting.demand.trend import Noise, interpolation_weights

_FAR_OUT = 8.0
"""A cluster whose squared residual passes its variance so many times over is given that excess as its variance."""
_FREE = 30.0
"""The prior standard deviation of a coefficient that has no prior. It only keeps the matrices regular."""
_BUMPS = {0.01: 0.66, 0.03: 0.2, 0.08: 0.1, 0.2: 0.03, 0.5: 0.01}
"""Standard deviations of the bumps in log demand, and the prior chance of each."""
_BUMP_WIDTH = 0.1
"""In log price."""
_BLOCK = 40
"""Each run of so many draws has exactly the right mean and covariance."""
_FARTHEST = 3.0


class Estimates(NamedTuple):
    """Coefficients, and their covariance."""

    values: Floats
    covariance: Floats


def linearised(model: Model, fitted: Fitted, columns: Floats, noise: Noise) -> Estimates:
    """One Newton step from a fit, with these columns, of shape (rows, k), in place of the curve's parameters.

    The estimates are the steps: first the columns' coefficients, and then the changes in the model's.
    """
    data = model.likelihood
    design = np.hstack([columns, model.design])
    prior = np.diag(np.append(np.full(columns.shape[1], _FREE**-2), model.precision))
    information = data.information(fitted.log_rates)
    within, between = information.split(design)
    hessian = within + between.T @ between
    inverse = np.linalg.inv(hessian + prior + 1e-12 * np.diag(hessian.diagonal()))
    scores = data(fitted.log_rates)[1]
    step = inverse @ (scores @ design - prior @ np.append(np.zeros(columns.shape[1]), fitted.coefficients))

    # The sum over pairs of clusters, weighted by the correlation to the power of their distance.
    recursion = np.outer([1, -noise.correlation], np.ones(data.size))
    earlier = linalg.solve_banded((1, 0), recursion, between)
    variance = noise.scale * (between.T @ earlier + earlier.T @ between - between.T @ between)
    if isinstance(data, PoissonCounts):
        excess = np.maximum(data.total(scores) ** 2 / information.levels - (1 + _FAR_OUT) * noise.scale, 0)
        variance += between.T @ (between * excess[:, None])
    return Estimates(step, inverse @ (within + variance + prior) @ inverse)


def standard_normals(count: int, size: int) -> Floats:
    """Shape (count, size), always the same. They come in opposite pairs, and only the first 20 columns are not 0."""
    rng = np.random.default_rng(0)
    half = _BLOCK // 2
    blocks = [np.linalg.qr(rng.normal(size=(half, half)))[0] * np.sqrt(half) for _ in range(count // _BLOCK + 1)]
    rows = np.pad(np.vstack(blocks), [(0, 0), (0, max(size - half, 0))])[:, :size]
    return np.stack([rows, -rows], axis=1).reshape(-1, size)[:count]


class Level(NamedTuple):
    """The factor that turns a curve into demand, and how it is uncertain."""

    factor: float
    contrast: Floats
    """The weights on the model's coefficients that give the change in the logarithm of the latest level."""
    variance: float = 0.0
    """Of that logarithm, apart from the coefficients' errors."""


def plausible_demands(
    model: Model,
    best: Fitted,
    smooth: Fitted,
    level: Level,
    noise: Noise,
    *,
    usual: float,
    knots: Floats,
    points: Floats,
    count: int,
    bias: float = 0.0,
) -> Floats:
    """Shape (count, points): draws from the posterior of demand at the latest level, each falling with price.

    `best` is the best fit, and `smooth` the best that is no table. The work is on the scale of log demand, or where
    buyers are counted, of the log odds of buying. `bias` is the standard deviation of an error in the elasticity
    that no amount of such data would reveal.
    """
    is_counted = isinstance(model.likelihood, BinomialCounts)

    def linked(fitted: Fitted, prices: Floats) -> Floats:
        shares = fitted.share(prices)
        return special.logit(np.clip(shares, 1e-4, 0.995)) if is_counted else np.log(np.maximum(shares, 1e-3))

    # Demand at each knot by itself. Without buyers, the model's level stands in for one of the knots.
    is_free = is_counted | (np.arange(len(knots)) != np.abs(knots - usual).argmin())
    columns = interpolation_weights(np.log(model.prices), np.log(knots))[:, is_free]
    by_level = np.tile(level.contrast, (len(knots), 1))
    if is_counted:
        columns = columns * np.maximum(1 - best.share(model.prices), 1e-5)[:, None]
        by_level = by_level / np.maximum(1 - best.share(knots), 0.05)[:, None]
    steps, covariance = linearised(model, best, columns, noise)
    contrasts = np.hstack([np.eye(len(knots))[:, is_free], by_level])
    seen = linked(best, knots) + contrasts @ steps - linked(smooth, knots)

    slope = np.ptp(linked(smooth, knots)) / max(np.ptp(np.log(knots)), 1e-9)
    estimates = Estimates(seen, contrasts @ covariance @ contrasts.T)
    mean, covariance = _smoothed(estimates, np.log(knots / usual), np.log(points / usual), min(float(slope), 5.0))
    tilt = bias * np.log(points / usual) / (np.maximum(1 - smooth.share(points), 0.05) if is_counted else 1)
    covariance = covariance + np.outer(tilt, tilt)

    variances, directions = np.linalg.eigh(covariance)
    factors = (directions * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
    normals = standard_normals(count, 1 + len(points))
    draws = linked(smooth, points) + np.clip(mean + normals[:, 1:] @ factors.T, -4 * _FARTHEST, _FARTHEST)
    weights = 1 / np.maximum(covariance.diagonal(), 1e-12)
    draws = np.array([optimize.isotonic_regression(draw, weights=weights, increasing=False).x for draw in draws])
    shares = special.expit(draws) if is_counted else np.exp(draws)
    return level.factor * np.exp(np.sqrt(level.variance) * normals[:, :1]) * shares


def _smoothed(seen: Estimates, knots: Floats, points: Floats, slope: float) -> Estimates:
    """The posterior at the points, given estimates at the knots. Both are logarithms of price over the usual one."""
    x = np.append(knots, points)
    curvature = 0.25 + 0.4 * slope  # About that by which families with this slope differ.
    polynomial = 3.0**2 + 10.0**2 * np.outer(x, x) + curvature**2 * np.outer(x**2, x**2)
    bumps = np.exp(-((np.subtract.outer(x, x) / _BUMP_WIDTH) ** 2) / 2)
    size = len(knots)
    log_chances = []
    posteriors = []
    for deviation, chance in _BUMPS.items():
        prior = polynomial + deviation**2 * bumps
        total = prior[:size, :size] + seen.covariance + 1e-10 * np.eye(size)
        gain = np.linalg.solve(total, prior[:size, size:]).T
        misfit = seen.values @ np.linalg.solve(total, seen.values)
        log_chances.append(np.log(chance) - (misfit + np.linalg.slogdet(total)[1]) / 2)
        posteriors.append(Estimates(gain @ seen.values, prior[size:, size:] - gain @ prior[:size, size:]))
    chances = special.softmax(log_chances)
    mean = chances @ np.array([each.values for each in posteriors])
    moments = [each.covariance + np.outer(each.values - mean, each.values - mean) for each in posteriors]
    return Estimates(mean, np.tensordot(chances, moments, 1))
