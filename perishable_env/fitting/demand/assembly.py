"""From the columns of a log of offers or sales, and a stock, to a market."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from perishable_env.fitting.demand.cautions import about_unlisted
from perishable_env.fitting.demand.comparison import Wanted
from perishable_env.fitting.demand.market import Selling, Shop, pace_of
from perishable_env.fitting.demand.offers import fit_offers
from perishable_env.fitting.demand.periods import Layout, stretches_of
from perishable_env.fitting.demand.prices import stray_prices
from perishable_env.fitting.demand.result import DemandFit
from perishable_env.fitting.demand.sales import fit_sales
from perishable_env.fitting.demand.terms import about_pace, about_terms
from perishable_env.fitting.supply import Stock, Supply
from perishable_env.fitting.timing import Length, Step
from perishable_env.logs.records import Offers, Sales
from perishable_env.markets.groups import read_groups
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Flags
from perishable_env.support.durations import format_duration
from perishable_env.support.errors import InputError, MarketError
from perishable_env.support.numerals import significant

Rows = TypeVar("Rows", Offers, Sales)
_TRIAL_STEPS = 500
"""In the longest life, for a first look at the mean lives."""


class Assembled(NamedTuple):
    """A market, what it was made from, and the rows that said nothing, by reason."""

    market: Market
    shop: Shop
    step: Step
    supply: Supply
    left_out: Counter[str]


def from_offers(
    offers: Offers, selling: Selling, stock: Stock, length: Length | None, name: str, notes: list[str]
) -> Assembled:
    """A market in which a buyer comes in every step."""
    left_out: Counter[str] = Counter()
    offers = _without(offers, offers.accepted + offers.refused == 0, "without a buyer", left_out)
    offers = _priced(offers, left_out)
    step, supply = stock.supply(length, notes)
    with threadpool_limits(1):  # The matrices are tiny, and threads only spin.
        fit = fit_offers(offers, Wanted(selling.family, selling.prices), notes)
    shop = Shop(_cautioned(fit, selling), selling, supply.items, stock.step_length(length, step), name)
    return Assembled(_market(shop, notes), shop, step, supply, left_out)


def from_sales(
    sales: Sales, layout: Layout, selling: Selling, stock: Stock, length: Length | None, name: str, notes: list[str]
) -> Assembled:
    """A market with the log's traffic, in steps of this length or else of one that suits it."""
    if length is not None and not length.has_unit:
        raise InputError(f"--step-length: {length} needs a unit beside a log of sales, as in {length}min")
    trial = max(stock.longest() / _TRIAL_STEPS, 1e-3)
    lives = trial * np.array(
        [each.horizon.mean for each in read_groups(stock.supply(Length(trial, True), [])[1].items)]
    )
    left_out: Counter[str] = Counter()
    sales = _priced(sales, left_out)
    if sales.stockout is None:
        notes.append("No column marks stock-outs, so the item was taken to be in stock throughout.")
    elif sales.visitors is None:
        left_out["with an empty shelf"] = int(np.count_nonzero(sales.stockout & (sales.units == 0)))
    if (sales.units % 1).any():
        notes.append("Some units are fractions. The market's items are whole units, and its prices are for one.")
    with threadpool_limits(1):
        wanted = Wanted(selling.family, selling.prices, layout.pattern)
        rows, week = stretches_of(sales, layout, notes)
        unlisted = about_unlisted(rows) if sales.units.all() else []
        fit = _cautioned(fit_sales(rows, week, wanted, notes), selling, unlisted)

    def each(total: int) -> int:
        return max(1, round(total / len(lives)))

    pace = pace_of(fit, selling, lives, lambda total: sum(stock.counts(each(total)).values()), length and length.size)
    step, supply = stock.supply(Length(pace.step, True), notes, each(pace.items))
    if not stock.is_counted:
        notes.append(
            f"The stock was taken to be {each(pace.items):,} items{' in each group' * (len(lives) > 1)}, about what "
            "sells in one life at the usual price. The best prices depend on it: give yours with --count."
        )
    shop = Shop(fit, selling, supply.items, format_duration(pace.step), name, pace)
    return Assembled(_market(shop, notes), shop, step, supply, left_out)


def _without(rows: Rows, unwanted: Flags, reason: str, left_out: Counter[str]) -> Rows:
    if unwanted.all():
        raise InputError(f"--{type(rows).__name__.lower()}: all rows are {reason}, so none is left to fit")
    left_out[reason] += int(unwanted.sum())
    columns: list[Any] = [each[~unwanted] if isinstance(each, np.ndarray) else each for each in rows]
    return type(rows)(*columns)


def _priced(rows: Rows, left_out: Counter[str]) -> Rows:
    rows = _without(rows, rows.prices == 0, "at a price of 0", left_out)
    stray = stray_prices(rows.prices)
    example = significant(rows.prices[stray.argmax()], 6)
    return _without(rows, stray, f"at a rare price far from all others, such as {example}", left_out)


def _cautioned(fit: DemandFit, selling: Selling, more: Sequence[str] = ()) -> DemandFit:
    *findings, standing = fit.cautions
    return fit._replace(cautions=[*findings, *more, *about_terms(fit, selling), standing])


def _market(shop: Shop, notes: list[str]) -> Market:
    try:
        market = shop.market()
    except MarketError as error:
        if str(error).startswith("traffic: it is 0"):
            raise InputError("--starts-at: no buyer comes between then and the end of the items' life") from None
        raise InputError(f"--{error}" if str(error).startswith(("salvage", "prices")) else str(error)) from None
    notes += about_pace(shop, market)
    return market
