"""The optimum with two candidates, against a search over every history."""

import itertools
import math
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_env as pe
from helpers import LOGNORMAL, chances, geometric
from perishable_baselines import Optimal
from perishable_env.markets.views import candidate_combinations, candidate_market

VALUES = [1.0, 2.0, 5.0]


def binomial(trials, chance):
    return [math.comb(trials, k) * chance**k * (1 - chance) ** (trials - k) for k in range(trials + 1)]


def brute_force(market, prices):
    """The best payoff over all ways to answer every history, each weighed by both candidates' chances of it."""
    worlds, prior = zip(
        *((candidate_market(market, truth), chance) for truth, chance in candidate_combinations(market)), strict=True
    )
    sells = np.array([world.values.rate(prices) for world in worlds]).T
    takings = np.array([world.values.top(rates) for world, rates in zip(worlds, sells.T, strict=True)]).T
    gains = (sells * np.array(prices)[:, None] if market.objective == "revenue" else takings) - sells * market.salvage

    @cache
    def arrive(step, stock, coming, weights):
        odds = [binomial(left, p) for left, p in zip(coming, market.arrival_hazard[step - 1], strict=True)]
        total = 0.0
        for came in itertools.product(*(range(left + 1) for left in coming)):
            if chance := math.prod(row[k] for row, k in zip(odds, came, strict=True)):
                total += chance * offer(step, tuple(np.add(stock, came)), tuple(np.subtract(coming, came)), weights)
        return total

    def offer(step, stock, coming, weights):
        held = np.array(weights)
        best = depart(step, stock, coming, weights)
        busy = held * [world.traffic.at(step) for world in worlds]
        for sold, gain in zip(sells, gains, strict=True) if any(stock) else ():
            less = [tuple(n - (g == h) for h, n in enumerate(stock)) for g in np.flatnonzero(stock)]
            taken = max(depart(step, each, coming, tuple(busy * sold)) for each in less)
            best = max(best, busy @ gain + taken + depart(step, stock, coming, tuple(held - busy * sold)))
        return best

    @cache
    def depart(step, stock, coming, weights):
        if step == market.last_step or not any(stock + coming) or max(weights) < 1e-7:
            return 0.0
        hazards = [world.hazard[min(step - 1, world.last_step)] for world in worlds]
        total = 0.0
        for gone in itertools.product(*(range(n + 1) for n in stock)):
            odds = [math.prod(binomial(n, p)[k] for n, p, k in zip(stock, row, gone, strict=True)) for row in hazards]
            if any(after := tuple(np.multiply(weights, odds))):
                total += arrive(step + 1, tuple(np.subtract(stock, gone)), coming, after)
        return total

    return arrive(1, (0,) * len(market.groups), tuple(market.counts), prior)


@st.composite
def two_candidate_markets(draw):
    hidden = draw(st.sampled_from(["values", "traffic", "horizon"]))
    weights = [1, draw(st.integers(1, 4))]

    def part(name, make):
        return {"one_of": [make(), make()], "weights": weights} if name == hidden else make()

    def horizon():
        last = draw(st.integers(1, 3))
        return {"family": "table", "steps": [*range(1, last + 1)], "probabilities": draw(chances(last))}

    items = [{"count": draw(st.integers(1, 2)), "horizon": part("horizon", horizon)}]
    items += [{"count": 1, "horizon": horizon(), "arrival": draw(st.integers(1, 2))}] * draw(st.integers(0, 1))
    terms = draw(st.sampled_from([{}, {"objective": "revenue"}, {"objective": "revenue", "prices": [0.9, 4.0]}]))
    return pe.Market(
        part("values", lambda: {"family": "table", "values": VALUES, "probabilities": draw(chances(3))}),
        items[:: draw(st.sampled_from([1, -1]))],
        traffic=part("traffic", lambda: {"pattern": [draw(st.sampled_from([0.3, 0.6, 1.0])) for _ in range(2)]}),
        salvage=draw(st.sampled_from([0.0, -0.5, 0.5])),
        **terms,
    )


@settings(max_examples=18)
@given(two_candidate_markets())
def test_the_optimum_is_the_best_answer_to_every_history(market):
    solution = pe.solve(market)
    assert solution.payoff == pytest.approx(brute_force(market, market.prices or VALUES), rel=1e-4)
    opening = market.counts * [group.first == 1 for group in market.groups]
    assert solution.value(1, opening) == pytest.approx(solution.payoff, rel=1e-4)


@pytest.mark.parametrize("lengths", [[1, 4], [4, 1]])
def test_traffic_goes_on_after_the_shorter_candidates_last_step(lengths):
    values = {"family": "table", "values": VALUES, "probabilities": [0.5, 0.3, 0.2]}
    items = [{"count": 2, "horizon": {"family": "deterministic", "length": {"one_of": lengths}}}]
    market = pe.Market(values, items, traffic={"pattern": [0.5, 0.1, 1.0, 0.8]})
    assert pe.solve(market).payoff == pytest.approx(brute_force(market, VALUES), rel=1e-4)


@pytest.mark.parametrize("hidden", ["values", "horizon"])
def test_random_arrivals(hidden):
    tables = [{"family": "table", "values": VALUES, "probabilities": each} for each in ([6, 3, 1], [1, 2, 7])]
    tables = [each | {"probabilities": np.divide(each["probabilities"], 10)} for each in tables]
    horizon = geometric({"one_of": [1, 1.03]} if hidden == "horizon" else 1)
    items = [
        {"count": 2, "horizon": horizon, "arrival": {"family": "uniform", "low": 1, "high": 3}},
        {"count": 1, "horizon": {"family": "uniform", "low": 2, "high": 4}},
    ]
    market = pe.Market({"one_of": tables} if hidden == "values" else tables[0], items, objective="revenue")
    assert pe.solve(market).payoff == pytest.approx(brute_force(market, [5.0, 2.0, 1.0]), rel=1e-4)


def test_any_price_may_be_posted():
    """Two steps and one item: the second price is the best for the posterior after a refusal."""
    values = {"family": "exponential", "mean": {"one_of": [1, 4]}}
    market = pe.Market(values, [{"count": 1, "horizon": {"family": "deterministic", "length": 2}}], objective="revenue")
    prices = np.linspace(0.5, 10, 1500)
    sells = np.exp(-prices[:, None] / [1, 4])
    second = ((0.5 * (1 - sells)) @ (sells * prices[:, None]).T).max(axis=1)
    assert pe.solve(market).payoff == pytest.approx((prices * sells.mean(axis=1) + second).max(), rel=1e-4)


@pytest.mark.parametrize(("name", "payoff"), [("hit-or-flop", 70.5083), ("hidden-fans", 552.6885)])
def test_the_reference_figures(name, payoff):
    assert pe.solve(name).payoff == pytest.approx(payoff, rel=1e-4)


@pytest.mark.parametrize("hidden", ["values", "horizon"])
def test_the_baseline_earns_what_the_program_says(hidden):
    either = {"one_of": [1, 3]}
    lives = [{"family": "weibull", "shape": 3, "scale": scale} for scale in ({"one_of": [6, 30]}, 6, 20)]
    items = [{"count": 5, "horizon": lives[hidden == "values"]}, {"count": 2, "horizon": lives[2], "arrival": 3}]
    market = pe.Market(LOGNORMAL | {"median": either if hidden == "values" else 1}, items, objective="revenue")
    result = pe.evaluate(Optimal(market), market, episodes=2000)
    assert abs(result.payoff - pe.solve(market).payoff) < 3.5 * result.payoff_se < 0.01 * result.payoff


def test_a_seller_who_is_sure_is_the_informed_one():
    market = pe.load_market("hit-or-flop")
    for k, belief in enumerate(np.eye(2)):
        known = pe.solve(candidate_market(market, (k, 0, 0)))
        ours = pe.solve(market)
        assert ours.value(20, [4], belief=belief) == pytest.approx(known.value(20, [4]))
        assert ours.margins(20, [4], belief=belief) == pytest.approx(known.margins(20, [4]))
        assert ours.offer(20, [4], belief=belief) == known.offer(20, [4])
    with pytest.raises(pe.InputError, match=r"^belief"):
        ours.offer(1, [6], belief=[0.5, 0.6])


def test_refusals():
    with pytest.raises(pe.NotApplicableError, match="only for two candidates, and 'new-product' has 27"):
        pe.solve("new-product")
    with pytest.raises(pe.TooLargeError):
        pe.solve(pe.Market(LOGNORMAL | {"median": {"one_of": [1, 2]}}, [{"count": 500, "horizon": geometric(100)}]))
