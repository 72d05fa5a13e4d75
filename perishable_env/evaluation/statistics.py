"""Estimates that remember each episode's share of their error, so that pairing comes for free."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from perishable_env.support.arrays import Floats


@dataclass(frozen=True, eq=False)
class Estimate:
    """A figure, exact or estimated from episodes 0, 1, 2, ... of one seed.

    Attributes:
        mean: the figure.
        errors: shape (episodes,): each episode's part of its error, to first order. Empty if it is exact.
    """

    mean: float
    errors: Floats = field(default_factory=lambda: np.empty(0), repr=False)

    @classmethod
    def of(cls, samples: Floats) -> "Estimate":
        """The mean of samples of shape (episodes,). One sample says nothing of its error."""
        mean, n = float(samples.mean()), len(samples)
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
        """Half the width of the 95% interval, by Student's t."""
        from scipy.special import stdtrit

        return 0.0 if self.is_exact else float(stdtrit(len(self.errors) - 1, 0.975)) * self.se

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval."""
        return self.mean - self.margin, self.mean + self.margin


def weighted_sum(terms: Iterable[tuple[float, Estimate]]) -> Estimate:
    """The sum of weight times estimate. Errors from the same episode add up before they are squared."""
    mean, errors = 0.0, np.empty(0)
    for weight, term in terms:
        errors = np.pad(errors, (0, max(0, len(term.errors) - len(errors))))
        errors[: len(term.errors)] += weight * term.errors
        mean += weight * term.mean
    return Estimate(mean, errors)


def difference(first: Estimate, second: Estimate) -> Estimate:
    """First minus second, paired by episode."""
    return weighted_sum([(1, first), (-1, second)])


def quotient(top: Estimate, bottom: Estimate) -> Estimate:
    """A ratio of means by the delta method. Over a mean of 0 or less it is infinite, with an unknown error."""
    if bottom.mean <= 0:
        return Estimate(math.inf, weighted_sum([(math.nan, top), (math.nan, bottom)]).errors)
    ratio = top.mean / bottom.mean
    return Estimate(ratio, weighted_sum([(1 / bottom.mean, top), (-ratio / bottom.mean, bottom)]).errors)


def ratio_interval(ratio: Estimate) -> tuple[float, float]:
    """The 95% interval of a positive ratio, taken on the log scale, where it is nearer to normal."""
    if not 0 < ratio.mean < math.inf:
        return ratio.mean, ratio.mean
    factor = math.exp(min(ratio.margin / ratio.mean, 700))
    return ratio.mean / factor, ratio.mean * factor
