"""What a fit says against itself, and its resamples."""

import numpy as np
import pytest

import perishable_env as pe
from helpers import ROOT
from perishable_shop.fitting.demand import comparison
from sales_logs import LOGNORMAL, MONDAY, PRICES, daily, without

FRESH = ROOT.parent / "shared" / "data" / "fresh_sales.csv"
LOG = without(daily(0, days=140), "visitors")
DAYS = np.arange(140)


def said(log, **options):
    return " ".join(pe.fit_market(sales=log, life="1d", **options).cautions)


def test_a_sound_log_gets_only_the_standing_caution():
    fit = pe.fit_market(sales=LOG, life="1d", salvage=1)
    assert [caution[:25] for caution in fit.cautions] == ["If prices followed demand"]
    assert fit.demand.held_out.verdict == "better"


@pytest.mark.parametrize("price", [np.full(140, 3.0), 3 + 0.03 * (DAYS % 2)])
def test_a_price_that_hardly_varied(price, fit):
    result = fit(LOG | {"price": price})
    assert "hardly varied" in result.cautions[0]
    assert (result.verdict.decision, result.market.prices) == ("cannot tell", (3,))


def test_sales_that_do_not_fall_with_price():
    assert "Sales do not fall with price" in said(LOG | {"price": 6.5 - LOG["price"]})
    shuffled = pe.fit_market(sales=LOG | {"price": LOG["price"][::-1]}, life="1d")
    assert "fall with price" in shuffled.cautions[0]
    assert shuffled.demand.held_out.verdict != "better"


def test_a_price_that_is_the_weekends(few_resamples):
    price = np.where(DAYS % 7 > 4, 2.0, 3.0)
    units = np.random.default_rng(0).poisson(40 * LOGNORMAL.sf(price))
    assert "mostly followed the hour or the weekday" in said(LOG | {"price": price, "units": units})


def test_discounts_on_busy_days_are_not_credited_with_those_days():
    rng = np.random.default_rng(0)
    weekend = DAYS % 7 > 4
    price = rng.choice([2.5, 3.0, 3.5], 140) - 0.5 * weekend
    fit = pe.fit_market(sales=LOG | {"price": price, "units": rng.poisson(60 * (1 + 2 * weekend) / price)}, life="1d")
    assert fit.demand.elasticity.low < -1 < fit.demand.elasticity.high
    assert any("Lower prices came on the busier weekdays" in caution for caution in fit.cautions)


def test_prices_that_answered_the_day_before(few_resamples):
    rng = np.random.default_rng(0)
    place = 2
    rows = []
    for _ in range(300):
        mean = 40 * LOGNORMAL.sf(PRICES[place])
        rows.append((PRICES[place], rng.poisson(mean)))
        place = np.clip(place + (1 if rows[-1][1] > mean else -1), 0, 5)
    price, units = np.array(rows).T
    assert "Prices followed demand:" in said({"date": MONDAY + np.arange(300), "price": price, "units": units})


def test_offers_that_nobody_refused(few_resamples):
    fit = pe.fit_market(offers={"price": [2, 3] * 40, "accepted": [True] * 80}, life=9, step_length=1)
    assert "too few refusals" in fit.cautions[0]
    assert "Sales do not fall" in fit.cautions[1]


def test_a_price_that_always_sold_out(few_resamples):
    log = without(daily(0, days=100, prices=[2, 4], stock=(15, 20)), "visitors")
    assert "Nearly every day at a price of 2 sold out" in said(log)


def test_prices_beyond_those_tried_must_be_asked_for(fit):
    cheap = without(daily(0, days=140, prices=[1.0, 1.25, 1.5]), "visitors")
    assert fit(cheap).market.prices == (1, 1.25, 1.5)
    assert "the best price is the highest on the list, 1.5" in " ".join(fit(cheap).cautions)
    asked = fit(cheap, prices=[1.5, 2, 2.5])
    assert asked.market.prices == (1.5, 2, 2.5)
    assert "2 of the --prices are outside those tried" in " ".join(asked.cautions)


def test_welfare_is_a_lower_bound_and_says_so(fit):
    result = fit(LOG, objective="welfare", salvage=-0.5)
    assert (result.market.objective, result.market.salvage, result.market.prices) == ("welfare", -0.5, None)
    assert result.market.values.atoms[[0, -1]].tolist() == [4.5, 2]
    assert "lower bound" in " ".join(result.cautions)


def test_an_uncertain_market_holds_each_resamples_level_and_slope_together():
    fit = pe.fit_market(sales=without(daily(1, days=60, spread=0.2), "visitors"), life="1d", uncertain=True)
    market = fit.market
    demand = fit.demand
    assert (market.candidate_count, market.traffic.is_hidden) == (64, False)
    a_day = market.traffic.at(np.arange(1, 7 * market.last_step + 1)).sum() / 7
    rates = np.array([candidate.rate(PRICES) for candidate in market.values.candidates])
    assert a_day * rates == pytest.approx(demand.resamples[:64, np.isin(demand.points, PRICES)], rel=1e-5)
    pe.save_market(market, "shop.toml")
    assert pe.load_market("shop.toml").to_dict() == market.to_dict()


@pytest.mark.skipif(not FRESH.exists(), reason="the shop's log is not part of the project")
@pytest.mark.parametrize(
    ("product", "plain", "words"),
    [
        (4, -3.78, "Lower prices came on the busier weekdays"),
        (296, 0.19, "fall with price"),
        (834, None, "hardly varied"),
    ],
)
def test_a_real_shops_products(product, plain, words, monkeypatch):
    monkeypatch.setattr(comparison, "RESAMPLES", 39)
    fit = pe.fit_market(sales=FRESH, where=f"product={product}", life="1d")
    assert plain is None or fit.demand.plain_elasticity == pytest.approx(plain, abs=0.005)
    assert words in " ".join(fit.cautions)
    assert (fit.verdict.decision, len(fit.market.prices)) == ("cannot tell", 1)
