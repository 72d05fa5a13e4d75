"""Estimates that remember each episode's share of their error, so that pairing comes for free."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from perishable_env.support.arrays import Floats, Ints

_SKEWNESS_TERM = 2.12
"""z (z^4 + 2 z^2 - 3) / 18 at z = 1.96."""


@dataclass(frozen=True, eq=False)
class Estimate:
    """A figure, exact or estimated from episodes 0, 1, 2, ... of one seed.

    Args:
        mean: the figure.
        errors: shape (episodes,): each episode's part of its error, to first order. Empty if it is exact.
        strata: shape (episodes,): each episode's stratum. Empty if the episodes were not stratified.

    Example:
        >>> estimate = Estimate.of(np.array([1.0, 2.0, 6.0]))
        >>> estimate.mean, round(estimate.se, 3)
        (3.0, 1.528)
    """

    mean: float
    errors: Floats = field(default_factory=lambda: np.empty(0), repr=False)
    strata: Ints = field(default_factory=lambda: np.empty(0, np.int16), repr=False)

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        """The mean of independent samples.

        Args:
            samples: one figure for each episode, in the shape (episodes,).

        Returns:
            The estimate. From one sample, its error is NaN.
        """
        mean = float(samples.mean())
        n = len(samples)
        return cls(mean, (samples - mean) / (math.sqrt(n * (n - 1)) or math.nan))

    @property
    def is_exact(self) -> bool:
        """Whether it was computed and not sampled."""
        return len(self.errors) == 0

    @property
    def se(self) -> float:
        """The standard error."""
        return float(np.sqrt(np.square(self.errors).sum()))

    @property
    def margin(self) -> float:
        """Half the width of the 95% interval, by Student's t. For a stratified figure it also allows for skewness."""
        return 0.0 if self.is_exact else critical_value(self) * self.se

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval."""
        margin = self.margin
        return self.mean - margin, self.mean + margin


def critical_value(estimate: Estimate) -> float:
    """How many standard errors a sampled figure's 95% interval reaches to each side."""
    from scipy.special import stdtrit

    if not (len(estimate.strata) and estimate.se > 0):
        return float(stdtrit(len(estimate.errors) - 1, 0.975))
    errors = estimate.errors / estimate.se
    strata = np.asarray(estimate.strata, np.int64)
    # Welch and Satterthwaite's degrees of freedom, as a few small strata may hold most of the variance.
    degrees = 1 / (np.bincount(strata, errors**2) ** 2 / np.maximum(np.bincount(strata) - 1, 1)).sum()
    # Within a market, the error often comes from rare, costly mistakes. This is Edgeworth's term for such skewness.
    return float(stdtrit(degrees, 0.975) + _SKEWNESS_TERM * (errors**3).sum() ** 2)


def weighted_sum(terms: Iterable[tuple[float, Estimate]]) -> Estimate:
    """The sum of weight times estimate. Errors from the same episode add up before they are squared."""
    mean = 0.0
    errors = np.empty(0)
    strata: Ints = np.empty(0, np.int16)
    for weight, term in terms:
        errors = np.pad(errors, (0, max(0, len(term.errors) - len(errors))))
        errors[: len(term.errors)] += weight * term.errors
        mean += weight * term.mean
        # Terms from different numbers of episodes have different strata. The smallest sample has most of the error.
        if len(term.strata) and not 0 < len(strata) <= len(term.strata):
            strata = term.strata
    if len(strata):
        strata = np.pad(strata, (0, len(errors) - len(strata)), constant_values=strata.max() + 1)
    return Estimate(mean, errors, strata)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """First minus second, paired by episode."""
    return weighted_sum([(1, first), (-1, second)])


def quotient(top: Estimate, bottom: Estimate) -> Estimate:
    """A ratio of means by the delta method. Over a mean of 0 or less it is infinite, with an unknown error."""
    if bottom.mean <= 0:
        return Estimate(math.inf, weighted_sum([(math.nan, top), (math.nan, bottom)]).errors)
    ratio = top.mean / bottom.mean
    linear = weighted_sum([(1 / bottom.mean, top), (-ratio / bottom.mean, bottom)])
    return Estimate(ratio, linear.errors, linear.strata)


def ratio_interval(ratio: Estimate) -> tuple[float, float]:
    """The 95% interval of a positive ratio, taken on the log scale, where it is nearer to normal."""
    if not 0 < ratio.mean < math.inf:
        return ratio.mean, ratio.mean
    factor = math.exp(min(ratio.margin / ratio.mean, 700))
    return ratio.mean / factor, ratio.mean * factor
