"""From fitted demand to a market.

Sales alone tell only traffic times the share who would pay each price that was tried. So unless buyers were counted,
a buyer is by definition someone who would pay the lowest price, and values are a table. Every figure
of a revenue market is the same under any other split of that product.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.markets.start_time import WEEKDAYS
from perishable_env.markets.value_families import read_values
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.durations import format_duration
from perishable_env.support.errors import InputError, MarketError
from perishable_env.support.numerals import significant
from perishable_shop.fitting.candidate import rounded
from perishable_shop.fitting.demand import steps
from perishable_shop.fitting.demand.result import DemandFit
from perishable_shop.fitting.demand.week import DAY
from perishable_shop.fitting.settings import Settings
from perishable_shop.fitting.supply import Stock, by_group
from perishable_shop.fitting.verdict.result import Verdict

CANDIDATES = 64
"""The plausible demands that an uncertain market holds."""
_BEYOND = 10


class Timing(NamedTuple):
    """A sales log's market in real time."""

    step: float
    """In seconds."""
    start: int
    """Step 1's time in the week, in seconds."""
    counts_all: bool
    """Whether every visitor is a buyer."""
    items: int
    """In each group, unless the user says."""


@dataclass(frozen=True)
class Shop:
    """Fitted demand with a stock: what the markets of a fit are made from."""

    fit: DemandFit
    settings: Settings
    items: list[dict[str, Any]]
    step_length: str | None
    timing: Timing | None = None
    verdict: Verdict | None = None

    @property
    def usual(self) -> float:
        """The log's usual price, for one item."""
        return rounded(self.fit.prices.usual * self.settings.pack)

    @property
    def supported_prices(self) -> list[float]:
        """For one item, the prices that the log has often enough for them to be advised."""
        tried = self.fit.prices
        return self._for_an_item([price for price in tried.listed.tolist() if tried.is_supported(price)])

    @property
    def candidate_prices(self) -> list[float]:
        """For one item, the prices that the best are chosen from: the user's, or else those that are supported."""
        supported = self.supported_prices
        if self.settings.prices is None and len(supported) > 1 and supported[-1] > self.salvage:
            return supported
        return self._for_an_item(listed_prices(self.fit, self.settings).tolist())

    @property
    def market_prices(self) -> list[float]:
        """For one item, the market's prices: only the usual one, unless the verdict is to change it."""
        if self.verdict is None or self.why_prices_stay_free():
            return self.candidate_prices
        return list(self.verdict.prices) if self.verdict.decision == "change" else [self.usual]

    def why_prices_stay_free(self) -> str | None:
        """The reason why no verdict can keep the market to its usual price, if there is one."""
        reasons = {
            "--prices lists them": self.settings.prices is not None,
            "an --uncertain market is for learning about them": self.settings.uncertain,
            "a welfare market has no price list": self.settings.objective == "welfare",
            "the log is one of offers": self.timing is None,
            "the usual one is no more than the salvage": self.usual <= self.salvage,
        }
        return next((reason for reason, holds in reasons.items() if holds), None)

    def market(self) -> Market:
        """The market that the user asked for."""
        if self.settings.uncertain:
            return self.blend(self.fit.resamples[:CANDIDATES], self.market_prices)
        return self.known(self.market_prices)

    def known(self, prices: list[float]) -> Market:
        """The market of the best fit, with these prices for one item."""
        shares = self.fit.demand / self._buyers
        return self._market(self._family(shares) or self._fine_table(shares), self._buyers, prices)

    def blend(self, demands: Floats, prices: list[float], weights: Floats | None = None) -> Market:
        """The hidden market whose candidates have these demands at the fit's points.

        A market draws its values and its traffic independently, whereas a demand's level and slope belong together.
        So all candidates share the busiest one's traffic, and the others have buyers who would pay nothing.
        """
        buyers = max(self._buyers, demands[:, value_points(self.fit, self.settings)].max())
        buyers = min(buyers, self._most_buyers)
        values: dict[str, Any] = {"one_of": [self._table(demand / buyers) for demand in demands]}
        return self._market(values | ({} if weights is None else {"weights": weights.tolist()}), buyers, prices)

    def sale_tables(self, demands: Floats) -> tuple[Floats, Floats, Floats]:
        """What an offer to a buyer of the known market brings, under each of these demands at the fit's points.

        Returns:
            The prices of one item: 0, and then the points. Then the chances of a sale and the expected gains over
            the salvage, of shape (demands, prices + 1). Their last column is for a price that nobody pays.
            A chance may pass 1, where a demand has more buyers than the known market.
        """
        prices = np.append(0, self.fit.points * self.settings.pack)
        chances = np.minimum(demands, self._most_buyers) / self._buyers
        chances = np.column_stack([np.maximum(chances[:, 0], 1), chances, np.zeros(len(demands))])
        worth = np.append(prices - self.salvage, 0)
        if self.settings.objective == "revenue":
            return prices, chances, chances * worth
        by_value = -np.diff(chances, append=0) * worth
        return prices, chances, np.cumsum(by_value[:, ::-1], axis=1)[:, ::-1].copy()

    @property
    def salvage(self) -> float:
        """What an unsold item is worth."""
        return rounded(self.settings.salvage * self.settings.pack)

    @property
    def _buyers(self) -> float:
        """In the known market: a day, or for offers 1."""
        return _buyers(self.fit, self.settings, self.timing is None or self.timing.counts_all)

    @property
    def _most_buyers(self) -> float:
        """So many fill every step at the busiest time."""
        if self.timing is None or self.fit.over_time is None:
            return 1.0
        return float(self.settings.pack * DAY / self.timing.step / self.fit.over_time.traffic.max())

    def _for_an_item(self, prices: list[float]) -> list[float]:
        return [rounded(price * self.settings.pack) for price in prices]

    def _family(self, shares: Floats) -> dict[str, Any] | None:
        """The fitted family itself, if the log tells all its parameters and a market can hold it."""
        fit = self.fit
        settings = self.settings
        if (
            fit.family == "table"
            or settings.pack > 1
            or (settings.objective == "welfare" and settings.value_family == "auto")
        ):
            return None
        spec = {"family": fit.family} | {key: rounded(x) for key, x in fit.candidates[fit.family].parameters.items()}
        if not (self.timing is None or self.timing.counts_all):
            return None
        try:
            return spec if np.allclose(read_values(spec).rate(fit.points), shares, rtol=1e-4, atol=1e-9) else None
        except MarketError:
            return None

    def _table(self, shares: Floats) -> dict[str, Any]:
        """Each buyer has the highest of the prices that they would pay."""
        points = value_points(self.fit, self.settings)
        return _table(self.fit.points[points] * self.settings.pack, shares[points])

    def _fine_table(self, shares: Floats) -> dict[str, Any]:
        """A table that sells alike at the listed prices, with values between them and up to twice the highest too.

        No price of a revenue market depends on those. They let its values be scaled, as `stress` does, without jumps.
        """
        first, last = value_points(self.fit, self.settings)[[0, -1]]
        if self.settings.objective == "welfare" or first == last:
            return self._table(shares)
        prices = self.fit.points[first : last + 1]
        shares = np.maximum(shares[first : last + 1], 1e-12)
        elasticity = max(np.log(shares[0] / shares[-1]) / np.log(prices[-1] / prices[0]), 1.0)
        beyond = np.linspace(1, 2, _BEYOND + 1)[1:]
        values = np.append(prices, prices[-1] * beyond) * self.settings.pack
        return _table(values, np.append(shares, shares[-1] * np.exp(elasticity * (1 - beyond))))

    def _market(self, values: dict[str, Any], buyers: float, prices: list[float]) -> Market:
        settings = self.settings
        traffic: Any = 1.0
        starts_at = None
        if (timing := self.timing) is not None and (over_time := self.fit.over_time) is not None:
            traffic = steps.traffic_spec(over_time.traffic * buyers / settings.pack, timing.start, timing.step)
            starts_at = over_time.week.name(timing.start, with_day=False)
            if over_time.week.names == WEEKDAYS:  # A log without dates does not know its weekdays.
                starts_at = f"{WEEKDAYS[timing.start // DAY % 7][:3]} {starts_at}"
        return Market(
            values,
            self.items,
            settings.name,
            objective=settings.objective,
            salvage=self.salvage,
            prices=prices if settings.objective == "revenue" else None,
            traffic=traffic,
            step_length=self.step_length,
            starts_at=starts_at,
        )


def _table(values: Floats, shares: Floats) -> dict[str, Any]:
    """The table in which these shares of the buyers have at least these rising values. The others have 0."""
    tails = np.minimum.accumulate(np.clip(shares, 1e-12, 1))
    chances = -np.diff(np.concatenate([[1], tails, [0]]))
    return {
        "family": "table",
        "values": [rounded(value) for value in np.append(0, values)[chances > 0]],
        "probabilities": [rounded(chance) for chance in chances[chances > 0]],
    }


def listed_prices(fit: DemandFit, settings: Settings) -> Floats:
    """The prices of a unit that were asked for, or else those that were tried."""
    return fit.prices.listed if settings.prices is None else settings.prices


def value_points(fit: DemandFit, settings: Settings) -> Ints:
    """Which of the fit's points are values: the listed prices and the usual one, or for welfare all."""
    is_price = np.isin(fit.points, [*listed_prices(fit, settings), fit.prices.usual])
    return np.flatnonzero(is_price | (settings.objective == "welfare"))


def _buyers(fit: DemandFit, settings: Settings, counts_all: bool) -> float:
    return fit.buyers if counts_all and fit.buyers else float(fit.demand[value_points(fit, settings)[0]])


def choose_timing(fit: DemandFit, settings: Settings, lives: Floats, stock: Stock) -> Timing:
    """The step and the default count of a stock whose groups have these mean lives, in seconds."""
    over_time = fit.over_time
    assert over_time is not None
    traffic = over_time.traffic / settings.pack
    start = over_time.week.read_start(settings.starts_at, over_time.traffic)
    if not steps.buyers_within(traffic, start, float(lives.max())) > 0:
        raise InputError("--starts-at: no buyer comes between then and the end of the items' life")
    usual = float(np.interp(fit.prices.usual, fit.points, fit.demand))
    hold = steps.hold_of(traffic, start)
    default = max(1, round(usual * steps.buyers_within(traffic, start, float(lives.mean())) / len(lives)))
    items = sum(stock.counts(default).values())
    everyone = _buyers(fit, settings, counts_all=True) * traffic.max()
    keen = _buyers(fit, settings, counts_all=False) * traffic.max()
    if settings.step_length is not None:
        step = settings.step_length.size
        if keen * step > DAY:
            longest = format_duration(math.floor(DAY / keen * 1000) / 1000)
            raise InputError(
                f"--step-length: up to {significant(keen * step / DAY, 3)} buyers come in {format_duration(step)}, "
                f"but a step holds one; pass at most {longest}, or leave it out"
            )
        return Timing(step, start, fit.buyers is not None and everyone * step <= DAY, default)
    if fit.buyers is not None and (quick := steps.quick_step(everyone, hold, lives, items)):
        return Timing(quick, start, True, default)
    longest_step = steps.choose_step(keen, hold, lives, items, settings.pack, by_group(stock.count))
    return Timing(longest_step, start, False, default)
