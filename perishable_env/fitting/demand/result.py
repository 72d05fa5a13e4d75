"""What a fit of demand gives. Demand is in units a day for sales, and in sales for each buyer for offers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishable_env.fitting.demand.prices import Prices
from perishable_env.fitting.demand.week import Week
from perishable_env.support.arrays import Floats


class Interval(NamedTuple):
    """An estimate, and its 95% interval."""

    estimate: float
    low: float
    high: float


class FamilyFit(NamedTuple):
    """One family's likeliest member."""

    parameters: dict[str, float]
    """Those that the data can tell."""
    demand: Floats
    """At each of `DemandFit.points`."""
    log_likelihood: float
    """For offers, of the buyers' answers. For sales it leaves out a constant."""
    aic: float
    weight: float = 0.0
    """Its share of the demand that the market gets."""


class HeldOut(NamedTuple):
    """How much better the curve predicts data that it was not fitted to than a model without a price effect does."""

    gain: float
    """In log-likelihood."""
    se: float
    folds: int

    @property
    def verdict(self) -> str:
        """Whether it is "better" or "worse", or that is "unclear", by one-sided tests at the 5% level."""
        margin = max(1.645 * self.se, 0.5)
        return "better" if self.gain > margin else "worse" if self.gain < -margin else "unclear"


class Seen(NamedTuple):
    """Demand near one price by itself, allowing for the patterns and for sell-outs."""

    price: float
    demand: Interval


class Rhythm(NamedTuple):
    """How a sales log's demand is spread over time."""

    week: Week
    traffic: Floats
    """Shape (7, slots), with mean 1."""
    patterns: tuple[str, ...]
    """Of "hour" and "weekday", those that the data show."""
    days: int
    """The days, or the longer periods, that the fit rests on."""
    sold_out: int
    """The periods that were lower bounds."""
    scatter: float
    """The variance of a day's sales over Poisson's."""
    block: int
    """The days that were resampled together."""
    is_coarse: bool
    """Whether the periods are longer than a day."""


class DemandFit(NamedTuple):
    """Demand by price, and how far to trust it."""

    prices: Prices
    points: Floats
    """Rising prices: those listed or asked for, and many between them."""
    demand: Floats
    """At each of the points."""
    family: str
    """The one that was asked for, or else the one with the lowest AIC."""
    candidates: dict[str, FamilyFit]
    unfit: dict[str, str]
    resamples: Floats
    """Shape (resamples, points): demand as fitted to reweighted data."""
    elasticity: Interval | None
    """The percentage by which sales change as the usual price rises by 1%. None if the price never varied."""
    held_out: HeldOut | None
    seen: list[Seen]
    buyers: float | None = None
    """How many buyers demand is out of: 1 for offers, visitors a day, or None where the log does not count them."""
    plain_elasticity: float | None = None
    """By Poisson regression on the periods in stock, with a level for each hour and nothing else."""
    rhythm: Rhythm | None = None
    """None for offers."""
    cautions: Sequence[str] = ()

    @property
    def band(self) -> Floats:
        """Shape (2, points): the ends of demand's 95% interval."""
        return middle_95(self.resamples)


def middle_95(resamples: Floats) -> Floats:
    """The ends of a 95% interval, along the first axis. Of 39 resamples, they are the least and the greatest."""
    return np.quantile(resamples, [0.025, 0.975], axis=0, method="weibull")
