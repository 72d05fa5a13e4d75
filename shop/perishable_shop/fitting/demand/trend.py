"""How demand drifts over a log: a smooth trend, and around it good and bad days that come in runs.

The trend is a straight line plus a penalised spline with a knot about every week. Its prior is a random walk, of the
level or of the slope. The days' residuals around it are a first-order autoregression. The size of the walk's steps
and the residuals' correlation are estimated together, by restricted maximum likelihood (REML) on the linearised
model. Each is its posterior mean, so that a short log never proves demand to be steadier than it can show.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from perishable_env.support.arrays import Floats
from perishable_shop.fitting.demand.model import VAGUE, Covariate, Fitted, Model

TREND = "trend"
"""Its name among a model's covariates."""
LEAST_DAYS = 21
LEAST_PERIODS = 10
"""A log has a trend if it spans so many days, and has so many days or longer periods."""
_MOST_KNOTS = 60
_CORRELATIONS = np.linspace(0, 0.9, 10)
_SIZES = np.geomspace(0.002, 2, 31)
"""How far the spline may typically stray from the straight line, in the logarithm of demand."""
_STRAIGHT = 0.3
"""The prior chance of the least of those. The rest is spread evenly over the size's square root."""
_FIRST_SIZE = 0.1
_CLEAR = 0.02
"""The significance level at which a trend stands out."""
_UNCLEAR_IS_REAL = 0.4
"""The chance that a trend which does not stand out is real all the same."""


class Noise(NamedTuple):
    """How the clusters' residuals vary, beyond what the likelihood says."""

    scale: float = 1.0
    """Their variance, over the likelihood's."""
    correlation: float = 0.0
    """Between one cluster's and the next one's."""

    @property
    def run_length(self) -> float:
        """How many clusters in a row tell as much about their mean as one independent cluster."""
        return (1 + self.correlation) / (1 - self.correlation)


class Trend(NamedTuple):
    """A fitted trend."""

    days: Floats
    """When each cluster began, in days from the first."""
    factors: Floats
    """Demand then, over demand in the market."""
    is_clear: bool
    """Whether it stands out from the noise. If so the market has the latest level, and if not the average one."""
    seen: Floats
    """The factor that each cluster's own sales suggest, allowing for its price, its weekday and its controls."""


def is_long_enough(days: Floats) -> bool:
    """Whether a log whose clusters began on these days can show a trend."""
    return len(days) >= LEAST_PERIODS and float(np.ptp(days)) + 1 >= LEAST_DAYS


def interpolation_weights(points: Floats, knots: Floats) -> Floats:
    """Shape (points, knots): the weights that interpolate linearly between knots, and are level beyond them."""
    return np.stack([np.interp(points, knots, unit) for unit in np.eye(len(knots))], axis=1)


def _spline(days: Floats, order: int) -> Floats:
    """Shape (clusters, coefficients). With standard normal coefficients, a random walk of size 1 around a line."""
    count = int(np.clip(min(float(np.ptp(days)) / 7, len(days) / 2), 3, _MOST_KNOTS)) + 1
    walk = interpolation_weights(days, np.linspace(days[0], days[-1], count))
    walk = walk @ np.linalg.pinv(np.diff(np.eye(count), order, axis=0))
    line = np.linalg.qr(np.vander(days - days.mean(), 2))[0]
    walk -= line @ (line.T @ walk)
    return walk / np.sqrt(np.mean(np.sum(walk**2, axis=1)))


def with_trend(model: Model, days: Floats, order: int = 1, size: float = _FIRST_SIZE) -> Model:
    """The model with a trend that is 0 on average. `days` are when its clusters began."""
    spline = _spline(days, order)
    columns = np.column_stack([(days - days.mean()) / np.ptp(days), spline])
    trend = Covariate(columns[model.likelihood.clusters], np.append(VAGUE, np.full(spline.shape[1], size)))
    return replace(model, covariates={**model.covariates, TREND: trend})


def with_best_trend(model: Model, fitted: Fitted, days: Floats) -> Model:
    """The model whose trend is as smooth as the residuals of this fit of it suggest."""
    prior = (1 - _STRAIGHT) * np.sqrt(_SIZES) / np.sqrt(_SIZES).sum()
    prior[0] += _STRAIGHT
    posteriors = {
        order: _likelihoods(model, fitted, _spline(days, order), _SIZES)[0] + np.log(prior) for order in (1, 2)
    }
    order = max(posteriors, key=lambda order: special.logsumexp(posteriors[order]))
    chances = special.softmax(posteriors[order]).sum(axis=0)
    return with_trend(model, days, order, float(np.sqrt(chances @ _SIZES**2)))


def noise_of(model: Model, fitted: Fitted) -> Noise:
    """The variance and the serial correlation of the clusters' residuals, given the model's trend if it has one."""
    data = model.likelihood
    spline: Floats = np.zeros((data.size, 0))
    size: Floats = np.ones(1)
    if (trend := model.covariates.get(TREND)) is not None:
        spline = trend.columns[np.searchsorted(data.clusters, np.arange(data.size)), 1:]
        size = trend.deviations[-1:]
    log_chances, scales = _likelihoods(model, fitted, spline, size)
    chances = special.softmax(log_chances[:, 0])
    return Noise(max(float(chances @ scales[:, 0]), 1.0), float(chances @ _CORRELATIONS))


def _likelihoods(model: Model, fitted: Fitted, spline: Floats, sizes: Floats) -> tuple[Floats, Floats]:
    """For each correlation and size of this spline: the restricted log-likelihood, and the residuals' scale."""
    data = model.likelihood
    information = data.information(fitted.log_rates)
    root = np.sqrt(information.levels)
    response = data.total(data(fitted.log_rates)[1]) / root
    is_fixed = np.ones(len(model.precision), np.bool_)
    is_fixed[model.places.get("hour", slice(0))] = False  # The differences within days set those.
    if (place := model.places.get(TREND)) is not None:
        is_fixed[place.start + 1 : place.stop] = False
        response += root * information.means(model.design[:, place] @ fitted.effects[TREND][:, None])[:, 0]
    fixed = np.hstack([model.log_curve(fitted.curve, fitted.theta)[1], model.design[:, is_fixed]])
    fixed = information.means(fixed) * root[:, None]
    basis, strengths, _ = np.linalg.svd(fixed / (np.linalg.norm(fixed, axis=0) + 1e-12), full_matrices=False)
    basis = basis[:, strengths > 1e-6]
    rank = basis.shape[1]
    freedom = np.count_nonzero(information.levels > 1e-3) - rank
    if freedom < 3:
        return np.log(1e-9 + (_CORRELATIONS == 0))[:, None] + 0 * sizes, np.ones((len(_CORRELATIONS), len(sizes)))

    columns = np.column_stack([basis, spline * root[:, None], response])
    whole = columns.T @ columns
    inner = columns[1:-1].T @ columns[1:-1]
    lagged = columns[1:].T @ columns[:-1]
    log_chances = np.empty((len(_CORRELATIONS), len(sizes)))
    scales = np.empty_like(log_chances)
    for row, rho in enumerate(_CORRELATIONS):
        # The columns' products under the inverse of the autoregression's correlation matrix.
        gram = (whole + rho**2 * inner - rho * (lagged + lagged.T)) / (1 - rho**2)
        rest = gram[rank:, rank:] - gram[rank:, :rank] @ np.linalg.solve(gram[:rank, :rank], gram[:rank, rank:])
        strengths, directions = np.linalg.eigh(rest[:-1, :-1])
        shrinkage = sizes[:, None] ** -2 + np.maximum(strengths, 0)
        squares = np.maximum(rest[-1, -1] - ((rest[-1, :-1] @ directions) ** 2 / shrinkage).sum(axis=1), 1e-9)
        determinants = np.log(shrinkage * sizes[:, None] ** 2).sum(axis=1)
        determinants += np.linalg.slogdet(gram[:rank, :rank])[1] + (data.size - 1) * np.log1p(-(rho**2))
        log_chances[row] = -(determinants + freedom * np.log(squares)) / 2
        scales[row] = squares / freedom
    return log_chances, scales


def settle_level(model: Model, fitted: Fitted, days: Floats, noise: Noise) -> tuple[Model, Trend]:
    """The model with its trend 0 on the last day, if the trend is clear. Otherwise it stays 0 on average."""
    trend = model.covariates[TREND]
    information = model.likelihood.information(fitted.log_rates)
    columns = information.means(trend.columns)
    drift = columns @ fitted.effects[TREND]
    weights = information.levels
    gram = columns.T @ (columns * weights[:, None])
    freedom = np.trace(np.linalg.solve(gram + np.diag(trend.deviations**-2), gram))
    statistic = weights @ (drift - np.average(drift, weights=weights)) ** 2 / (noise.scale * noise.run_length)
    is_clear = bool(special.chdtrc(max(freedom, 1), statistic) < _CLEAR)
    if is_clear:
        model = replace(
            model, covariates={**model.covariates, TREND: trend._replace(columns=trend.columns - columns[-1])}
        )
    data = model.likelihood
    factors = np.exp(drift - drift[-1] * is_clear)
    seen = factors * data.total(data.counts) / (data.total(data.exposure * np.exp(fitted.log_rates)) + 1e-300)
    return model, Trend(days - days[0], factors, is_clear, seen)


def doubt_about_level(model: Model, fitted: Fitted) -> tuple[float, Floats]:
    """How far the last day's level could be from the model's, because of a trend that does not stand out.

    Such a trend counts by the chance that it is real. A clear one adds nothing, as the model has its latest level.

    Returns:
        A variance of the level's logarithm, for the trend as estimated. Then the weights on the model's coefficients
        that carry the error of that estimate.
    """
    contrast = np.zeros(len(model.precision))
    if TREND in model.covariates:
        contrast[model.places[TREND]] = np.sqrt(_UNCLEAR_IS_REAL) * model.covariates[TREND].columns[-1]
    return _UNCLEAR_IS_REAL * float(contrast @ fitted.coefficients) ** 2, contrast
