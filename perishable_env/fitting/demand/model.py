"""A row's rate is a curve in its price, times a level, times a factor for its hour and one for its weekday."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize

from perishable_env.fitting.demand.curves import Curve
from perishable_env.fitting.demand.likelihoods import Likelihood, Stream
from perishable_env.support.arrays import Floats, Ints

_PRIOR = 3.0
"""The standard deviation of the factors' logarithms before any data. It keeps an hour that always sold out finite."""
_NUDGE = 1e-8


class Fitted(NamedTuple):
    """The likeliest parameters."""

    curve: Curve
    theta: Floats
    """The curve's."""
    effects: dict[str, Floats]
    """The logarithms of the factors, by pattern. The level is a pattern with one entry."""
    log_rates: Floats
    log_likelihoods: Floats
    """Each cluster's, up to a constant."""

    def share(self, prices: Floats) -> Floats:
        """The curve at these prices."""
        return np.exp(self.curve.log_share(self.theta[:, None, None], prices)[0])

    @property
    def log_likelihood(self) -> float:
        """Of all the data."""
        return float(self.log_likelihoods.sum())

    @property
    def freedom(self) -> int:
        """The number of parameters that the data set."""
        return len(self.theta) + sum(int(np.count_nonzero(each)) - (len(each) > 1) for each in self.effects.values())


@dataclass(frozen=True)
class Model:
    """The data: their likelihood, each row's price, and its entry in each pattern."""

    likelihood: Likelihood
    prices: Floats
    patterns: Mapping[str, Ints] = field(default_factory=dict)

    @cached_property
    def _distinct(self) -> tuple[Floats, Ints]:
        return np.unique(self.prices, return_inverse=True)

    def fit(self, curve: Curve, weights: Floats | None = None, near: Fitted | None = None) -> Fitted:
        """Maximise the likelihood, each cluster counting by its weight. `near` is where to start."""
        data, (prices, at), size = self.likelihood, self._distinct, len(curve.bounds)
        weights = np.ones(data.size) if weights is None else weights
        by_row, entries = weights[data.clusters], list(self.patterns.values())
        low, guess, high = np.array(curve.bounds, float).reshape(size, 3).T
        theta = near.theta if near is not None and near.curve is curve else np.clip(guess, low, high)
        nudges = _NUDGE * np.eye(size, size + 1, 1)

        def shape(theta: Floats) -> tuple[Floats, Floats]:
            logs = curve.log_share((theta[:, None] + nudges)[:, :, None], prices)
            return logs[0], (logs[1:] - logs[0]) / _NUDGE

        if near is not None and near.effects.keys() == self.patterns.keys():
            effects = list(near.effects.values())
        else:
            effects = self._first_effects(shape(theta)[0][at], by_row)
        ends = np.cumsum([size, *map(len, effects)])
        priors = [np.full(len(each), (len(each) > 1) / _PRIOR**2) for each in effects]
        precision = np.concatenate([np.zeros(size), *priors])

        def summed(rows: Floats, jacobian: Floats) -> Floats:
            by_entry = (np.bincount(entry, rows, len(each)) for entry, each in zip(entries, effects, strict=True))
            return np.concatenate([jacobian @ np.bincount(at, rows, len(prices)), *by_entry])

        def rates(vector: Floats) -> tuple[Floats, Floats]:
            logs, jacobian = shape(vector[:size])
            return logs[at] + sum(vector[first + entry] for first, entry in zip(ends, entries, strict=False)), jacobian

        def loss(scaled: Floats) -> tuple[float, Floats]:
            vector = scaled / scales
            log_rates, jacobian = rates(vector)
            logs, slopes = data(log_rates)
            value = precision @ vector**2 / 2 - weights @ (logs - opening)
            return value, (precision * vector - summed(slopes * by_row, jacobian)) / scales

        # In units of about a standard error, the search takes few steps and its tolerance means the same everywhere.
        start = np.concatenate([theta, *effects])
        log_rates, jacobian = rates(start)
        opening, information = data(log_rates)[0], (data.counts + 1e-3) / data.grain * by_row
        if isinstance(data, Stream):
            information = information / np.sqrt(1 + data.spread * data.total(information))[data.clusters]
        scales = np.sqrt(summed(information, jacobian**2) + precision + 1e-2)
        limits = optimize.Bounds(
            *(scales * np.append(side, [sign * 250] * (len(start) - size)) for side, sign in ((low, -1), (high, 1)))
        )
        options = {"gtol": 1e-5 if near is None else 3e-3, "ftol": 1e-12, "maxiter": 500, "maxcor": 30, "maxls": 40}
        best = optimize.minimize(loss, start * scales, jac=True, method="L-BFGS-B", bounds=limits, options=options)
        vector = best.x / scales
        theta, *effects = np.split(vector, ends[:-1])
        log_rates = rates(vector)[0]
        return Fitted(curve, theta, dict(zip(self.patterns, effects, strict=True)), log_rates, data(log_rates)[0])

    def _first_effects(self, log_shares: Floats, by_row: Floats) -> list[Floats]:
        """Each pattern's sales over those that the earlier ones predict."""
        sold, expected = self.likelihood.counts * by_row, self.likelihood.exposure * np.exp(log_shares) * by_row
        effects = []
        for entry in self.patterns.values():
            little = 0.5 if entry.any() else 1e-100
            effects.append(np.log((np.bincount(entry, sold) + little) / (np.bincount(entry, expected) + little)))
            expected = expected * np.exp(effects[-1][entry])
        return effects
