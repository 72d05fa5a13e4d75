"""The advice that follows a fit, and the command that gives it."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import perishable_env as pe
from helpers import ROOT, strict_json
from perishable_experiments import advise
from perishable_shop.fitting.demand import comparison
from perishable_shop.fitting.verdict import payoffs as module
from perishable_shop.fitting.verdict import scaling
from sales_logs import daily, hourly, without


@pytest.fixture(scope="module")
def fit():
    return pe.fit_market(sales=without(daily(0, days=100), "visitors"), life="1d", count=20, salvage=-0.5)


def test_the_estimates_are_the_optimum_and_the_binomials_closed_form(fit):
    advice = advise(fit)
    market = fit.market
    assert (advice.policy, advice.is_exact, advice.resamples) == ("optimal", True, 119)
    assert advice.recommended.net.estimate == pytest.approx(pe.solve(market).payoff - 0.5 * 20, rel=1e-6)
    assert advice.opening_price == pe.solve(market).offer(1, [20])[0]

    at_usual = fit.demand.points == advice.usual_price
    demands = np.append(fit.demand.demand[at_usual], fit.demand.resamples[:, at_usual])
    sold = stats.binom.sf(np.arange(20)[:, None], market.last_step, demands / market.last_step).sum(axis=0)
    low, high = np.sort(sold[1:])[[2, -3]]
    assert advice.usual.takings == pytest.approx(advice.usual_price * np.array([sold[0], low, high]), rel=1e-5)
    assert advice.usual.wasted == pytest.approx(20 - np.array([sold[0], high, low]), abs=1e-3)
    assert advice.change.net.estimate == pytest.approx(advice.recommended.net.estimate - advice.usual.net.estimate)


@pytest.mark.parametrize("objective", ["revenue", "welfare"])
def test_the_quick_way_for_a_fixed_life_agrees_with_the_general_sweeps(objective, monkeypatch):
    monkeypatch.setattr(comparison, "RESAMPLES", 8)
    log = without(hourly(0, days=42), "stockout")
    shop = pe.fit_market(sales=log, life="30h", count=25, salvage=0.5, objective=objective)
    quick = advise(shop)
    monkeypatch.setattr(module, "has_fixed_life", lambda _: False)
    general = advise(shop)
    assert np.array(quick.recommended) == pytest.approx(np.array(general.recommended), rel=1e-9)
    assert np.array(quick.usual) == pytest.approx(np.array(general.usual), rel=1e-4, abs=1e-4)


def test_sampling_agrees_with_the_exact_figures(fit, monkeypatch):
    exact = advise(fit)
    monkeypatch.setattr(module, "_EXACT_STATES", 0)
    monkeypatch.setattr(module, "_SAMPLED_STEPS", 1e6)
    sampled = advise(fit)
    assert not sampled.is_exact
    for name in ("recommended", "usual"):
        assert getattr(sampled, name).takings == pytest.approx(getattr(exact, name).takings, rel=0.06)


def test_a_scaled_down_market_gives_nearly_the_exact_figures(monkeypatch):
    monkeypatch.setattr(comparison, "RESAMPLES", 8)
    log = without(daily(0, days=60, buyers=400, weekly=True), "visitors")
    large = pe.fit_market(sales=log, life="2d", count=400, step_length="2min")
    exact = advise(large)
    monkeypatch.setattr(scaling, "_QUICK_STATES", 1)
    monkeypatch.setattr(scaling, "_LEAST_ITEMS", 150)
    scaled = advise(large)
    assert (exact.is_exact, scaled.is_exact) == (True, False)
    assert scaled.usual.takings == pytest.approx(exact.usual.takings, rel=0.01)
    assert scaled.recommended.takings == pytest.approx(exact.recommended.takings, rel=0.01)


def test_a_copy_without_the_nights_gives_nearly_the_exact_figures(monkeypatch):
    monkeypatch.setattr(comparison, "RESAMPLES", 8)
    lives = {"hours": np.random.default_rng(0).weibull(3, 60) * 14}
    shop = pe.fit_market(sales=without(hourly(0, days=42), "stockout"), lifetimes=lives, count=12)
    exact = advise(shop)
    monkeypatch.setattr(scaling, "_QUICK_STATES", 1)
    monkeypatch.setattr(scaling, "_LEAST_STEPS", 1)
    assert scaling.scale_for(shop.market).steps < 0.6 * shop.market.last_step
    copied = advise(shop)
    assert copied.usual.takings == pytest.approx(exact.usual.takings, rel=0.003)
    assert copied.recommended.takings == pytest.approx(exact.recommended.takings, rel=0.003)


def test_welfare_and_random_lives_give_the_solvers_figures(monkeypatch):
    monkeypatch.setattr(comparison, "RESAMPLES", 8)
    lives = {"hours": np.random.default_rng(0).weibull(3, 60) * 30}
    log = without(daily(0, days=60), "visitors")
    welfare = pe.fit_market(sales=log, lifetimes=lives, count=5, objective="welfare", salvage=0.5)
    assert advise(welfare).recommended.net.estimate == pytest.approx(pe.solve(welfare.market).payoff + 2.5, rel=1e-5)


def test_the_usual_price_is_posted_even_if_a_higher_one_sells_alike():
    log = {"price": [2, 3], "accepted": [300, 150], "refused": [700, 50]}
    advice = advise(pe.fit_market(offers=log, life=4, step_length=1, count=4, value_family="table"))
    assert advice.usual.takings.estimate == pytest.approx(4 * 2 * 450 / 1200, rel=1e-4)
    assert advice.recommended.takings.estimate == pytest.approx(4 * 3 * 450 / 1200, rel=1e-4)


def test_a_usual_price_below_the_salvage_is_a_loss():
    log = {"price": [2, 4], "accepted": [800, 20], "refused": [200, 80]}
    advice = advise(pe.fit_market(offers=log, life=1, step_length=1, count=1, value_family="table", salvage=3))
    assert advice.usual.net.estimate == pytest.approx(0.8 * 2 + 0.2 * 3, rel=1e-4)


def test_two_commands_lead_from_a_sales_log_to_a_price_table(cli):
    log = ROOT / "examples" / "generated-sales.csv"
    run = cli("fit", "--sales", log, "--life", "3d", "--count", 60, "--out", "shop.toml", "--json", "fit.json")
    assert run.code == 0
    assert run.out.startswith("Verdict: change the price.")
    assert "The model's estimate for one stock of 60 items" in run.out
    assert "Caution: If prices followed demand" in run.out
    assert Path("shop-fit.png").stat().st_size > 10_000
    record = strict_json("fit.json")
    assert record["verdict"]["decision"] == "change"
    assert record["verdict"]["gain"] == pytest.approx(record["advice"]["change"]["net"])
    assert record["demand"]["usual_price"] == record["advice"]["usual_price"] == 4
    assert record["advice"]["recommended"]["takings"]["estimate"] == pytest.approx(pe.solve("shop.toml").payoff)
    assert cli("price", "--market", "shop.toml", "--table", "prices.csv").code == 0
    with Path("prices.csv").open() as file:
        assert len(list(csv.reader(file))) > 20


@pytest.mark.parametrize("rows", ["2,yes\n", "2,yes\n3,no\n"])
def test_the_command_copes_with_a_few_offers(rows, cli):
    Path("offers.csv").write_text("price,accepted\n" + rows)
    run = cli("fit", "--offers", "offers.csv", "--life", 20, "--uncertain", "--json", "fit.json")
    assert run.code == 0
    assert pe.load_market("market.toml").is_hidden
    assert any("Do not" in caution for caution in strict_json("fit.json")["cautions"])
