"""What a fit of demand gives. Demand is in units a day for sales, and in sales for each buyer for offers."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_shop.fitting.demand.prices import Prices
from perishable_shop.fitting.demand.trend import Noise, Trend
from perishable_shop.fitting.demand.week import DAY, Week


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


class Caution(NamedTuple):
    """Something to know before acting on a fit."""

    text: str
    rules_out_advice: bool = False
    """Whether it makes the fit so doubtful that the verdict must be "cannot tell"."""
    is_minor: bool = False
    """Whether it is never the one that the verdict repeats."""


class ControlEffect(NamedTuple):
    """What a control does to demand."""

    column: str
    change: str
    """In words, such as "'promo' on"."""
    factor: Interval
    ordinary: str
    """The column's value in the fitted market."""


class OverTime(NamedTuple):
    """How a sales log's demand is spread over time."""

    week: Week
    traffic: Floats
    """Shape (7, slots), with mean 1."""
    patterns: tuple[str, ...]
    """Of "hour" and "weekday", those that were fitted."""
    trend: Trend | None
    """None if the log is too short for one, or the user wanted none."""
    days: int
    """The days, or the longer periods, that the fit rests on."""
    period: int
    """The seconds in one of those."""
    mean_sales: float
    """The units that were sold a day, on average."""
    sold_out: int
    """The periods that were lower bounds."""
    dispersion: float
    """The variance of a day's sales over Poisson's."""
    noise: Noise
    daily_error: float
    """The standard error with which one recent day, or longer period, measures the logarithm of demand."""
    has_hours: bool
    """Whether the log tells the hours of a day apart."""
    has_random_prices: bool
    """Whether the prices changed as often and as freely as in an experiment."""

    @property
    def is_coarse(self) -> bool:
        """Whether the periods are longer than a day."""
        return self.period > DAY

    @property
    def block(self) -> int:
        """How many days in a row count as one independent day."""
        return round(self.noise.run_length)

    @property
    def scatter(self) -> float:
        """The released name of `dispersion`."""
        return self.dispersion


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
    """Shape (resamples, points): draws of the demand that the log leaves plausible."""
    freedom: float
    """The degrees of freedom of Student's intervals."""
    elasticity: Interval | None
    """The percentage by which sales change as the usual price rises by 1%. None if the price never varied."""
    held_out: HeldOut | None
    seen: list[Seen]
    buyers: float | None = None
    """How many buyers demand is out of: 1 for offers, visitors a day, or None where the log does not count them."""
    plain_elasticity: float | None = None
    """By Poisson regression on the periods in stock, with a level for each hour and nothing else."""
    over_time: OverTime | None = None
    """None for offers."""
    controls: Sequence[ControlEffect] = ()
    findings: Sequence[Caution] = ()
    """The last is always about prices that followed demand."""

    @property
    def cautions(self) -> list[str]:
        """The findings in words."""
        return [finding.text for finding in self.findings]

    @property
    def at_usual_price(self) -> float:
        """The demand at the usual price."""
        return float(self.demand[self.points == self.prices.usual].item())

    @property
    def rhythm(self) -> OverTime | None:
        """The released name of `over_time`."""
        return self.over_time

    @property
    def band(self) -> Floats:
        """Shape (2, points): the ends of demand's 95% interval."""
        return middle_95(self.resamples)


def middle_95(resamples: Floats) -> Floats:
    """The ends of a 95% interval, along the first axis. Of 39 draws, they are the least and the greatest."""
    return np.quantile(resamples, [0.025, 0.975], axis=0, method="weibull")
