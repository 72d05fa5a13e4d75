"""Logs from known shops give those shops back."""

import numpy as np
import pytest

import perishable_env as pe
from perishable_baselines.pricing import PricingPolicy
from perishable_env.exact.payoff import payoff_of_offers
from perishable_shop.fitting.demand import comparison
from sales_logs import HOURS, LOGNORMAL, PRICES, VALUES, WEEKDAYS, daily, hourly, receipts, rows_of, without


def sales_a_day(market):
    """At each of the prices, over a week."""
    steps = np.arange(1, round(7 * 86_400 / market.step_seconds) + 1)
    return market.traffic.at(steps).sum() / 7 * market.values.rate(PRICES)


@pytest.mark.parametrize("family", VALUES)
@pytest.mark.parametrize("seed", range(2))
def test_two_years_with_frequent_stock_outs_give_the_best_revenue_within_3_percent(family, seed, fit):
    spec, values = VALUES[family]
    log = without(daily(seed, values, stock=(10, 30)), "visitors")
    assert log["stockout"].mean() > 0.25
    fitted = fit(log, count=45).market
    steps = 3 * 24 * 60
    items = [{"count": 45, "horizon": {"family": "deterministic", "length": steps}}]
    true = pe.Market(spec, items, objective="revenue", prices=PRICES, traffic=120 / steps)

    class Advised(PricingPolicy):
        def price(self, step, stock):
            return pe.solve(fitted).offer((step - 1) * fitted.last_step // steps + 1, stock)

    assert pe.solve(fitted).payoff == pytest.approx(pe.solve(true).payoff, rel=0.03)
    if seed == 0:
        assert payoff_of_offers(true, Advised(true).offer, False) > 0.985 * pe.solve(true).payoff


def test_unmarked_stock_outs_at_one_number_are_found_and_pointed_out(fit):
    log = without(daily(0, stock=(22, 23)), "visitors")
    marked = fit(log)
    unmarked = fit(without(log, "stockout"))
    assert sales_a_day(marked.market)[2] == pytest.approx(40 * LOGNORMAL.sf(3), rel=0.04)
    assert sales_a_day(unmarked.market) == pytest.approx(sales_a_day(marked.market))
    assert any("exactly 22 units" in caution for caution in unmarked.cautions)


def test_a_log_that_nearly_always_stops_at_one_number_gets_no_advice(fit):
    verdict = fit(without(daily(0, days=60, stock=(11, 12)), "visitors", "stockout")).verdict
    assert (verdict.decision, verdict.gain) == ("cannot tell", None)
    assert "exactly 11 units" in verdict.caution


def test_a_weekly_pattern_is_found_where_there_is_one(fit):
    steady, weekly = (fit(without(daily(1, weekly=each, spread=0.05), "visitors")) for each in (False, True))
    assert steady.market.traffic.is_steady
    pattern = np.array(weekly.market.traffic.spec["pattern"])
    assert pattern / pattern.mean() == pytest.approx(WEEKDAYS, rel=0.08)
    assert pattern.max() <= 0.1
    assert weekly.market.traffic.spec["hold"] * weekly.market.step_seconds == 86_400
    assert steady.demand.over_time.dispersion == pytest.approx(1 + 0.05 * 40 * LOGNORMAL.sf(PRICES).mean(), rel=0.2)


def test_visitors_tell_values_from_traffic(fit):
    log = daily(2, stock=(12, 30), weekly=True, spread=0.1)
    result = fit(log)
    buyers = log["visitors"].mean()
    assert [result.market.values.spec[name] for name in ("median", "sigma")] == pytest.approx([3.2, 0.45], rel=0.04)
    assert result.demand.buyers == pytest.approx(buyers, rel=0.005)
    assert sales_a_day(result.market) == pytest.approx(buyers * LOGNORMAL.sf(PRICES), rel=0.04)


def test_visitors_who_seldom_buy_do_not_each_get_a_step(fit):
    log = daily(3, days=200)
    result = fit(log | {"visitors": 500 * log["visitors"]})
    assert result.market.last_step < 5000
    assert sales_a_day(result.market) == pytest.approx(40 * LOGNORMAL.sf(PRICES), rel=0.08)


def test_hours_in_stock_are_not_taken_for_typical_ones(fit):
    """Busy days sell out early, so a Poisson fit to the rest falls short."""
    log = hourly(0, days=420, stock=30, spread=0.25)
    result = fit(log, count=5)
    expected = 60 * np.tile(np.outer(WEEKDAYS, HOURS).ravel(), 60) * LOGNORMAL.sf(log["price"])
    assert log["units"][~log["stockout"]].sum() < 0.87 * expected[~log["stockout"]].sum()
    assert np.mean(sales_a_day(result.market) / LOGNORMAL.sf(PRICES)) == pytest.approx(60, rel=0.06)
    assert result.demand.over_time.traffic[0] / result.demand.over_time.traffic[0].sum() == pytest.approx(
        HOURS, abs=0.012
    )
    assert result.rows["sales"].left_out == {"with an empty shelf": np.sum(log["stockout"] & (log["units"] == 0))}


def test_sales_steadier_than_poissons_are_not_overstated(fit):
    result = fit(without(daily(4, stock=(15, 32), steps=80), "visitors"))
    assert result.demand.over_time.dispersion < 0.9
    assert sales_a_day(result.market)[1:] == pytest.approx(40 * LOGNORMAL.sf(PRICES[1:]), rel=0.04)


def test_periods_and_receipts_of_the_same_sales_give_the_same_market(fit):
    log = without(hourly(5, days=56), "stockout")
    by_hour = fit(log, count=20).market
    for other in (receipts(log), rows_of(log, HOURS[np.arange(56 * 24) % 24] > 0), rows_of(log, log["units"] > 0)):
        market = fit(other, count=20).market
        assert sales_a_day(market) == pytest.approx(sales_a_day(by_hour), rel=0.02)
        assert pe.solve(market).payoff == pytest.approx(pe.solve(by_hour).payoff, rel=0.01)


def test_step_1_is_at_the_opening_or_where_asked(fit):
    log = hourly(6, days=56)
    first = fit(log, count=5)
    later = fit(log, count=5, starts_at="Sat 12:30")
    assert any("Monday 08:00" in note for note in first.notes)
    assert first.market.traffic.at(1) > 0
    shift = round((5 * 24 + 4.5) * 3600 / first.market.step_seconds)
    steps = np.arange(1, 6000)
    assert later.market.traffic.at(steps) == pytest.approx(first.market.traffic.at(steps + shift), rel=1e-4)


def test_weights_in_kilograms_are_recovered(fit):
    log = without(daily(7, stock=(14, 32)), "visitors")
    result = fit(log | {"units": log["units"] * 0.13})
    assert sales_a_day(result.market) == pytest.approx(0.13 * 40 * LOGNORMAL.sf(PRICES), rel=0.08)


def test_intervals_cover_the_truth_when_days_differ(monkeypatch):
    monkeypatch.setattr(comparison, "RESAMPLES", 39)
    covered = []
    widths = []
    truth = 40 * LOGNORMAL.sf(PRICES)
    for seed in range(8):
        demand = pe.fit_market(sales=without(daily(seed, days=120, spread=0.3), "visitors"), life="1d").demand
        low, high = demand.band[:, np.isin(demand.points, PRICES)]
        covered += [*((low < truth) & (truth < high))]
        widths.append((high - low)[2] / truth[2])
    assert np.mean(covered) > 0.85
    assert np.median(widths) < 0.6
