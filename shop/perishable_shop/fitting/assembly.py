"""From logs that have been read, and a stock, to a market."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from perishable_env.markets.groups import read_groups
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.durations import format_duration
from perishable_env.support.errors import InputError
from perishable_env.support.numerals import significant
from perishable_shop.fitting.candidate import choose
from perishable_shop.fitting.demand.cautions import about_unlisted
from perishable_shop.fitting.demand.market import Shop, choose_timing, listed_prices
from perishable_shop.fitting.demand.market_notes import about_occasions, about_terms, about_timing
from perishable_shop.fitting.demand.offers import demand_from_offers
from perishable_shop.fitting.demand.periods import stretches_of
from perishable_shop.fitting.demand.prices import stray_prices
from perishable_shop.fitting.demand.result import Caution, DemandFit
from perishable_shop.fitting.demand.sales import demand_from_sales
from perishable_shop.fitting.fit import MarketFit
from perishable_shop.fitting.settings import Settings
from perishable_shop.fitting.supply import Stock, Supply
from perishable_shop.fitting.timing import Length, Step
from perishable_shop.fitting.values import fit_value_families
from perishable_shop.fitting.verdict.assessment import assess
from perishable_shop.logs.records import Account, Offers, Sales
from perishable_shop.logs.sources import Logs

Rows = TypeVar("Rows", Offers, Sales)
_TRIAL_STEPS = 500
"""In the longest life, for a first look at the mean lives."""


def from_values(logs: Logs, stock: Stock, settings: Settings, notes: list[str]) -> MarketFit:
    """A market with the log's values, in which a buyer comes in every step."""
    step, supply = stock.supply(settings.step_length, notes)
    fit = fit_value_families(*logs.demand)
    family = "table" if settings.value_family == "auto" else settings.value_family
    market = Market(
        choose("--value-family", family, fit.candidates, fit.unfit, "these values"),
        supply.items,
        settings.name,
        objective=settings.objective,
        salvage=settings.salvage,
        prices=settings.prices,
        step_length=stock.step_length(settings.step_length, step),
    )
    return MarketFit(market, step, fit, supply.horizons, logs.accounts, list(dict.fromkeys(notes)))


def from_offers(logs: Logs, stock: Stock, settings: Settings, notes: list[str]) -> MarketFit:
    """A market whose values explain the log's answers, in which a buyer comes in every step."""
    offers: Offers = logs.demand
    left_out: Counter[str] = Counter()
    offers = _without(offers, offers.accepted + offers.refused == 0, "without a buyer", left_out)
    offers = _priced(offers, left_out)
    step, supply = stock.supply(settings.step_length, notes)
    with threadpool_limits(1):  # The matrices are tiny, and threads only spin.
        fit = demand_from_offers(offers, settings, notes)
    shop = Shop(_cautioned(fit, settings), settings, supply.items, stock.step_length(settings.step_length, step))
    accounts = logs.accounts | {"offers": logs.accounts["offers"].without(left_out)}
    return _with_verdict(shop, stock, step, supply, accounts, notes)


def from_sales(logs: Logs, stock: Stock, settings: Settings, notes: list[str]) -> MarketFit:
    """A market with the log's demand and traffic, in steps that suit it unless the user has chosen them."""
    sales: Sales = logs.demand
    length = settings.step_length
    if length is not None and not length.has_unit:
        raise InputError(f"--step-length: {length} needs a unit beside a log of sales, as in {length}min")
    lives = _mean_lives(stock)
    left_out: Counter[str] = Counter()
    sales = _priced(sales, left_out)
    if sales.stockout is None:
        notes.append("No column marks stock-outs, so the item was taken to be in stock throughout.")
    elif sales.visitors is None:
        left_out["with an empty shelf"] = int(np.count_nonzero(sales.stockout & (sales.units == 0)))
    if (sales.units % 1).any():
        notes.append("Some units are fractions. The market's items are whole units, and its prices are for one.")
    with threadpool_limits(1):
        timeline = stretches_of(sales, logs.reading, notes, float(lives.min()))
        unlisted = about_unlisted(timeline.stretches) if sales.units.all() else []
        fit = _cautioned(demand_from_sales(timeline, sales, settings, notes), settings, unlisted)

    timing = choose_timing(fit, settings, lives, stock)
    step, supply = stock.supply(Length(timing.step, True), notes, timing.items)
    if not stock.is_counted:
        notes.append(
            f"The stock was taken to be {timing.items:,} items{' in each group' * (len(lives) > 1)}, about what "
            "sells in one life at the usual price. The best prices depend on it: give yours with --count."
        )
    shop = Shop(fit, settings, supply.items, format_duration(timing.step), timing)
    accounts = logs.accounts | {"sales": logs.accounts["sales"].without(left_out)}
    return _with_verdict(shop, stock, step, supply, accounts, notes)


def _mean_lives(stock: Stock) -> Floats:
    """Each group's, in seconds."""
    step = max(stock.longest() / _TRIAL_STEPS, 1e-3)
    _, supply = stock._replace(count=None).supply(Length(step, True), notes=[])
    return step * np.array([group.horizon.mean for group in read_groups(supply.items)])


def _without(rows: Rows, unwanted: Flags, reason: str, left_out: Counter[str]) -> Rows:
    if unwanted.all():
        raise InputError(f"--{type(rows).__name__.lower()}: all rows are {reason}, so none is left to fit")
    left_out[reason] += int(unwanted.sum())
    return rows.take(~unwanted)


def _priced(rows: Rows, left_out: Counter[str]) -> Rows:
    rows = _without(rows, rows.prices == 0, "at a price of 0", left_out)
    stray = stray_prices(rows.prices)
    example = significant(rows.prices[stray.argmax()], 6)
    return _without(rows, stray, f"at a rare price far from all others, such as {example}", left_out)


def _cautioned(fit: DemandFit, settings: Settings, more: Sequence[Caution] = ()) -> DemandFit:
    *findings, standing = fit.findings
    return fit._replace(findings=[*findings, *more, *about_terms(fit, settings), standing])


def _with_verdict(
    shop: Shop, stock: Stock, step: Step, supply: Supply, accounts: dict[str, Account], notes: list[str]
) -> MarketFit:
    highest = listed_prices(shop.fit, shop.settings)[-1]
    if shop.settings.salvage >= highest:
        raise InputError(
            f"--salvage: no buyer would pay more than that: the highest price is {significant(highest, 6)}"
        )
    shop = replace(shop, verdict=assess(shop, stock.is_counted))
    market = shop.market()
    notes += about_occasions(shop.fit) + about_timing(shop, market)
    return MarketFit(market, step, None, supply.horizons, accounts, list(dict.fromkeys(notes)), shop)
