"""Prices that moved with something that the log does not record, and days that nothing explains."""

import csv
from pathlib import Path

import numpy as np
import pytest

from generated_shops import autoregression
from perishable_shop import fit_sales
from perishable_shop.fitting.demand import confounding
from perishable_shop.fitting.demand.confounding import look_independent
from sales_logs import MONDAY

PROMO = Path(__file__).parents[1] / "inputs" / "promo.csv"
LADDER = np.array([2.4, 2.7, 3.0, 3.3, 3.6])
DAYS = 240


def log_of(prices, factors=1.0, elasticity=-2.0):
    units = np.random.default_rng(1).poisson(40 * factors * (prices / 3) ** elasticity)
    return {"date": MONDAY + np.arange(len(prices)), "price": prices, "units": units}


def following(state, rng):
    return LADDER[np.clip(np.round(2 + 0.8 * state + 0.6 * rng.normal(size=len(state))), 0, 4).astype(int)]


@pytest.mark.parametrize("shares", [[0.2] * 5, [0.1, 0.1, 0.6, 0.1, 0.1]])
@pytest.mark.parametrize("hold", [1, 7])
def test_independent_draws_look_independent_however_long_they_are_held(shares, hold):
    rng = np.random.default_rng(0)
    series = (np.repeat(rng.choice(np.log(LADDER), 60, p=shares), hold) for _ in range(200))
    assert np.mean([look_independent(each) for each in series]) > 0.94


@pytest.mark.parametrize("hold", [1, 7])
def test_prices_that_follow_a_slow_series_do_not_look_independent(hold):
    rng = np.random.default_rng(0)
    series = (np.repeat(np.log(following(autoregression(0.8, 150, rng), rng)), hold) for _ in range(50))
    assert np.mean([look_independent(each) for each in series]) < 0.1


def test_prices_that_rise_in_good_spells_get_no_advice_to_raise_them(few_resamples):
    rng = np.random.default_rng(0)
    state = autoregression(0.7, DAYS, rng)
    fit = fit_sales(log_of(following(state, rng), np.exp(0.25 * state)), life="1d", count=80)
    assert fit.demand.plain_elasticity > -1  # On its face a rise would gain, and in truth it loses.
    assert fit.verdict.caution.startswith("Prices followed demand")
    assert (fit.verdict.decision, fit.market.prices) == ("cannot tell", (3,))


def test_answering_yesterdays_sales_is_harmless_if_they_say_nothing_of_todays(few_resamples):
    rng = np.random.default_rng(0)
    prices = [3.0]
    units = []
    for _ in range(DAYS):
        mean = 40 * (prices[-1] / 3) ** -2.0
        units.append(rng.poisson(mean))
        answer = np.clip(round(2 + 0.4 * (units[-1] - mean) / np.sqrt(mean) + rng.normal()), 0, 4)
        prices.append(LADDER[answer])
    fit = fit_sales({"date": MONDAY + np.arange(DAYS), "price": prices[:-1], "units": units}, life="1d", count=80)
    assert fit.demand.elasticity.low < -2 < fit.demand.elasticity.high
    assert not any(caution.startswith("Prices followed demand") for caution in fit.cautions)


def test_prices_that_are_not_random_get_wider_intervals(monkeypatch):
    rng = np.random.default_rng(0)
    log = log_of(following(autoregression(0.8, DAYS, rng), rng))

    def spread_of_elasticity():
        demand = fit_sales(log, life="1d", count=5).demand
        low, high = np.log(demand.resamples[:, np.isin(demand.points, [2.4, 3.6])]).T
        return np.std((high - low) / np.log(1.5))

    allowed = spread_of_elasticity()
    monkeypatch.setattr(confounding, "possible_bias", lambda _: 0.0)
    bias = 0.06 / np.log(log["price"]).std()
    assert allowed == pytest.approx(np.hypot(spread_of_elasticity(), bias), rel=0.1)


def test_a_promotion_without_a_column_is_not_advised():
    with PROMO.open() as file:
        rows = list(csv.DictReader(file))
    fit = fit_sales({name: [row[name] for row in rows] for name in ("date", "price", "units")}, life="1d", count=40)
    assert fit.demand.prices.promoted_up_to == 2.4
    assert "as if a promotion came with the cut" in fit.verdict.caution
    assert (fit.verdict.decision, fit.market.prices) == ("cannot tell", (3,))


def test_a_steep_curve_is_not_taken_for_a_promotion(few_resamples):
    prices = np.random.default_rng(0).choice(LADDER, DAYS)
    fit = fit_sales(log_of(prices, elasticity=-6), life="1d", count=5)
    assert fit.demand.prices.promoted_up_to == 0


def test_large_orders_move_neither_the_level_nor_the_elasticity(few_resamples):
    log = log_of(np.random.default_rng(0).choice(LADDER, 90))
    orders = np.zeros(90)
    orders[np.flatnonzero(log["price"] == 3.6)[[2, -1]]] = 300
    clean, spoilt = (fit_sales(log | {"units": log["units"] + more}, life="1d", count=5) for more in (0, orders))
    assert spoilt.demand.demand == pytest.approx(clean.demand.demand, rel=0.03)
    assert any("Bursts were left out: 2 of the 90 days" in note for note in spoilt.notes)


@pytest.mark.parametrize(("days", "level"), [(18, 1.0), (90, 0.08)])
def test_a_huge_order_is_left_out_of_a_short_or_a_quiet_log(days, level, few_resamples):
    log = log_of(np.random.default_rng(0).choice(LADDER, days), level)
    log["units"][9] += 1500
    assert fit_sales(log, life="1d", count=5).demand.at_usual_price == pytest.approx(40 * level, rel=0.25)


def test_visitors_who_see_the_price_before_they_come(few_resamples):
    log = log_of(np.random.default_rng(0).choice(LADDER, 90))
    others = np.random.default_rng(2).poisson(80 * (log["price"] / 3) ** -1.5)
    verdict = fit_sales(log | {"visitors": log["units"] + others}, life="1d", count=80).verdict
    assert (verdict.decision, verdict.caution[:19]) == ("cannot tell", "Fewer visitors came")


def test_a_few_large_baskets_a_week_are_not_bursts(few_resamples):
    rng = np.random.default_rng(0)
    log = log_of(rng.choice(LADDER, DAYS)) | {"units": 12 * rng.poisson(0.6, DAYS)}
    assert fit_sales(log, life="1d", count=5).demand.at_usual_price == pytest.approx(log["units"].mean(), rel=0.1)
