"""`perishable price --cost`."""

import numpy as np
import pytest

import perishable_baselines as baselines
import perishable_env as pe
from helpers import ROOT, strict_json
from perishable_shop import best_order
from perishable_shop.pricing import profit_curve

MARKET_FILE = ROOT / "examples" / "sourdough.toml"
MARKET = pe.load_market(MARKET_FILE).to_dict()
# From a separate solver.
OPTIMAL = 94.6178042
PROFIT = 43.55133


def test_the_reference_order(cli):
    run = cli("price", "--market", MARKET_FILE, "--cost", 1.2, "--json", "p.json")
    order = strict_json("p.json")["order"]
    assert (order["count"], order["profit"]) == (35, pytest.approx(PROFIT, rel=1e-6))
    assert next(each["profit"] for each in order["curve"] if each["count"] == 40) == pytest.approx(OPTIMAL - 52)
    assert run.out.startswith("At a cost of 1.2 an item, stock 35")


@pytest.mark.parametrize(("count", "cost"), [(2, 1.0), (900, 1.0), (30, 2.5), (30, 0.3), (30, 3.5)])
def test_at_one_price_the_order_is_the_newsvendors(count, cost):
    from scipy.stats import binom

    market = {
        "objective": "revenue",
        "salvage": 0.2,
        "prices": [3],
        "seasons": 2,
        "values": {"family": "table", "values": [0, 3], "probabilities": [0.7, 0.3]},
        "items": [{"count": count, "horizon": {"family": "deterministic", "length": 50}}],
    }
    demand = binom(50, 0.3)
    best = int(demand.ppf((3 - cost) / 2.8)) if cost < 3 else 0
    sold = demand.sf(np.arange(best)).sum()
    order = best_order(market, cost)
    assert order.count == best
    assert order.wasted == pytest.approx(2 * (best - sold), abs=1e-5)
    assert order.profit == pytest.approx(2 * (3 * sold + 0.2 * (best - sold) - cost * best))


def test_several_groups_keep_their_shares():
    lives = [{"family": "uniform", "low": 3, "high": high} for high in (8, 20)]

    def market(counts):
        items = [{"count": count, "horizon": life} for count, life in zip(counts, lives, strict=True) if count]
        return MARKET | {"items": items, "traffic": 0.9}

    order = best_order(market([2, 4]), 0.9)
    splits = [(round(total / 3), total - round(total / 3)) for total in range(1, 20)]
    profits = {split: pe.solve(market(split)).payoff - sum(split) for split in splits}
    assert (tuple(order.counts), order.profit) == (max(profits, key=profits.get), pytest.approx(max(profits.values())))


def test_an_order_needs_revenue_and_a_cost_above_the_salvage():
    with pytest.raises(pe.InputError, match="seeks welfare"):
        best_order("grocery", 1)
    with pytest.raises(pe.InputError, match="above the salvage"):
        best_order(MARKET | {"salvage": 0.5}, 0.5)


@pytest.mark.parametrize(
    "item",
    [
        {"horizon": {"family": "geometric", "mean": 9}},
        {"horizon": {"family": "uniform", "low": 3, "high": 20}, "arrival": 6},
    ],
)
def test_one_solution_gives_each_count_what_its_own_would(item):
    def market(count):
        return pe.Market(MARKET["values"], [item | {"count": count}], objective="revenue", salvage=0.3)

    order = best_order(market(3), 0.8)
    assert [each.items for each in order.curve] == list(range(len(order.curve)))
    assert order.count < order.curve[-1].items
    for point in order.curve[1::4]:
        own = market(point.items)
        result = pe.evaluate(baselines.make("optimal", own), own, episodes=2, exact=True)
        assert point.profit == pytest.approx(result.payoff - 0.5 * point.items, abs=1e-5)
        assert point.wasted == pytest.approx(result.wasted, abs=1e-4)


def test_past_the_solvers_budget_a_plan_gives_nearly_the_same_order(monkeypatch):
    def too_large(market):
        raise pe.TooLargeError

    exact = best_order(MARKET, 1.2)
    monkeypatch.setattr(profit_curve, "solve", too_large)
    order = best_order(MARKET, 1.2)
    assert (order.policy, order.count) == ("plan", 35)
    assert 0.999 * PROFIT < order.profit < PROFIT
    assert order.wasted == pytest.approx(exact.wasted, rel=0.05)


def test_a_market_too_large_to_simulate_for_each_count_is_refused():
    hidden = MARKET | {"values": MARKET["values"] | {"median": {"one_of": [2, 3, 4]}}, "seasons": 1000}
    with pytest.raises(pe.TooLargeError, match="fewer seasons"):
        best_order(hidden, 1.2)
    values = MARKET["values"] | {"median": {"one_of": list(range(1, 41))}}
    with pytest.raises(pe.TooLargeError, match="fewer groups or candidates"):
        best_order(MARKET | {"values": values, "items": MARKET["items"] * 110}, 1.2)


def test_in_a_hidden_market_the_seller_who_must_learn_sets_the_prices():
    def market(count):
        values = MARKET["values"] | {"median": {"one_of": [1.5, 4]}}
        items = [{"count": count, "horizon": {"family": "deterministic", "length": 3}}]
        return pe.Market(values, items, objective="revenue", prices=[1.5, 4])

    profits = {count: pe.solve(market(count)).payoff - 0.8 * count for count in range(1, 6)}
    order = best_order(market(1), 0.8)
    assert (order.count, order.profit) == (max(profits, key=profits.get), pytest.approx(max(profits.values())))


def test_the_weekday_changes_the_order_and_is_named():
    week = MARKET | {"starts_at": "Mon 07:00", "traffic": {"pattern": [0.1] * 4 + [0.2] * 3, "hold": 720}}
    monday = best_order(week, 1.2)
    friday = best_order(week, 1.2, start="Fri")
    assert friday.profit == pytest.approx(best_order(MARKET | {"traffic": 0.2}, 1.2).profit)
    assert monday.count < friday.count
    assert "begins Fri 07:00" in friday.notes[0]
