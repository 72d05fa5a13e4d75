"""Exact values with seasons, a truth and long waits, against brute force and the reference figures."""

import itertools
import tracemalloc
from functools import cache

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_env as pe
from helpers import LOGNORMAL, chances, geometric, tiny_markets
from perishable_baselines import FixedPrice
from perishable_env.evaluation.ceilings import Ceilings, ceilings, shared_ceiling
from perishable_env.exact import learning

PRICES = [1.0, 2.0, 5.0]
INFORMED = {
    "grocery-shifted": 103.057564,
    "tickets-shifted": 2598.97713,
    "bakery-shifted": 72.7932239,
    "new-product-shifted": 191.77796,
    "unknown-life-shifted": 58.0082992,
    "stall-4": 224.264173,
    "stall-16": 897.056694,
    "stall-64": 3588.22677,
    "rare-fans": 1150.14837,
}
ONE_PRICE = {
    "grocery-shifted": (2.5, 76.26549, 0.0483),
    "tickets-shifted": (70.0, 1884.84128, 1.13717),
    "bakery-shifted": (2.5, 52.24379, 0.01928),
    "new-product-shifted": (10.0, 67.710, 0.001),
    "unknown-life-shifted": (1.5, 37.70922, 0.04308),
    "stall-4": (10.0, 85.15971, 0.10454),
    "stall-16": (10.0, 340.63883, 0.41816),
    "stall-64": (10.0, 1362.55532, 1.67265),
    "rare-fans": (10.0, 1028.524, 0.43468),
}
"""A price, and the mean and the standard error of posting it throughout."""


def fixed(length):
    return {"family": "deterministic", "length": length}


class OnePrice(pe.MarkovPolicy):
    def __init__(self, market, price):
        super().__init__(market)
        self.rate = self.market.values.rate(price)

    def offer(self, step, stock):
        return np.full(len(step), self.rate), (stock > 0).argmax(axis=1)


@pytest.mark.parametrize("name", INFORMED)
def test_informed_matches_the_reference(name):
    assert pe.informed(name) == pytest.approx(INFORMED[name], rel=2e-6)


@pytest.mark.parametrize("name", ONE_PRICE)
def test_one_price_matches_the_reference(name):
    price, mean, se = ONE_PRICE[name]
    market = pe.load_market(name)
    assert pe.exact_payoff(OnePrice(market.told, price), market) == pytest.approx(mean, abs=3.5 * se)


def test_the_reference_for_new_product_shifted_is_that_of_a_pareto_of_scale_1():
    """The reference solver ignored `scale = 3`. The figures for the market as it is written are our own."""
    content = pe.load_market("new-product-shifted").to_dict()
    (pareto,) = (each for each in content["truth"]["values"]["one_of"] if each["family"] == "pareto")
    pareto["scale"] = 1.0
    market = pe.load_market(content)
    assert pe.informed(market) == pytest.approx(184.584042, rel=2e-6)
    assert pe.exact_payoff(OnePrice(market.told, 10.0), market) == pytest.approx(60.44163, abs=3.5 * 0.05288)


def test_the_optimum_of_rare_fans_matches_the_reference():
    assert pe.solve("rare-fans").payoff == pytest.approx(1094.3348, rel=1e-5)


def best_over_seasons(sells, hazards, prior, seasons):
    """One item that is gone after two steps. Both candidates' chances of each history are carried along."""

    @cache
    def offer(season, step, weights):
        if season == seasons or max(weights) < 1e-12:
            return 0.0
        held = np.array(weights)
        best = unsold(season, step, held)
        for price, sold in zip(PRICES, sells.T, strict=True):
            taken = price * held @ sold + offer(season + 1, 1, tuple(held * sold))
            best = max(best, taken + unsold(season, step, held * (1 - sold)))
        return best

    def unsold(season, step, held):
        if step == 2:
            return offer(season + 1, 1, tuple(held))
        return offer(season + 1, 1, tuple(held * hazards)) + offer(season, 2, tuple(held * (1 - hazards)))

    return offer(0, 1, prior)


@settings(max_examples=8)
@given(chances(3), chances(3), st.booleans())
def test_the_optimum_over_seasons_is_the_best_answer_to_every_history(first, second, hides_values):
    tables = [{"family": "table", "values": PRICES, "probabilities": each} for each in (first, second)]
    lives = [{"family": "table", "steps": [1, 2], "probabilities": [p, 1 - p]} for p in (0.2, 0.9)]
    values = {"one_of": tables, "weights": [3, 1]} if hides_values else tables[0]
    horizon = lives[0] if hides_values else {"one_of": lives, "weights": [3, 1]}
    market = pe.Market(values, [{"count": 1, "horizon": horizon}], objective="revenue", seasons=3)
    sells = np.cumsum(np.array([first, second if hides_values else first])[:, ::-1], axis=1)[:, ::-1]
    expected = best_over_seasons(sells, np.array([0.2, 0.2 if hides_values else 0.9]), (0.75, 0.25), 3)
    solution = pe.solve(market)
    assert solution.payoff == pytest.approx(expected, rel=1e-4)
    assert solution.value(1, [1]) == pytest.approx(expected, rel=1e-4)


def test_a_season_that_was_dropped_from_memory_comes_back_the_same(monkeypatch):
    market = pe.load_market("rare-fans").with_seasons(9)
    seasons = np.array([8, 0, 3, 3, 5, 1, 7])
    state = (np.arange(1, 8), [4], None, [0.85, 0.15])
    kept = pe.BeliefSolution(market)
    monkeypatch.setattr(learning, "_CELLS_KEPT", 1)
    monkeypatch.setattr(learning, "MAX_STATES", 2 * kept.states)
    dropped = pe.BeliefSolution(market)
    for method in ("value", "margins", "offer"):
        answers = [getattr(solution, method)(*state, season=seasons) for solution in (kept, dropped)]
        assert np.array_equal(*answers)
    shorter = pe.solve(market.with_seasons(6))
    assert kept.value(1, [8], season=3) == pytest.approx(shorter.payoff, rel=1e-6)


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def test_more_seasons_take_no_more_tables():
    market = pe.load_market("rare-fans")
    pe.solve(market)
    few, many = (peak_bytes(lambda n=n: pe.solve(market.with_seasons(n))) for n in (40, 160))
    assert many < 1.1 * few


@settings(max_examples=10)
@given(tiny_markets(max_groups=1))
def test_known_seasons_add_up(market):
    longer = market.with_seasons(3)
    for figure in (pe.informed, pe.exact_prophet, pe.fluid_bound, lambda each: pe.solve(each).payoff):
        assert figure(longer) == pytest.approx(3 * figure(market))
    assert pe.solve(longer).value(1, market.counts, season=1) == pytest.approx(2 * pe.solve(market).payoff)


def test_a_policy_may_mind_the_season_and_the_sale_that_ended_the_last():
    """Each of two items lasts one step, and the second comes in step 2. A season's payoff is a sum of two offers."""
    items = [{"count": 1, "horizon": fixed(1), "arrival": step} for step in (1, 2)]
    market = pe.Market({"family": "uniform", "low": 0, "high": 1}, items, objective="revenue", seasons=3)

    def rate(season, sold):
        return 0.2 + 0.1 * season + 0.4 * sold

    def policy(observations):
        sold = pe.decode_observation(market, observations).sold
        return pe.rate_to_action(market, rate(pe.decode_season(market, observations), sold))

    expected = 0.0
    for sales in itertools.product((0, 1), repeat=6):
        rates = rate(np.arange(6) // 2, np.array((0, *sales[:-1])))
        expected += np.where(sales, rates, 1 - rates).prod() * ((1 - rates) @ sales)
    assert pe.exact_payoff(policy, market) == pytest.approx(expected, rel=1e-5)


def test_every_figure_of_a_market_with_a_truth_is_the_true_markets():
    told = pe.Market(LOGNORMAL, [{"count": 1, "horizon": {"family": "uniform", "low": 5, "high": 9}}])
    world = pe.Market(LOGNORMAL | {"median": 3}, [{"count": 1, "horizon": geometric(4) | {"max": 9}}], traffic=0.5)
    market = told.with_truth(pe.Market(world.values, [{"count": 1, "horizon": geometric(4)}], traffic=0.5))
    for figure in (pe.informed, pe.exact_prophet, pe.fluid_bound, pe.online_bound, pe.single_item_bound):
        assert figure(market) == pytest.approx(figure(world))
    assert pe.stage_bounds(market) == pytest.approx(pe.stage_bounds(world))
    assert pe.exact_payoff(OnePrice(told, 2.0), market) == pytest.approx(pe.exact_payoff(OnePrice(world, 2.0), world))
    assert ceilings(market) == pytest.approx((None, pe.solve(world).payoff, pe.online_bound(world)))
    with pytest.raises(pe.NotApplicableError, match="informed"):
        pe.solve(market)


def test_a_truth_in_which_nobody_buys_is_worth_nothing():
    truth = {"values": {"family": "uniform", "low": 0, "high": 1}}
    market = pe.Market(LOGNORMAL, [{"count": 2, "horizon": fixed(3)}], objective="revenue", prices=[2], truth=truth)
    figures = (pe.informed, pe.exact_prophet, pe.fluid_bound, pe.online_bound)
    assert [figure(market) for figure in figures] == [0, 0, 0, 0]


def test_markets_share_their_tightest_common_ceiling():
    known = Ceilings(optimal=5.0, online_bound=6.0)
    two = Ceilings(optimal=4.0, informed=4.5)
    large = Ceilings(online_bound=9.0)
    sets = ([known, two], [known, two, Ceilings(informed=3.0)], [known, large], [two, large])
    assert [shared_ceiling(each) for each in sets] == ["optimal", "informed", "online_bound", None]
    assert (known.scale("informed"), two.scale("informed"), two.tightest) == (5.0, 4.5, ("optimal", 4.0))


def deliveries(first, second, hidden):
    """Two lots under traffic that repeats every 6 steps, the second arriving at random."""
    spread = {"family": "uniform", "low": second, "high": second + 3}
    items = [
        {"count": 2, "horizon": fixed(5), "arrival": first},
        {"count": 2, "horizon": geometric(2), "arrival": spread},
    ]
    pattern = {"pattern": [0.9, 0.2, 0.5], "hold": 2}
    return pe.Market(LOGNORMAL, items, objective="revenue", traffic={"one_of": [pattern, 0.1]} if hidden else pattern)


@pytest.mark.parametrize("hidden", [False, True])
def test_a_wait_with_empty_shelves_changes_no_figure(hidden):
    soon = deliveries(2, 7, hidden)
    late = deliveries(6002, 60_007, hidden)
    assert pe.solve(late).payoff == pytest.approx(pe.solve(soon).payoff, rel=1e-6)
    assert pe.solve(late).states < 1.2 * pe.solve(soon).states
    assert pe.informed(late) == pytest.approx(pe.informed(soon))
    assert pe.exact_payoff(FixedPrice(late, 0.3), late) == pytest.approx(pe.exact_payoff(FixedPrice(soon, 0.3), soon))
    states = ([[1, 0], [0, 0], [0, 2]], [[0, 2], [0, 2], [0, 0]])
    early = pe.solve(soon).value([4, 6, 11], *states)
    assert pe.solve(late).value([6004, 30_000, 60_011], *states) == pytest.approx(early, rel=1e-6)


def test_a_very_late_delivery_is_solved_in_little_memory():
    def market(arrival, median):
        items = [{"count": 5, "horizon": fixed(50), "arrival": arrival}]
        return pe.Market(LOGNORMAL | {"median": median, "sigma": 0.5}, items, objective="revenue")

    hidden = {"one_of": [1.0, 4.0]}
    figures = [(hidden, pe.informed), (hidden, lambda each: pe.solve(each).payoff), (hidden, pe.exact_prophet)]
    for median, figure in [*figures, (1.0, pe.online_bound), (1.0, pe.fluid_bound)]:
        expected = figure(market(1, median))
        late = market(8_000_000, median)
        assert peak_bytes(lambda figure=figure, late=late: figure(late)) < 60e6
        assert figure(late) == pytest.approx(expected, rel=1e-6)


def test_too_many_prices_for_so_many_candidates_are_refused_with_a_remedy():
    prices = np.linspace(0.1, 9, 100_000).tolist()
    truth = {"values": LOGNORMAL | {"median": {"one_of": list(range(1, 52))}}}
    market = pe.Market(LOGNORMAL, [{"count": 3, "horizon": fixed(4)}], objective="revenue", prices=prices, truth=truth)
    for figure in (pe.informed, pe.exact_prophet, lambda each: pe.evaluate(FixedPrice(each.told, 0.1), each)):
        with pytest.raises(pe.TooLargeError, match="List at most"):
            figure(market)


def test_stages_take_a_name():
    assert pe.stages("grocery") == pe.stages(pe.load_market("grocery"))
