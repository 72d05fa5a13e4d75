"""The chance of a log's counts, given their means. A count that ran into an empty shelf is a lower bound.

Rows belong to clusters, such as days, which the likelihood treats as independent. It takes the logarithm of each
row's rate, and gives each cluster's log-likelihood, up to a constant, and each row's score: the slope by its logarithm.

`dispersion` is the variance of a count over what Poisson's or the binomial law would give it, as in a quasi-likelihood.
Counts are divided by it, which leaves the rates as they are.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from perishable_env.support.arrays import Flags, Floats, Ints

_UNDERFLOW = 1e-280
_DIFFERENCE = 1e-4
_NEARLY_ALL = -1e-7


class Information(NamedTuple):
    """Fisher's information about the rows' log rates.

    A cluster whose rows share a random factor says less about their common level than its rows add up to. It says
    as much as ever about the differences between them.
    """

    rows: Floats
    """What each row would tell without such a factor."""
    levels: Floats
    """What each cluster tells about its rows' common level."""
    clusters: Ints

    def means(self, design: Floats) -> Floats:
        """Each cluster's weighted mean row. From shape (rows, columns) to (clusters, columns)."""
        if len(self.rows) == len(self.levels):
            return design
        firsts = np.searchsorted(self.clusters, np.arange(len(self.levels)))
        return np.add.reduceat(design * self.rows[:, None], firsts) / np.add.reduceat(self.rows, firsts)[:, None]

    def split(self, design: Floats) -> tuple[Floats, Floats]:
        """The information about a design's coefficients, as `within + between.T @ between`.

        `within` comes from the differences inside clusters, and `between` has a row for each cluster.
        """
        means = self.means(design)
        within = np.zeros((design.shape[1], design.shape[1]))
        if len(self.rows) > len(self.levels):
            differences = (design - means[self.clusters]) * np.sqrt(self.rows)[:, None]
            within = differences.T @ differences
        return within, means * np.sqrt(self.levels)[:, None]


@dataclass(frozen=True)
class Likelihood:
    """`counts` out of so much `exposure`: days on sale, or buyers. Rows are in the order of their `clusters`."""

    counts: Floats
    exposure: Floats
    at_least: Flags
    clusters: Ints
    dispersion: float = 1.0

    def __call__(self, log_rates: Floats) -> tuple[Floats, Floats]:
        raise NotImplementedError

    def variance(self, rates: Floats) -> Floats:
        """Each count's, at a dispersion of 1."""
        raise NotImplementedError

    def residuals(self, counts: Floats, rates: Floats) -> Floats:
        """Deviance residuals, which are close to standard normal at a dispersion of 1."""
        raise NotImplementedError

    def information(self, log_rates: Floats) -> Information:
        """What the data tell at these rates: the expected information, and for lower bounds the observed."""
        raise NotImplementedError

    def _observed_information(self, log_rates: Floats) -> Floats:
        """How fast each row's score falls as all log rates rise together."""
        return (self(log_rates - _DIFFERENCE)[1] - self(log_rates)[1]) / _DIFFERENCE

    @cached_property
    def size(self) -> int:
        """The number of clusters."""
        return int(self.clusters.max()) + 1

    @cached_property
    def _bounds(self) -> tuple[Ints, Floats]:
        """The rows that are lower bounds, and the bounds over the dispersion. A whole count starts 1/2 lower."""
        rows = np.flatnonzero(self.at_least)
        half = 0.5 * (self.counts % 1 == 0).all()
        return rows, (self.counts[rows] - half) / self.dispersion + 0.5

    @cached_property
    def _exact(self) -> tuple[Floats, Floats]:
        """The counts and the exposure over the dispersion, with 0 for the lower bounds."""
        return self.counts * ~self.at_least / self.dispersion, self.exposure * ~self.at_least / self.dispersion

    def total(self, rows: Floats) -> Floats:
        """The sum over each cluster."""
        return np.bincount(self.clusters, rows, self.size).astype(float)


def _tail(chance: Floats, log_slope: Floats, bound: Floats) -> tuple[Floats, Floats]:
    """The logarithm of a tail's chance, and that of its slope over it. Far out, a tail is its first term."""
    logs = np.where(chance > _UNDERFLOW, np.log(np.maximum(chance, _UNDERFLOW)), log_slope - np.log(bound))
    return logs, np.exp(log_slope - logs)


@dataclass(frozen=True)
class PoissonCounts(Likelihood):
    """Poisson counts, whose rates share a gamma factor within each cluster, with mean 1 and variance `day_variance`.

    Busy days sell out first, so the hours in stock are mostly those of quiet days. Without the factor, demand
    would seem lower than it is.
    """

    day_variance: float = 0.0

    def __call__(self, log_rates: Floats) -> tuple[Floats, Floats]:
        counts, exposure = self._exact
        rows, bound = self._bounds
        rates = np.exp(np.minimum(log_rates, 200))
        means = exposure * rates
        owners = self.clusters[rows]
        expected = self.total(means)
        cut = self.exposure[rows] * rates[rows] / self.dispersion + 1e-300
        if not self.day_variance:
            logs = self.total(counts * log_rates) - expected
            slopes = counts - means
            tail = special.gammainc(bound, cut), bound * np.log(cut) - cut - special.gammaln(bound)
            tails, tail_slopes = _tail(*tail, bound)
        else:
            # The cluster's exact counts give the factor a gamma posterior, under which a tail is negative binomial.
            prior = 1 / self.day_variance
            seen = self.total(counts)
            shape = prior + seen
            scale = prior + expected
            logs = self.total(counts * log_rates) - shape * np.log1p(expected / prior)
            logs += special.gammaln(shape) - special.gammaln(prior) - seen * np.log(prior)
            own = shape[owners]
            odds = cut / scale[owners]
            log_slope = bound * np.log(odds) - (bound + own) * np.log1p(odds) - special.betaln(bound, own)
            tails, tail_slopes = _tail(special.betainc(bound, own, odds / (1 + odds)), log_slope, bound)
            slopes = counts - means * ((shape + np.bincount(owners, tail_slopes, self.size)) / scale)[self.clusters]
        slopes[rows] = tail_slopes
        return logs + np.bincount(owners, tails, self.size), slopes

    def information(self, log_rates: Floats) -> Information:
        rows = self.variance(np.exp(np.minimum(log_rates, 200))) / self.dispersion
        if self.at_least.any():
            rows = np.where(self.at_least, replace(self, day_variance=0.0)._observed_information(log_rates), rows)
        rows = np.maximum(rows, 1e-12)
        levels = self.total(rows) / (1 + self.day_variance * self.total(rows))
        if self.day_variance and self.at_least.any():
            observed = np.maximum(self.total(self._observed_information(log_rates)), 1e-12)
            is_exact = self.total(self.at_least.astype(float)) == 0
            # The days that did not sell out are the quiet ones, and tell less than a typical day.
            share = observed[is_exact].sum() / max(levels[is_exact].sum(), 1e-12)
            levels = np.where(is_exact, share * levels, observed)
        return Information(rows, levels, self.clusters)

    def variance(self, rates: Floats) -> Floats:
        return self.exposure * rates

    def residuals(self, counts: Floats, rates: Floats) -> Floats:
        means = self.exposure * rates
        return np.sign(counts - means) * np.sqrt(2 * np.maximum(special.kl_div(counts, means), 0))


@dataclass(frozen=True)
class BinomialCounts(Likelihood):
    """Binomial counts of the buyers who bought."""

    def __call__(self, log_rates: Floats) -> tuple[Floats, Floats]:
        counts, buyers = self._exact
        rows, bound = self._bounds
        excess = np.maximum(log_rates - _NEARLY_ALL, 0)
        log_rates = np.minimum(log_rates, _NEARLY_ALL)
        rest = -np.expm1(log_rates)
        refusals = buyers - counts
        logs = counts * log_rates + refusals * np.log(rest)
        slopes = counts - refusals * (1 - rest) / rest
        others = np.maximum(self.exposure[rows] / self.dispersion - bound + 1, 1e-3)
        log_slope = bound * log_rates[rows] + (others - 1) * np.log(rest[rows]) - special.betaln(bound, others)
        logs[rows], slopes[rows] = _tail(special.betainc(bound, others, np.exp(log_rates[rows])), log_slope, bound)
        # A trend or a control can carry a share past 1. That gains nothing, and costs more if anyone refused.
        slopes = np.where(excess > 0, np.minimum(slopes, 0), slopes)
        return self.total(logs + slopes * excess), slopes

    def information(self, log_rates: Floats) -> Information:
        rows = self.exposure / np.expm1(np.clip(-log_rates, 1e-6, 200)) / self.dispersion
        if self.at_least.any():
            rows = np.where(self.at_least, self._observed_information(log_rates), rows)
        rows = np.maximum(rows, 1e-12)
        return Information(rows, self.total(rows), self.clusters)

    def variance(self, rates: Floats) -> Floats:
        return self.exposure * rates * np.maximum(1 - rates, 0)

    def residuals(self, counts: Floats, rates: Floats) -> Floats:
        means = self.exposure * np.minimum(rates, 1 - 1e-12)
        buyers = self.exposure
        deviance = special.kl_div(counts, means) + special.kl_div(buyers - counts, buyers - means)
        return np.sign(counts - means) * np.sqrt(2 * np.maximum(deviance, 0))
