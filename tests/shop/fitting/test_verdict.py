"""The verdict: what it decides, what it leaves in the market, and how often it is right."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import calibrate_verdict
import generated_shops
import perishable_env as pe
from helpers import ROOT
from perishable_shop import fit_sales
from perishable_shop.fitting.demand.occasions import count_occasions
from perishable_shop.fitting.verdict.assessment import interval_of_change
from perishable_shop.logs.questions import QuestionError
from sales_logs import MONDAY

DATA = ROOT.parent / "shared" / "data"
real_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real tills are not part of the project")


def log_of(prices, demand, seed=0):
    prices = np.asarray(prices, float)
    units = np.random.default_rng(seed).poisson(demand(prices))
    return {"date": MONDAY + np.arange(len(prices)), "price": prices, "units": units}


def at_random(days, prices=(2.5, 3, 3, 3.5), seed=0):
    return np.random.default_rng(seed).choice(prices, days)


@pytest.fixture(scope="module")
def elastic():
    return fit_sales(log_of(at_random(120), lambda p: 20 * (p / 3) ** -2.5), life="1d", count=100)


def test_a_clear_gain_is_advised_and_its_interval_holds_the_truth(elastic):
    verdict = elastic.verdict
    assert (verdict.decision, verdict.usual_price, verdict.advised_price, verdict.test) == ("change", 3, 2.5, None)
    assert verdict.gain.low < 2.5 * 20 * (2.5 / 3) ** -2.5 - 60 < verdict.gain.high
    assert elastic.market.prices == (2.5, 3, 3.5)
    assert str(elastic).startswith("Verdict: change the price. Open at 2.5 in place of the usual 3,")


def test_a_stricter_level_changes_the_verdict_and_the_market_together():
    fit = fit_sales(log_of(at_random(60), lambda p: 20 * (p / 3) ** -1.8), life="1d", count=100)
    p_value = fit.verdict.p_value
    assert 1e-8 < p_value < 0.2
    lax = fit.at_confidence(1 - 2 * p_value)
    strict = pickle.loads(pickle.dumps(fit.at_confidence(1 - p_value / 2)))
    assert (lax.verdict.decision, len(lax.market.prices)) == ("change", 3)
    assert (strict.verdict.decision, strict.market.prices, strict.verdict.advised_price) == ("cannot tell", (3,), 3)
    assert strict.advice.change.net == pytest.approx((0, 0, 0), abs=1e-3)
    with pytest.raises(pe.InputError, match="--confidence"):
        fit.at_confidence(95)


def test_a_usual_price_that_is_clearly_the_best_is_kept():
    prices = at_random(200, (2, 3, 3, 4))
    fit = fit_sales(log_of(prices, lambda p: 40 * (6 - p) / 3), life="1d", count=100)
    assert (fit.verdict.decision, fit.market.prices, fit.verdict.test) == ("keep", (3,), None)


def test_nine_days_in_a_row_are_one_occasion():
    prices = at_random(120)
    prices[50:59] = 6
    fit = fit_sales(log_of(prices, lambda p: 30 * (p / 3) ** -0.4), life="1d", count=100)
    assert fit.demand.prices.occasions[6] == 1
    assert (fit.verdict.advised_price, fit.market.prices) == (3.5, (2.5, 3, 3.5))


def test_a_list_of_the_users_own_stays_but_an_untried_price_is_not_advised():
    fit = fit_sales(log_of(at_random(60), lambda p: 30 * (p / 3) ** -0.4), life="1d", count=100, prices=[3, 5])
    assert (fit.verdict.decision, fit.market.prices) == ("cannot tell", (3, 5))
    assert "They are not advice" in str(fit.verdict)


def test_flat_sales_are_a_reason_to_raise_only_prices_that_were_set_at_random():
    def flat(prices):
        return fit_sales(log_of(prices, lambda p: 30 + 0 * p), life="1d", count=100).verdict

    assert flat(at_random(120)).advised_price == 3.5
    assert flat(np.repeat([3, 3.5, 3, 2.5] * 3, 10)).decision == "cannot tell"


@given(st.lists(st.sampled_from([2.0, 3.0, 4.0]), min_size=1))
def test_the_occasions_of_daily_prices_are_their_runs(prices):
    runs = [price for day, price in enumerate(prices) if day == 0 or price != prices[day - 1]]
    counted = count_occasions(
        np.array([2.0, 3, 4]), np.array(prices), np.arange(len(prices)), np.ones(len(prices), bool)
    )
    assert counted.tolist() == [runs.count(price) for price in (2, 3, 4)]


def test_a_price_that_wobbles_or_returns_within_a_day_has_one_occasion():
    def occasions(prices, days):
        return count_occasions(np.array([4.0]), np.array(prices), np.array(days), np.ones(len(days), bool)).item()

    assert occasions([4, 3.85, 4, 4.15, 4], range(5)) == occasions([4, 3, 4, 3, 4], [0] * 5) == 1


def test_the_proposed_test_gives_the_precision_that_it_promises():
    def demand(prices):
        return 25 * (prices / 3) ** -1.0

    test = fit_sales(log_of(np.full(90, 3), demand), life="1d", count=40).verdict.test
    assert test.prices[0] < 3 < test.prices[1]
    assert test.days % 7 == 0
    _, low, high = fit_sales(log_of(at_random(test.days, test.prices), demand), life="1d", count=40).demand.elasticity
    assert (high - low) / 2 == pytest.approx(test.precision, rel=0.3)


def test_packs_are_advised_in_the_logs_own_prices():
    verdict = fit_sales(log_of(np.full(40, 3), lambda p: 300 + 0 * p), life="1d", count=30, pack=10).verdict
    assert (verdict.usual_price, verdict.test.prices) == (30, (27, 33))
    assert "Stay at 3 for now" in str(verdict)
    assert "between 2.7 and 3.3" in str(verdict)


def test_the_advice_to_count_in_packs_keeps_the_stock_as_large():
    with pytest.raises(QuestionError) as caught:
        fit_sales(log_of(np.full(10, 3), lambda p: 200_000 + 0 * p), life="3d", count=500_000)
    flags = dict(caught.value.questions[0].answer)
    assert int(flags["--pack"]) * int(flags["--count"]) == 500_000


def test_among_many_prices_the_usual_one_is_not_rounded():
    rng = np.random.default_rng(0)
    prices = np.where(rng.random(120) < 0.5, 4.99, rng.uniform(3.5, 6, 120).round(2))
    demand = fit_sales(log_of(prices, lambda p: 100 / p), life="1d", count=10).demand
    assert (demand.prices.is_ladder, demand.prices.usual) == (True, 4.99)


def test_the_markets_values_can_be_scaled_without_jumps(elastic):
    rate = elastic.market.values.rate
    assert rate(np.array([2.5, 2.75, 3.25, 3.85])) / rate(3) == pytest.approx(
        (np.array([2.5, 2.75, 3.25, 3.85]) / 3) ** -2.5, rel=0.12
    )


def test_normal_draws_give_the_normal_interval_and_p_value():
    draws = stats.norm(7, 2).ppf((np.arange(999) + 0.5) / 999)
    interval, p_value = interval_of_change(np.append(7, draws), np.inf)
    assert interval == pytest.approx((7, *stats.norm(7, 2).interval(0.95)), abs=0.02)
    assert p_value == pytest.approx(2 * stats.norm.sf(3.5), rel=0.05)


def test_the_calibration_judges_by_the_solvers_own_figures():
    shop = generated_shops.generate(3)._replace(weekdays=np.full(7, 20.0), life=1, items=15)
    prices = np.unique(shop.log["price"])
    shares = shop.curve(prices)
    values = {"family": "table", "values": prices, "probabilities": -np.diff(shares, append=0) / shares[0]}
    items = [{"count": 15, "horizon": {"family": "deterministic", "length": 300}}]
    market = pe.Market(values, items, objective="revenue", prices=prices, traffic=20 * shares[0] / 300)
    assert calibrate_verdict.true_revenue(shop, np.tile(prices, (300, 1, 1))) == pytest.approx(pe.solve(market).payoff)


def test_a_few_generated_shops_get_no_wrong_advice():
    outcomes = [calibrate_verdict.judge(seed, "random by day") for seed in range(3)]
    changed = [each for each in outcomes if each.decision == "change"]
    assert len(changed) >= 2
    assert all(0 < each.true_gain <= each.best_gain + 1e-9 for each in changed)
    assert calibrate_verdict.summary(outcomes).rows[0][:3] == ("all logs", "3", f"{len(changed)}/{len(changed)} = 100%")


@real_data
def test_broccoli_is_not_advised_the_prices_of_its_one_shortage():
    columns = {"time": "销售日期", "price": "avg_price", "units": "total_qty"}
    fit = fit_sales(DATA / "broccoli.csv", life="1d", count=40, columns=columns)
    assert fit.demand.plain_elasticity == pytest.approx(-0.70, abs=0.005)
    assert max(fit.shop.candidate_prices) < 18
    assert fit.verdict.decision == "cannot tell"


@real_data
def test_avocados_growth_is_not_credited_to_their_price():
    columns = {"time": "Date", "price": "AveragePrice", "units": "Total Volume"}
    demand = fit_sales(  # Its columns of sizes and bags add up to the units, and are not asked about.
        DATA / "avocado.csv", life="1d", count=20, columns=columns, reading={"where": "type=organic"}
    ).demand
    assert demand.over_time.mean_sales == pytest.approx(370, abs=1)
    assert demand.plain_elasticity == pytest.approx(-2.04, abs=0.005)
    assert demand.elasticity.estimate == pytest.approx(-1.58, abs=0.1)


@real_data
@pytest.mark.parametrize(("product", "usual"), [("22423", 12.75), ("23166", 1.25), ("85123A", 2.95)])
def test_quantity_tiers_get_no_advice(product, usual):
    reading = {"where": f"StockCode={product}", "gaps": "zero"}
    fit = fit_sales(DATA / "online_retail.csv", life="1d", count=50, reading=reading)
    assert (fit.verdict.decision, fit.verdict.gain, fit.market.prices) == ("cannot tell", None, (usual,))
