"""The baselines beyond the paper's model."""

import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import perishable_agents
import perishable_baselines as baselines
import perishable_env as pe
from helpers import LOGNORMAL, geometric
from perishable_baselines.paper.mixture import FACTORS
from perishable_baselines.planner.grid import make_grid
from perishable_env.evaluation.budgets import is_affordable
from perishable_env.evaluation.evaluate import expected_payoff
from perishable_env.markets.views import blend, plain_twin

PAPERS = ("paper", *FACTORS, "paper-best")
# Under revenue, the middle price lies below the hull, and the lowest is past the peak.
BUMPY = {"family": "table", "values": [1, 4, 4.5, 20], "probabilities": [0.4, 0.4, 0.15, 0.05]}


def uniform(low, high):
    return {"family": "uniform", "low": low, "high": high}


def deadline(length):
    return {"family": "deterministic", "length": length}


def shop(*items, values=LOGNORMAL, **terms):
    groups = [dict(zip(("count", "horizon", "arrival"), item, strict=False)) for item in items]
    return pe.Market(values, groups, **{"objective": "revenue", **terms})


def share(policy, market):
    return pe.exact_payoff(policy, market) / pe.solve(market).payoff


def small(seed, kind):
    market = pe.random_market(seed, max_groups=4, max_items=14, max_horizon=25, kind=kind)
    assume(is_affordable(market, False, 1e5))
    return market


@pytest.mark.parametrize("name", [name for name in pe.SUITES["shop"] if name != "supermarket"])
def test_the_planner_is_close_to_optimal_on_the_scenarios(name):
    assert 0.999 < share(baselines.Planner(name), name) < 1 + 1e-7


def test_the_planner_is_close_to_the_bound_on_supermarket():
    market = pe.load_market("supermarket")
    assert expected_payoff(baselines.Planner(market), market, 80, 0).interval[0] > 0.975 * 1682.82406


@settings(max_examples=6)
@given(st.integers(10**4, 10**5))
def test_the_planner_is_close_to_optimal_on_random_markets(seed):
    market = small(seed, "shop")
    assert 0.985 < share(baselines.Planner(market), market) < 1 + 1e-6


@pytest.mark.parametrize(
    "market",
    [
        shop((3, uniform(2, 9)), (4, deadline(6), 4), traffic={"pattern": [0.9, 0.2, 0.5]}, salvage=-0.3),
        shop((2, deadline(12), 3), (4, geometric(3), uniform(1, 9)), prices=[0.8, 2, 3]),
        shop((2, geometric(9), uniform(1, 12)), (4, geometric(2), uniform(3, 9))),
    ],
    ids=["dated", "one at random", "both at random"],
)
def test_the_planners_margins_are_exact_for_two_small_groups(market):
    coming = [0, 1] if market.has_random_arrivals else None
    steps = np.array([[4], [5], [8]])
    stocks = np.array([[2, 3], [0, 1], [1, 0], [0, 0]])
    ours, exact = (each.margins(steps, stocks, coming) for each in (baselines.Planner(market), pe.solve(market)))
    assert ours == pytest.approx(exact, rel=2e-3)


def test_the_planner_sells_off_before_a_long_closing_time():
    market = shop((300, deadline(4000)), traffic={"pattern": [0.8, 0], "hold": 2000})
    assert share(baselines.Planner(market), market) > 0.998


def test_the_planner_follows_more_random_arrivals_than_it_has_nodes():
    market = shop((70, geometric(6), uniform(1, 100)), objective="welfare")
    assert share(baselines.Planner(market), market) > 0.998


def test_the_planners_tables_stay_small_in_a_market_near_the_limits():
    market = shop(*((390, deadline(40 * g + 40), 1 + g) for g in range(256)))
    assert make_grid(market).starts[-1] < 2e7


def test_the_planner_prices_an_item_that_outlives_its_program():
    market = shop((2, geometric(2)), (2, deadline(30), 20))
    (old, fresh) = baselines.Planner(market).margins(30, [1, 2])
    exact = pe.solve(market).margins(30, [1, 2])
    assert 0 < old < fresh == pytest.approx(exact[1], rel=0.1)


@settings(max_examples=6)
@given(st.integers(10**4, 10**5), st.sampled_from(["fixed-price", "balance", "planner"]))
def test_the_simulator_gives_each_baseline_its_exact_payoff_in_hidden_markets(seed, name):
    market = small(seed, "hidden")
    policy = baselines.make(name, market)
    sampled = pe.evaluate(policy, market, 1500)
    assert sampled.payoff == pytest.approx(pe.exact_payoff(policy, market), rel=1e-3, abs=5 * sampled.payoff_se)


@pytest.mark.parametrize("name", ["balance", "planner"])
def test_a_hidden_market_is_played_as_its_blend(name):
    market = pe.load_market("hit-or-flop")
    state = (np.arange(1, 50, 8), np.arange(7)[:, None])
    assert np.array_equal(*(baselines.make(name, each).offer(*state) for each in (market, blend(market))))


@pytest.mark.parametrize("name", ["clearance", "bakery", "hit-or-flop"])
def test_the_fixed_price_is_the_best_on_the_list(name):
    market = pe.load_market(name)
    rates = market.values.rate(market.prices)
    payoffs = [pe.exact_payoff(baselines.FixedPrice(market, rate), market) for rate in rates]
    assert baselines.FixedPrice(market).rate == rates[np.argmax(payoffs)]


def test_the_fixed_price_is_no_lottery_even_where_one_would_pay():
    market = shop((3, deadline(20)), values=BUMPY)
    rates = np.linspace(0.01, 1, 100)
    best = baselines.FixedPrice(market)
    assert best.rate == pytest.approx(0.05)
    assert max(share(baselines.FixedPrice(market, rate), market) for rate in rates) >= share(best, market)


def test_the_fixed_price_is_found_in_a_long_list():
    market = shop((4, uniform(5, 40)), prices=np.arange(1, 120) / 10, salvage=0.5)
    rivals = (baselines.FixedPrice(market, rate) for rate in market.values.rate(market.prices[20:60]))
    assert baselines.FixedPrice(market).rate == max(rivals, key=lambda rival: share(rival, market)).rate


def test_balance_counts_life_in_buyers_and_stops_at_the_peak():
    values = {"family": "exponential", "mean": 1}
    traffic = {"pattern": [0.5, 0, 1], "hold": 4}
    policy = baselines.Balance(shop((6, deadline(12)), values=values, traffic=traffic))
    rates, _ = policy.offer(np.array([3, 3, 3]), np.array([[1], [6], [0]]))
    assert rates == pytest.approx([1 / (0.5 + 0.5 + 4), 1 / math.e, 0], rel=1e-6)


@pytest.mark.parametrize("name", [*PAPERS, "generalist"])
@pytest.mark.parametrize(
    "market",
    [
        shop((16, geometric(40)), (14, uniform(30, 160)), values=BUMPY, traffic=0.8, salvage=-0.2),
        shop((1, uniform(1, 12)), values=BUMPY),
        shop((24, uniform(1, 60)), objective="welfare", traffic=0.5, salvage=0.9),
    ],
    ids=["lotteries", "one item", "welfare"],
)
def test_the_papers_model_carries_over_through_the_twin(name, market):
    def payoff(each):
        policy = perishable_agents.load(name, each) if name == "generalist" else baselines.make(name, each)
        return expected_payoff(policy, each, 800, 0)

    ours = payoff(market)
    twins = payoff(plain_twin(market))
    assert ours.mean == pytest.approx(twins.mean, rel=1e-5, abs=4 * math.hypot(ours.se, twins.se))


@settings(max_examples=6)
@given(st.integers(10**4, 10**5))
def test_the_guarantee_carries_over(seed):
    market = pe.random_market(seed, max_groups=3, max_items=40, max_horizon=60, kind="shop")
    assume(market.guarantee_applies)
    assert 1 < pe.evaluate(baselines.make("paper", market), market, 300, exact=True).ratio < 52.5


@pytest.mark.parametrize("name", [*PAPERS, "generalist"])
@pytest.mark.parametrize(("market", "reason"), [("drivers", "items arrive"), ("tickets", "traffic varies")])
def test_what_needs_the_papers_model_says_why_it_cannot_play(name, market, reason):
    with pytest.raises(pe.NotApplicableError, match=reason):
        (perishable_agents.load if name == "generalist" else baselines.make)(name, market)


def test_the_generalist_is_close_to_optimal_on_clearance():
    assert share(perishable_agents.load("generalist", "clearance"), "clearance") > 0.99
