"""From fitted demand to a market.

Sales alone tell only traffic times the share who would pay each price that was tried. So unless buyers were counted,
a buyer is by definition someone who would pay the lowest price, and values are a table on the prices. Every figure
of a revenue market is the same under any other split of that product.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np

from perishable_env.fitting.candidate import rounded
from perishable_env.fitting.demand import steps
from perishable_env.fitting.demand.result import DemandFit
from perishable_env.fitting.demand.week import DAY
from perishable_env.markets.gain import read_terms
from perishable_env.markets.market import Market
from perishable_env.markets.value_families import read_values
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.durations import format_duration
from perishable_env.support.errors import InputError, MarketError, brief
from perishable_env.support.numerals import significant

CANDIDATES = 64
"""The resamples that an uncertain market holds."""


@dataclass(frozen=True)
class Selling:
    """What the user asked of the market. Money is for one of the log's units."""

    objective: str = "revenue"
    salvage: float = 0.0
    prices: Floats | None = None
    family: str = "auto"
    uncertain: bool = False
    starts_at: str | None = None
    pack: int = 1

    def __post_init__(self) -> None:
        try:
            terms = read_terms(self.objective, self.salvage, None if self.prices is None else self.prices.tolist())
        except MarketError as error:
            raise InputError(f"--{error}") from None
        object.__setattr__(self, "objective", terms.objective)
        if isinstance(self.pack, bool) or not (isinstance(self.pack, Integral) and 0 < self.pack < 10**12):
            raise InputError(f"--pack: must be a whole number of at least 1, not {brief(self.pack)}")


class Pace(NamedTuple):
    """A sales log's market in real time."""

    step: float
    start: int
    """Step 1's time in the week, in seconds."""
    counts_all: bool
    """Whether every visitor is a buyer."""
    items: int
    """In all groups together, unless the user says."""


@dataclass(frozen=True)
class Shop:
    """Fitted demand with a stock: what the markets of a fit are made from."""

    fit: DemandFit
    selling: Selling
    items: list[dict[str, Any]]
    step_length: str | None
    name: str
    pace: Pace | None = None

    @property
    def usual(self) -> float:
        """The log's usual price, for one item."""
        return rounded(self.fit.prices.usual * self.selling.pack)

    def market(self) -> Market:
        """The market that the user asked for."""
        return self.blend(self.fit.resamples[:CANDIDATES]) if self.selling.uncertain else self.known()

    def known(self) -> Market:
        """The market of the best fit."""
        demand = self.fit.demand
        buyers = _buyers(self.fit, self.selling, self.pace is None or self.pace.counts_all)
        return self._market(self._family(demand / buyers) or self._table(demand / buyers), buyers)

    def blend(self, demands: Floats, weights: Floats | None = None, prices: list[float] | None = None) -> Market:
        """The hidden market whose candidates have these demands at the fit's points.

        A market draws its values and its traffic independently, whereas a resample's level and slope belong together.
        So all candidates share the busiest one's traffic, and the others have buyers who would pay nothing.
        """
        least = _buyers(self.fit, self.selling, self.pace is None or self.pace.counts_all)
        buyers = max(least, demands[:, marks_of(self.fit, self.selling)].max())
        if self.pace is not None and self.fit.rhythm is not None:
            buyers = min(buyers, self.selling.pack * DAY / self.pace.step / self.fit.rhythm.traffic.max())
        values: dict[str, Any] = {"one_of": [self._table(demand / buyers) for demand in demands]}
        return self._market(values | ({} if weights is None else {"weights": weights.tolist()}), buyers, prices)

    def _family(self, shares: Floats) -> dict[str, Any] | None:
        """The fitted family itself, if the log tells all its parameters and a market can hold it."""
        fit, selling = self.fit, self.selling
        if fit.family == "table" or selling.pack > 1 or (selling.objective == "welfare" and selling.family == "auto"):
            return None
        spec = {"family": fit.family} | {key: rounded(x) for key, x in fit.candidates[fit.family].parameters.items()}
        if not (self.pace is None or self.pace.counts_all):
            return None
        try:
            return spec if np.allclose(read_values(spec).rate(fit.points), shares, rtol=1e-4, atol=1e-9) else None
        except MarketError:
            return None

    def _table(self, shares: Floats) -> dict[str, Any]:
        """Each buyer has the highest of the prices that they would pay."""
        marks = marks_of(self.fit, self.selling)
        tails = np.minimum.accumulate(np.clip(shares[marks], 1e-12, 1))
        chances = -np.diff(np.concatenate([[1], tails, [0]]))
        values = np.append(0, self.fit.points[marks] * self.selling.pack)
        rows = [(rounded(value), rounded(chance)) for value, chance in zip(values, chances, strict=True) if chance > 0]
        return {"family": "table", "values": [v for v, _ in rows], "probabilities": [chance for _, chance in rows]}

    def _market(self, values: dict[str, Any], buyers: float, prices: list[float] | None = None) -> Market:
        selling, pace, rhythm = self.selling, self.pace, self.fit.rhythm
        listed = prices or [rounded(price * selling.pack) for price in listed_prices(self.fit, selling)]
        traffic: Any = 1.0
        if pace is not None and rhythm is not None:
            traffic = steps.traffic_spec(rhythm.traffic * buyers / selling.pack, pace.start, pace.step)
        return Market(
            values,
            self.items,
            self.name,
            objective=selling.objective,
            salvage=rounded(selling.salvage * selling.pack),
            prices=listed if selling.objective == "revenue" else None,
            traffic=traffic,
            step_length=self.step_length,
        )


def listed_prices(fit: DemandFit, selling: Selling) -> Floats:
    """The prices that may be posted."""
    return fit.prices.listed if selling.prices is None else selling.prices


def marks_of(fit: DemandFit, selling: Selling) -> Ints:
    """Which of the fit's points are values: the prices that may be posted and the usual one, or for welfare all."""
    is_price = np.isin(fit.points, [*listed_prices(fit, selling), fit.prices.usual])
    return np.flatnonzero(is_price | (selling.objective == "welfare"))


def _buyers(fit: DemandFit, selling: Selling, counts_all: bool) -> float:
    return fit.buyers if counts_all and fit.buyers else float(fit.demand[marks_of(fit, selling)[0]])


def pace_of(fit: DemandFit, selling: Selling, lives: Floats, items: Callable[[int], int], step: float | None) -> Pace:
    """The step for groups with these mean lives in seconds. `items` gives the stock, from that by default."""
    rhythm = fit.rhythm
    assert rhythm is not None
    traffic, start = rhythm.traffic / selling.pack, rhythm.week.read_start(selling.starts_at, rhythm.traffic)
    usual = float(np.interp(fit.prices.usual, fit.points, fit.demand))
    default = max(1, round(usual * steps.buyers_within(traffic, start, float(lives.mean()))))
    hold, stock = steps.hold_of(traffic, start), items(default)
    everyone, keen = (_buyers(fit, selling, counts_all) * traffic.max() for counts_all in (True, False))
    if step is not None:
        if keen * step > DAY:
            longest = format_duration(math.floor(DAY / keen * 1000) / 1000)
            raise InputError(
                f"--step-length: up to {significant(keen * step / DAY, 3)} buyers come in {format_duration(step)}, "
                f"but a step holds one; pass at most {longest}, or leave it out"
            )
        return Pace(step, start, fit.buyers is not None and everyone * step <= DAY, default)
    if fit.buyers is not None and (quick := steps.quick_step(everyone, hold, lives, stock)):
        return Pace(quick, start, True, default)
    return Pace(steps.choose_step(keen, hold, lives, stock, selling.pack), start, False, default)
