"""The plans that are found, against every plan that there is, and against a plain forward calculation."""

import itertools
import math
from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_env as pe
from helpers import chances, geometric
from perishable_baselines.plans import best
from perishable_baselines.plans.best import find_plan
from perishable_baselines.plans.periods import FixedLifePeriods, SweptPeriods
from perishable_baselines.plans.policy import PricePlan
from perishable_baselines.plans.problem import make_problem
from perishable_baselines.plans.ranges import best_ranges
from perishable_env.markets.views import candidate_combinations, candidate_market

LOGNORMAL = {"family": "lognormal", "median": 3, "sigma": 0.5}


def lasting(steps):
    return {"family": "deterministic", "length": steps}


def binomial(size, chance):
    outcomes = [(k, math.comb(size, k) * chance**k * (1 - chance) ** (size - k)) for k in range(size + 1)]
    return [each for each in outcomes if each[1] > 0]


def draws(sizes, chances):
    for picks in itertools.product(*map(binomial, sizes, chances)):
        yield np.array([k for k, _ in picks]), math.prod(chance for _, chance in picks)


def forward_payoff(market, rule):
    """The revenue net of salvage of rule(step, total stock, price on the shelf) -> (price, order of groups)."""
    payoff = 0.0
    for numbers, weight in candidate_combinations(market):
        known = candidate_market(market, numbers)
        rates = {}
        states = {((0,) * len(known.groups), tuple(known.counts), math.inf): weight}
        for t in range(known.last_step):
            later = Counter()
            for (held, awaited, on_shelf), mass in states.items():
                for arrived, chance in draws(awaited, known.arrival_hazard[t]):
                    stock = held + arrived
                    price, order = rule(t + 1, stock.sum(), on_shelf)
                    rates[price] = rates.get(price) or float(known.values.rate(price))
                    sells = rates[price] * known.traffic_by_step[t] * stock.any()
                    payoff += mass * chance * sells * (price - known.salvage)
                    item = np.arange(len(stock)) == next((g for g in order if stock[g]), -1)
                    for left, share in ((stock, 1 - sells), (stock - item, sells)):
                        for gone, fate in draws(left, known.hazard[t]) if share else ():
                            later[tuple(left - gone), tuple(awaited - arrived), price] += mass * chance * share * fate
            states = later
    return payoff


def as_printed(plan):
    """The plan as staff would read it."""
    reviews = {review.step: review for review in plan.reviews}

    def rule(step, total, on_shelf):
        review = reviews[max(each for each in reviews if each <= step)]
        lines = [line for line in review.ranges if line.low <= total <= line.high]
        if review.step != step or not lines:
            return on_shelf, review.order
        return min(lines[-1].price, on_shelf if plan.markdown_only else math.inf), review.order

    return rule


def best_of_all_plans(market, steps, markdown_only):
    """For one group: try every price at each review, stock and price on the shelf, with matrices of one step."""
    levels = np.arange(market.items + 1)

    def value(k, on_shelf):
        if k == len(steps):
            return np.zeros(len(levels))
        options = []
        for price in (each for each in market.prices if each <= on_shelf and market.values.rate(each) > 0):
            held = value(k + 1, price if markdown_only else math.inf)
            for t in reversed(range(steps[k] - 1, (*steps, market.last_step + 1)[k + 1] - 1)):
                kept = np.array(
                    [sum(p * held[n - gone] for gone, p in binomial(n, market.hazard[t, 0])) for n in levels]
                )
                sells = market.values.rate(price) * market.traffic_by_step[t] * (levels > 0)
                held = kept + sells * (price - market.salvage + np.roll(kept, 1) - kept)
            options.append(held)
        return np.max(options, axis=0)

    return value(0, math.inf)[-1]


@st.composite
def one_group_markets(draw):
    prices = sorted(draw(st.sets(st.integers(1, 12), min_size=2, max_size=4)))
    weights = draw(st.lists(st.integers(1, 9), min_size=len(prices), max_size=len(prices)))
    horizon = {"family": "table", "steps": [3, 6, 9], "probabilities": draw(chances(3).filter(lambda each: each[2]))}
    return pe.Market(
        {"family": "table", "values": prices, "probabilities": [each / sum(weights) for each in weights]},
        [{"count": draw(st.integers(1, 5)), "horizon": horizon}],
        objective="revenue",
        prices=prices,
        salvage=draw(st.sampled_from([-1, 0, 0.5])),
        traffic={"pattern": [0.9, draw(st.sampled_from([0, 0.2, 1])), 0.5], "hold": 2},
    )


@given(one_group_markets(), st.sets(st.integers(2, 9), max_size=2), st.booleans())
def test_one_group_gets_the_best_of_all_plans(market, later, markdown_only):
    steps = [1, *sorted(later)]
    found = find_plan(market, steps, markdown_only)
    assert found.is_optimal
    assert found.payoff.mean == pytest.approx(best_of_all_plans(market, steps, markdown_only), rel=1e-9)
    assert found.payoff.mean == pytest.approx(forward_payoff(market, as_printed(found.plan)), rel=1e-9)
    assert found.single_payoff.mean == pytest.approx(best_of_all_plans(market, [1], False), rel=1e-9)


def test_where_a_third_price_would_be_best_the_markdown_plan_is_not_called_optimal():
    prices = [6, 16, 17, 21, 23, 24]
    shares = -np.diff([1, 0.986, 0.538, 0.313, 0.167, 0.054, 0.014, 0])
    values = {"family": "table", "values": [0, *prices], "probabilities": shares.tolist()}
    market = pe.Market(values, [{"count": 4, "horizon": lasting(15)}], objective="revenue", prices=prices)
    found = find_plan(market, [1, 12, 13, 14], markdown_only=True)
    assert not found.is_optimal
    assert 0.999 < found.payoff.mean / best_of_all_plans(market, [1, 12, 13, 14], True) < 1


@settings(max_examples=15)
@given(st.integers(1, 40), st.sets(st.integers(2, 30), max_size=3), st.sampled_from(["revenue", "welfare"]))
def test_with_a_fixed_life_a_convolution_gives_what_the_sweep_does(count, later, objective):
    values = {"one_of": [LOGNORMAL, {"family": "table", "values": [1, 2], "probabilities": [0.5, 0.5]}]}
    traffic = {"one_of": [1.0, {"pattern": [0.9, 0, 0.3], "hold": 4}]}
    items = [{"count": count, "horizon": lasting(30)}]
    market = pe.Market(values, items, objective=objective, traffic=traffic, salvage=0.2)
    problem = make_problem(market, np.array([1, *sorted(later)]), False, 8)
    methods = [FixedLifePeriods(problem), SweptPeriods(problem)]
    convolved, swept = (method.final_values() for method in methods)
    for k in reversed(range(len(problem.steps))):
        for method, own in zip(methods, (convolved, swept), strict=True):
            method.carry_back(k, own)
            own[:] = np.roll(own, 1, axis=1)  # Each period has another price.
        np.testing.assert_allclose(convolved, swept, atol=1e-10)


def test_a_fixed_life_is_solved_exactly_past_the_solvers_budget():
    from scipy.stats import binom

    prices = [2, 3, 4]
    items = [{"count": 3000, "horizon": lasting(60_000)}]
    market = pe.Market(LOGNORMAL, items, objective="revenue", prices=prices, traffic=0.12)
    with pytest.raises(pe.TooLargeError):
        pe.solve(market)
    stock = np.arange(3001)
    buyers = [binom(30_000, 0.12 * market.values.rate(price)) for price in prices]
    takings = [price * np.append(0, each.sf(stock[:-1]).cumsum()) for price, each in zip(prices, buyers, strict=True)]
    second_half = np.max(takings, axis=0)
    best_payoff = max(own[-1] + each.pmf(stock) @ second_half[::-1] for own, each in zip(takings, buyers, strict=True))
    found = find_plan(market, [1, 30_001])
    assert found.is_optimal
    assert found.payoff.mean == pytest.approx(best_payoff, rel=1e-9)


def tables_payoffs(market, later_step):
    """The payoff of every plan that has one price from step 1, and one for each stock from a later step."""
    for opening, *table in itertools.product(market.prices, repeat=market.items + 1):

        def rule(step, total, on_shelf, opening=opening, table=table):
            return opening if step == 1 else table[max(total, 1) - 1] if step == later_step else on_shelf, range(
                len(market.groups)
            )

        yield forward_payoff(market, rule)


SHOP = {"objective": "revenue", "prices": [2, 5], "salvage": -0.3}
UNIFORM = {"family": "uniform", "low": 2, "high": 5}
PARTLY_SEEN = {
    "one group": pe.Market(LOGNORMAL, [{"count": 3, "horizon": lasting(9)}], **SHOP),
    "two groups": pe.Market(
        LOGNORMAL, [{"count": 2, "horizon": UNIFORM}, {"count": 1, "horizon": lasting(12)}], **SHOP
    ),
    "a delivery": pe.Market(
        LOGNORMAL, [{"count": 2, "horizon": UNIFORM}, {"count": 1, "horizon": lasting(9), "arrival": 4}], **SHOP
    ),
    "hidden": pe.Market(LOGNORMAL | {"median": {"one_of": [2, 7]}}, [{"count": 3, "horizon": lasting(9)}], **SHOP),
}


@pytest.mark.parametrize("market", PARTLY_SEEN.values(), ids=PARTLY_SEEN)
def test_a_plan_is_as_good_as_any_table_of_the_total_stock(market):
    found = find_plan(market, [1, 4])
    assert found.payoff.mean == pytest.approx(forward_payoff(market, as_printed(found.plan)), rel=1e-9)
    assert found.payoff.mean == pytest.approx(max(tables_payoffs(market, 4)), rel=1e-9)
    assert found.is_optimal == (market is PARTLY_SEEN["one group"])


@pytest.mark.parametrize("markdown_only", [False, True])
@pytest.mark.parametrize(
    "items",
    [
        [{"count": 3, "horizon": geometric(1.5), "arrival": {"family": "uniform", "low": 1, "high": 8}}],
        [{"count": 2, "horizon": UNIFORM, "arrival": 4}, {"count": 2, "horizon": UNIFORM, "arrival": 14}],
        [{"count": 3, "horizon": {"one_of": [lasting(3), UNIFORM, lasting(15)]}}],
    ],
    ids=["random arrivals", "waits", "hidden life"],
)
def test_the_payoff_is_that_of_the_plan_as_printed(items, markdown_only):
    market = pe.Market(LOGNORMAL, items, objective="revenue", prices=[1.5, 2, 3, 4.5])
    found = find_plan(market, [1, 2, 6, 11, 15], markdown_only)
    assert found.payoff.mean == pytest.approx(forward_payoff(market, as_printed(found.plan)), rel=1e-9)
    assert found.payoff.mean >= found.single_payoff.mean * (1 - 1e-9)


def test_free_prices_are_round_and_lose_next_to_nothing():
    market = pe.Market(LOGNORMAL, [{"count": 3, "horizon": lasting(10)}], objective="revenue")
    found = find_plan(market, range(1, 11))
    assert found.payoff.mean == pytest.approx(pe.solve(market).payoff, rel=1e-4)
    assert all(line.price == round(line.price, 2) for review in found.plan.reviews for line in review.ranges)


def test_no_plan_shows_a_price_that_is_not_posted():
    values = {"family": "table", "values": [1, 4], "probabilities": [0.5, 0.5]}
    market = pe.Market(values, [{"count": 1, "horizon": lasting(1)}], objective="revenue", prices=[2, 3])
    found = find_plan(market, [1])
    assert (found.single_price, found.payoff.mean) == (3, 1.5)
    review = found.plan.reviews[0]
    with pytest.raises(pe.NotApplicableError, match=r"price 2 cannot be posted .*; 3 would"):
        PricePlan(market, [review._replace(ranges=(review.ranges[0]._replace(price=2.0),))])


def test_the_search_comes_near_the_exact_plan(monkeypatch):
    market = pe.Market(LOGNORMAL, [{"count": 4, "horizon": lasting(12)}], objective="revenue", prices=[2, 3, 4, 5])
    exact = find_plan(market, [1, 5, 9])
    monkeypatch.setattr(best, "_periods_for_induction", lambda *_: None)
    found = find_plan(market, [1, 5, 9])
    payoff = forward_payoff(market, as_printed(found.plan))
    assert payoff - exact.single_payoff.mean > 0.8 * (exact.payoff.mean - exact.single_payoff.mean)
    assert abs(found.payoff.mean - payoff) < 4 * found.payoff.se


@pytest.mark.parametrize(
    "items", [[{"count": 50_000, "horizon": lasting(90_000)}] * 2, [{"count": 2, "horizon": geometric(100_000)}]]
)
def test_a_market_too_large_to_solve_or_to_search_is_refused_with_a_remedy(items):
    market = pe.Market(LOGNORMAL, items)
    with pytest.raises(pe.TooLargeError, match="longer steps"):
        find_plan(market, [1, 5000])


@settings(max_examples=25)
@given(st.integers(0, 1000), st.floats(0, 1), st.booleans())
def test_ranges_are_the_best_for_their_penalty(seed, penalty, falling):
    payoffs = np.random.default_rng(seed).random((5, 3))

    def score(prices):
        return payoffs[np.arange(5), prices].sum() - penalty * np.count_nonzero(np.diff(prices))

    paths = [path for path in itertools.product(range(3), repeat=5) if not falling or sorted(path) == list(path)]
    assert score(best_ranges(payoffs, penalty, 5, falling)[0]) == pytest.approx(max(map(score, paths)))
    assert np.count_nonzero(np.diff(best_ranges(payoffs, penalty, 2, falling)[0])) <= 1
