"""The chance of a log's counts, given their means. A count that ran into an empty shelf is a lower bound.

Rows belong to clusters, such as days, which are independent of each other. A likelihood takes the logarithm of
each row's rate, and gives each cluster's log-likelihood, up to a constant, and its slope by each row's logarithm.

`grain` is the variance of a count over what Poisson's or the binomial law would give it. Counts are divided by it,
which leaves the rates as they are.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from perishable_env.support.arrays import Flags, Floats, Ints

_UNDERFLOW = 1e-280


@dataclass(frozen=True)
class Likelihood:
    """`counts` out of so much `exposure`: days on sale, or buyers."""

    counts: Floats
    exposure: Floats
    at_least: Flags
    clusters: Ints
    grain: float = 1.0

    def __call__(self, log_rates: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def variance(self, rates: Floats) -> Floats:
        """Each count's, at a grain of 1."""
        raise NotImplementedError

    def residuals(self, counts: Floats, rates: Floats) -> Floats:
        """Deviance residuals, which are close to standard normal at a grain of 1."""
        raise NotImplementedError

    @cached_property
    def size(self) -> int:
        """The number of clusters."""
        return int(self.clusters.max()) + 1

    @cached_property
    def _bounds(self) -> tuple[Ints, Floats]:
        """The rows that are lower bounds, and those bounds in grains. A whole count starts half a unit lower."""
        rows = np.flatnonzero(self.at_least)
        half = 0.5 * (self.counts % 1 == 0).all()
        return rows, (self.counts[rows] - half) / self.grain + 0.5

    @cached_property
    def _exact(self) -> tuple[Floats, Floats]:
        """The counts and the exposure in grains, with 0 for the lower bounds."""
        return self.counts * ~self.at_least / self.grain, self.exposure * ~self.at_least / self.grain

    def total(self, rows: Floats) -> Floats:
        """The sum over each cluster."""
        return np.bincount(self.clusters, rows, self.size).astype(float)


def _tail(chance: Floats, log_slope: Floats, bound: Floats) -> tuple[Floats, Floats]:
    """The logarithm of a tail's chance, and that of its slope over it. Far out, a tail is its first term."""
    logs = np.where(chance > _UNDERFLOW, np.log(np.maximum(chance, _UNDERFLOW)), log_slope - np.log(bound))
    return logs, np.exp(log_slope - logs)


@dataclass(frozen=True)
class Stream(Likelihood):
    """Poisson counts, whose rates share a gamma factor within each cluster, with mean 1 and variance `spread`.

    Busy days sell out first, so the hours in stock are mostly those of quiet days. Without the factor, demand
    would seem lower than it is.
    """

    spread: float = 0.0

    def __call__(self, log_rates: Floats) -> tuple[Floats, Floats]:
        (counts, exposure), (rows, bound) = self._exact, self._bounds
        rates = np.exp(np.minimum(log_rates, 200))
        means, owners = exposure * rates, self.clusters[rows]
        expected, cut = self.total(means), self.exposure[rows] * rates[rows] / self.grain + 1e-300
        if not self.spread:
            logs, slopes = self.total(counts * log_rates) - expected, counts - means
            tail = special.gammainc(bound, cut), bound * np.log(cut) - cut - special.gammaln(bound)
            tails, tail_slopes = _tail(*tail, bound)
        else:
            # The cluster's exact counts give the factor a gamma posterior, under which a tail is negative binomial.
            prior, seen = 1 / self.spread, self.total(counts)
            shape, scale = prior + seen, prior + expected
            logs = self.total(counts * log_rates) - shape * np.log1p(expected / prior)
            logs += special.gammaln(shape) - special.gammaln(prior) - seen * np.log(prior)
            own, odds = shape[owners], cut / scale[owners]
            log_slope = bound * np.log(odds) - (bound + own) * np.log1p(odds) - special.betaln(bound, own)
            tails, tail_slopes = _tail(special.betainc(bound, own, odds / (1 + odds)), log_slope, bound)
            slopes = counts - means * ((shape + np.bincount(owners, tail_slopes, self.size)) / scale)[self.clusters]
        slopes[rows] = tail_slopes
        return logs + np.bincount(owners, tails, self.size), slopes

    def variance(self, rates: Floats) -> Floats:
        return self.exposure * rates

    def residuals(self, counts: Floats, rates: Floats) -> Floats:
        means = self.exposure * rates
        return np.sign(counts - means) * np.sqrt(2 * np.maximum(special.kl_div(counts, means), 0))


@dataclass(frozen=True)
class Trials(Likelihood):
    """Binomial counts of the buyers who bought."""

    def __call__(self, log_rates: Floats) -> tuple[Floats, Floats]:
        (counts, buyers), (rows, bound) = self._exact, self._bounds
        log_rates = np.minimum(log_rates, -1e-12)
        rest, refusals = -np.expm1(log_rates), buyers - counts
        logs, slopes = counts * log_rates + refusals * np.log(rest), counts - refusals * (1 - rest) / rest
        others = np.maximum(self.exposure[rows] / self.grain - bound + 1, 1e-3)
        log_slope = bound * log_rates[rows] + (others - 1) * np.log(rest[rows]) - special.betaln(bound, others)
        logs[rows], slopes[rows] = _tail(special.betainc(bound, others, np.exp(log_rates[rows])), log_slope, bound)
        return self.total(logs), slopes

    def variance(self, rates: Floats) -> Floats:
        return self.exposure * rates * (1 - rates)

    def residuals(self, counts: Floats, rates: Floats) -> Floats:
        means, buyers = self.exposure * np.minimum(rates, 1 - 1e-12), self.exposure
        deviance = special.kl_div(counts, means) + special.kl_div(buyers - counts, buyers - means)
        return np.sign(counts - means) * np.sqrt(2 * np.maximum(deviance, 0))
