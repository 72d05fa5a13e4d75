import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize

import perishable_baselines
import perishable_env as pe
import reference_2
from helpers import LOGNORMAL, geometric
from perishable_env.evaluation.evaluate import expected_outcome
from perishable_env.markets.views import blend, candidate_combinations, candidate_market, plain_twin
from shops import brute_force_shop, offers, tiny_shops


class OnePrice(pe.MarkovPolicy):
    def __init__(self, market, price):
        super().__init__(market)
        self.rate = self.market.values.rate(price)

    def offer(self, step, stock):
        return np.full(len(step), self.rate), (stock > 0).argmax(axis=1)


class NeverLearns(pe.MarkovPolicy):
    def offer(self, step, stock, coming=None):
        prices, groups = pe.solve(blend(self.market)).offer(step, stock, coming)
        return self.market.values.rate(prices), groups


def agrees(estimate, known):
    mean, se = known
    return estimate.mean == pytest.approx(mean, rel=1e-7, abs=4 * math.hypot(se, estimate.se))


@pytest.mark.parametrize("name", reference_2.SCENARIOS)
def test_the_reference(name):
    known = reference_2.SCENARIOS[name]
    market = pe.load_market(name)
    assert agrees(pe.expected_prophet(market, 1000), known["prophet"])
    assert agrees(pe.expected_prophet(market, 3000, exact=False), known["prophet"])
    assert agrees(expected_outcome(OnePrice(market, known["price"]), market, 500, 0).payoff, known["one_price"])
    if "online_bound" in known:
        assert pe.online_bound(market) == pytest.approx(known["online_bound"][0], rel=1e-3)
    if "no-learning" in known:
        assert agrees(pe.Estimate(pe.exact_payoff(NeverLearns(market), market)), known["no-learning"])
    if market.is_hidden:
        assert pe.informed(market) == pytest.approx(known["informed"][0], rel=1e-7)
    elif "optimal" in known:
        played = pe.exact_payoff(perishable_baselines.make("optimal", market), market)
        assert (pe.solve(market).payoff, played) == pytest.approx((known["optimal"][0],) * 2, rel=1e-7)


@pytest.mark.parametrize(("name", "bound"), reference_2.ONLINE_BOUNDS.items())
def test_the_online_bound_of_released_markets(name, bound):
    assert pe.online_bound(name) == pytest.approx(bound, rel=1e-6)


@settings(max_examples=50)
@given(tiny_shops())
def test_the_optimum_matches_brute_force(market):
    best = brute_force_shop(market)
    assert pe.solve(market).payoff == pytest.approx(best)
    assert pe.exact_payoff(perishable_baselines.Optimal(market), market) == pytest.approx(best, abs=1e-5)
    prophet = pe.expected_prophet(market, 4000)
    assert best <= prophet.mean + 5 * prophet.se + 1e-6
    assert prophet.mean <= pe.fluid_bound(market) + 5 * prophet.se + 1e-6


@given(tiny_shops())
def test_any_policy_of_the_state_matches_brute_force_and_the_simulator(market):
    menu = offers(market.to_dict())
    prices = np.array(sorted(p for p in menu if all(menu[p][0] != menu[other][0] for other in menu if other > p)))

    def rule(step, stock, coming):
        stock = np.asarray(stock)
        price = prices[
            (step + stock.sum(axis=-1) + 2 * np.sum(coming, axis=-1) * market.has_random_arrivals) % len(prices)
        ]
        return price, stock.shape[-1] - 1 - (stock[..., ::-1] > 0).argmax(axis=-1)

    class Odd(pe.MarkovPolicy):
        def offer(self, step, stock, coming=0):
            price, group = rule(step, stock, coming + 0 * stock)
            return market.values.rate(price), group

    exact, sampled = (expected_outcome(Odd(market), market, 3000, 0, flag) for flag in (True, False))
    assert exact.payoff.is_exact
    assert exact.payoff.mean == pytest.approx(brute_force_shop(market, rule), abs=1e-4)
    for computed, played in ((exact.payoff, sampled.payoff), (exact.sold, sampled.sold)):
        assert played.mean == pytest.approx(computed.mean, abs=5 * played.se + 5e-3)


@given(tiny_shops(random_arrivals=False))
def test_the_online_bound_solves_its_linear_program_and_is_above_the_optimum(market):
    """The dual: how often each price is posted for each group, with each group's items used once on average."""
    menu = np.array(list(offers(market.to_dict()).values()))
    there = market.survival[:-1]
    steps, groups = np.nonzero(there)
    busy = market.traffic.at(steps + 1)
    once_a_step = np.kron(steps == np.arange(market.last_step)[:, None], np.ones(len(menu)))
    items = np.kron((groups == np.arange(len(market.groups))[:, None]) * busy / there[steps, groups], menu[:, 0])
    limits = np.append(np.ones(market.last_step), market.counts)
    program = optimize.linprog(-np.kron(busy, menu[:, 1]), np.vstack([once_a_step, items]), limits)
    assert pe.online_bound(market) == pytest.approx(-program.fun, rel=5e-4)
    assert pe.online_bound(market) >= pe.solve(market).payoff * (1 - 1e-9)


@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_hidden_figures_are_means_over_the_candidates(seed):
    market = pe.random_market(seed, 2, 8, 12, kind="hidden")
    price = float(market.gain.best_price(0.5 * market.gain.virtual.mean))
    cases = [(candidate_market(market, truth), weight) for truth, weight in candidate_combinations(market)]
    assert pe.informed(market) == pytest.approx(sum(weight * pe.solve(case).payoff for case, weight in cases))
    exact = pe.exact_payoff(OnePrice(market, price), market)
    if market.objective == "welfare" or not market.values.is_table or market.prices:
        payoffs = [weight * case_payoff(case, price) for case, weight in cases]
        assert exact == pytest.approx(sum(payoffs), rel=1e-4, abs=1e-6)
    sampled = expected_outcome(OnePrice(market, price), market, 2000, 0, exact=False).payoff
    assert sampled.mean == pytest.approx(exact, rel=1e-3, abs=5 * sampled.se)


def case_payoff(case, price):
    """At exactly this price, which in a known market a rate would round up to the next one that sells alike."""
    prices = None if case.objective == "welfare" or math.isinf(price) else [price]
    if prices and (case.values.rate(price) == 0 or price <= case.salvage):
        return 0.0
    terms = {"objective": case.objective, "salvage": case.salvage, "prices": prices, "traffic": case.traffic}
    try:
        case = pe.Market(case.values, case.groups, **terms)
    except pe.MarketError:
        return 0.0
    return pe.exact_payoff(OnePrice(case, price), case)


def test_a_long_season_costs_only_the_deliveries_that_overlap():
    life = {"family": "deterministic", "length": 20}
    season = pe.Market(LOGNORMAL, [{"count": 9, "horizon": life, "arrival": 1 + 25 * day} for day in range(200)])
    day = pe.Market(LOGNORMAL, [{"count": 9, "horizon": life}])
    assert pe.solve(season).payoff == pytest.approx(200 * pe.solve(day).payoff)
    assert pe.solve(season).states < 50_000


@pytest.mark.parametrize("horizon", [geometric(12), {"family": "uniform", "low": 3, "high": 20}])
def test_a_shop_has_the_figures_of_its_plain_twin(horizon):
    market = pe.Market(
        LOGNORMAL,
        [{"count": 4, "horizon": horizon}],
        objective="revenue",
        salvage=-0.1,
        prices=[0.5, 1, 1.1, 4],
        traffic=0.6,
    )
    twin = plain_twin(market)
    assert twin.is_plain
    assert (pe.solve(twin).payoff, pe.exact_prophet(twin)) == pytest.approx(
        (pe.solve(market).payoff, pe.exact_prophet(market))
    )


def test_a_policy_that_minds_the_last_price_has_no_exact_figure():
    with pytest.raises(pe.NotApplicableError, match="last price"):
        pe.exact_payoff(lambda observations: 0.5 - observations[..., -1:], "hit-or-flop")


def test_the_online_bound_says_where_it_does_not_apply():
    for name, words in (("drivers", "random arrivals"), ("launch", "hidden")):
        with pytest.raises(pe.NotApplicableError, match=words):
            pe.online_bound(name)
