"""The regression of counts on price and on all else that moves demand.

    log rate = log curve(price) + level + hour's effect + weekday's effect + trend + controls' effects

Everything but the curve is linear in its coefficients, which have normal priors.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from perishable_env.support.arrays import Floats, Ints
from perishable_shop.fitting.demand.curves import Curve
from perishable_shop.fitting.demand.likelihoods import Information, Likelihood, PoissonCounts

VAGUE = 3.0
"""The prior standard deviation of an effect that only the data should set. It keeps those finite that they cannot."""
_DIFFERENCE = 1e-8


class Covariate(NamedTuple):
    """Columns that move the log rate. They are 0 in the conditions that the fitted market stands for."""

    columns: Floats
    """Shape (rows, coefficients)."""
    deviations: Floats
    """Each coefficient's prior standard deviation."""


class Fitted(NamedTuple):
    """The likeliest parameters."""

    curve: Curve
    theta: Floats
    """The curve's."""
    effects: dict[str, Floats]
    """The coefficients of each pattern and covariate. The level is a pattern with one entry."""
    log_rates: Floats
    log_likelihoods: Floats
    """Each cluster's, up to a constant."""
    log_posterior: float
    """Their sum, less the priors' penalty."""
    freedom: float
    """The effective number of parameters that the data set."""

    def share(self, prices: Floats) -> Floats:
        """The curve at these prices."""
        return np.exp(self.curve.log_share(self.theta[:, None, None], prices)[0])

    @property
    def coefficients(self) -> Floats:
        """All effects, in the order of the model's design."""
        return np.concatenate([np.zeros(0), *self.effects.values()])


@dataclass(frozen=True)
class Model:
    """The data: their likelihood, each row's price, its entry in each pattern, and the covariates."""

    likelihood: Likelihood
    prices: Floats
    patterns: Mapping[str, Ints] = field(default_factory=dict)
    covariates: Mapping[str, Covariate] = field(default_factory=dict)

    @cached_property
    def _distinct(self) -> tuple[Floats, Ints]:
        return np.unique(self.prices, return_inverse=True)

    @cached_property
    def places(self) -> dict[str, slice]:
        """Where each pattern and covariate has its columns in the design."""
        sizes = {name: int(entry.max()) + 1 for name, entry in self.patterns.items()}
        sizes |= {name: len(each.deviations) for name, each in self.covariates.items()}
        ends = np.cumsum(list(sizes.values()), dtype=int).tolist()
        return {name: slice(end - size, end) for (name, size), end in zip(sizes.items(), ends, strict=True)}

    @cached_property
    def design(self) -> Floats:
        """Shape (rows, coefficients): an indicator of each entry of each pattern, and then the covariates."""
        indicators = [entry[:, None] == np.arange(entry.max() + 1) for entry in self.patterns.values()]
        covariates = [each.columns for each in self.covariates.values()]
        return np.hstack([np.zeros((len(self.prices), 0)), *indicators, *covariates])

    @cached_property
    def precision(self) -> Floats:
        """One over each coefficient's prior variance. The level has next to no prior."""
        patterns = [np.full(entry.max() + 1, VAGUE**-2 if entry.any() else 1e-8) for entry in self.patterns.values()]
        return np.concatenate([np.zeros(0), *patterns, *(each.deviations**-2 for each in self.covariates.values())])

    @cached_property
    def price_deviation(self) -> float:
        """The standard deviation of the logarithm of the price, over the time on sale or the buyers."""
        logs = np.log(self.prices)
        weights = self.likelihood.exposure
        return float(np.sqrt(np.average((logs - np.average(logs, weights=weights)) ** 2, weights=weights)))

    def log_curve(self, curve: Curve, theta: Floats) -> tuple[Floats, Floats]:
        """The curve's logarithm in each row, and its slopes by the parameters, of shape (rows, parameters)."""
        prices, at = self._distinct
        shifted = theta[:, None] + _DIFFERENCE * np.eye(len(theta), len(theta) + 1, 1)
        logs = curve.log_share(shifted[:, :, None], prices)
        return logs[0][at], ((logs[1:] - logs[0]) / _DIFFERENCE).T[at]

    def fit(self, curve: Curve, weights: Floats | None = None, near: Fitted | None = None) -> Fitted:
        """Maximise the posterior, each cluster counting by its weight. `near` is a fit to start from."""
        data = self.likelihood
        size = len(curve.bounds)
        weights = np.ones(data.size) if weights is None else weights
        by_row = weights[data.clusters]
        low, guess, high = np.array(curve.bounds, float).reshape(size, 3).T
        theta = near.theta if near is not None and near.curve is curve else np.clip(guess, low, high)
        log_shares, slopes = self.log_curve(curve, theta)
        coefficients = self._first_coefficients(log_shares, by_row, near)
        start = np.append(theta, coefficients)
        at_start = data(log_shares + self.design @ coefficients)[0]
        transform, freedom = self._preconditioner(slopes, weights)

        def loss(moves: Floats) -> tuple[float, Floats]:
            theta, coefficients = np.split(start + transform @ moves, [size])
            log_shares, slopes = self.log_curve(curve, np.clip(theta, low, high))
            logs, scores = data(log_shares + self.design @ coefficients)
            scores = scores * by_row
            gradient = np.append(-scores @ slopes, self.precision * coefficients - scores @ self.design)
            return float(self.precision @ coefficients**2 / 2 - weights @ (logs - at_start)), gradient @ transform

        unbounded = np.full(len(coefficients), np.inf)
        scales = transform.diagonal()[:size]
        limits = optimize.Bounds(
            np.append((low - theta) / scales, -unbounded), np.append((high - theta) / scales, unbounded)
        )
        options = {"gtol": 1e-5 if near is None else 3e-3, "ftol": 1e-12, "maxiter": 500, "maxcor": 20, "maxls": 40}
        moves = np.zeros(len(start))
        moves = optimize.minimize(loss, moves, jac=True, method="L-BFGS-B", bounds=limits, options=options).x

        theta, coefficients = np.split(start + transform @ moves, [size])
        theta = np.clip(theta, low, high)
        log_rates = self.log_curve(curve, theta)[0] + self.design @ coefficients
        logs = data(log_rates)[0]
        return Fitted(
            curve=curve,
            theta=theta,
            effects={name: coefficients[place] for name, place in self.places.items()},
            log_rates=log_rates,
            log_likelihoods=logs,
            log_posterior=float(logs.sum() - self.precision @ coefficients**2 / 2),
            freedom=freedom,
        )

    def _preconditioner(self, slopes: Floats, weights: Floats) -> tuple[Floats, float]:
        """A matrix from moves of about a standard error to moves of the parameters, and their effective number.

        In such units the search takes few steps, and its tolerance means the same everywhere. Each of the curve's
        parameters keeps a coordinate of its own, so that it can be bounded, and takes the coefficients along.
        """
        data = self.likelihood
        size = slopes.shape[1]
        rows = (data.counts + 1e-3) / data.dispersion
        levels = data.total(rows)
        if isinstance(data, PoissonCounts):
            levels = levels / (1 + data.day_variance * levels)
        rough = Information(rows * (weights[data.clusters] + 1e-6), levels * (weights + 1e-6), data.clusters)
        within, between = rough.split(np.hstack([slopes, self.design]))
        hessian = within + between.T @ between
        own = hessian[size:, size:]
        whitening = np.zeros_like(own)
        if len(own):
            ridge = self.precision + 1e-12 * own.diagonal()  # Rounding must not make the matrix singular.
            whitening = linalg.lapack.dtrtri(linalg.cholesky(own + np.diag(ridge), check_finite=False))[0]
        shared = whitening.T @ hessian[size:, :size]
        scales = 1 / np.sqrt(np.maximum(hessian.diagonal()[:size] - (shared**2).sum(axis=0), 0) + 1e-2)

        transform = np.zeros_like(hessian)
        transform[:size, :size] = np.diag(scales)
        transform[size:, :size] = -whitening @ shared * scales
        transform[size:, size:] = whitening
        return transform, float(len(hessian) - self.precision @ (whitening**2).sum(axis=1))

    def _first_coefficients(self, log_shares: Floats, by_row: Floats, near: Fitted | None) -> Floats:
        """Those of `near` if it has the same ones. Otherwise each pattern's sales over what earlier ones predict."""
        if near is not None and list(near.effects) == list(self.places):
            return near.coefficients
        coefficients = np.zeros(len(self.precision))
        sold = self.likelihood.counts * by_row
        expected = self.likelihood.exposure * np.exp(log_shares) * by_row
        for name, entry in self.patterns.items():
            little = 0.5 if entry.any() else 1e-100
            effects = np.log((np.bincount(entry, sold) + little) / (np.bincount(entry, expected) + little))
            coefficients[self.places[name]] = effects
            expected = expected * np.exp(effects[entry])
        return coefficients
