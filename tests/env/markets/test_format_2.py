import pickle

import numpy as np
import pytest
from hypothesis import given
from scipy import stats
from scipy.spatial import ConvexHull

import perishable_env as pe
from helpers import LOGNORMAL, geometric, market_of
from perishable_env.support.durations import format_duration, parse_duration
from shops import offers, tiny_shops

UNIFORM = {"family": "uniform", "low": 3, "high": 9}


def content(values=LOGNORMAL, horizon=UNIFORM, arrival=1, groups=1, **keys):
    return {"values": values, "items": [{"count": 2, "horizon": horizon, "arrival": arrival}] * groups, **keys}


def lognormal(median, sigma):
    return {"family": "lognormal", "median": median, "sigma": sigma}


@pytest.mark.parametrize("name", [*pe.SUITES["shop"], *pe.SUITES["hidden"]])
def test_the_new_scenarios_survive_saving_and_pickling(name):
    market = pe.load_market(name)
    for path in ("m.toml", "m.json"):
        pe.save_market(market, path)
        assert pe.load_market(path).to_dict() == market.to_dict()
    assert market.to_dict()["format"] == 2
    assert pickle.loads(pickle.dumps(market)).gain(0.3) == market.gain(0.3)


def test_a_market_that_uses_no_new_key_is_still_format_1():
    spelt_out = pe.load_market(content(format=2, objective="Welfare", salvage=0, traffic=1))
    assert spelt_out.to_dict() == market_of((2, UNIFORM)).to_dict()
    assert (spelt_out.to_dict()["format"], spelt_out.is_plain, pe.SUITES["paper"]) == (1, True, pe.SCENARIOS)
    timed = pe.load_market(content(step_length="5min"))
    assert (timed.to_dict()["format"], timed.to_dict(names=False), timed.is_plain) == (2, spelt_out.to_dict(), True)


@given(tiny_shops())
def test_the_gain_joins_the_prices_and_virtual_values_follow_its_hull(market):
    best = {}
    for rate, gain in offers(market.to_dict()).values():
        best[round(rate, 12)] = max(gain, best.get(round(rate, 12), -np.inf))
    rates, gains = np.array(sorted(best.items())).T
    grid = np.linspace(0, 1, 101)
    assert market.gain(grid) == pytest.approx(np.interp(grid, rates, gains), abs=1e-9)
    corners = np.column_stack([[*rates, 1, 1, 0], [*gains, gains.max(), -1e3, -1e3]])
    top = np.array(sorted(map(tuple, corners[ConvexHull(corners).vertices]), key=lambda c: (c[0], -c[1])))
    top = top[top[:, 1] > -1e3]
    assert market.gain.virtual.top(grid) == pytest.approx(np.interp(grid, *top.T), abs=1e-9)
    low, high = market.gain.stretch(grid)
    share = np.divide(np.minimum(grid, market.gain.peak) - low, high - low, out=0 * grid, where=high > low)
    mixed = (1 - share) * market.gain(low) + share * market.gain(high)
    assert mixed == pytest.approx(market.gain.virtual.top(grid), abs=1e-5)


def test_virtual_values_are_myersons():
    market = pe.load_market(content({"family": "exponential", "mean": 2}, objective="revenue", salvage=0.5))
    ranks = np.array([1e-5, 0.01, 0.2, 0.28, 0.3, 0.9])
    assert market.gain.virtual.isf(ranks) == pytest.approx(np.maximum(-2 * np.log(ranks) - 2.5, 0), abs=1e-5)
    assert (market.gain.peak, market.gain.best_price(1.0)) == pytest.approx((np.exp(-1.25), 3.5))


@pytest.mark.parametrize(
    ("values", "parts"),
    [
        (lognormal({"one_of": [1, 10]}, 0.05), [stats.lognorm(0.05, 0, 1), stats.lognorm(0.05, 0, 10)]),
        ({"family": "pareto", "alpha": {"one_of": [1.05, 3]}}, [stats.pareto(1.05), stats.pareto(3)]),
        ({"one_of": [lognormal(1, 2.2), stats.uniform(10, 10)]}, [stats.lognorm(2.2), stats.uniform(10, 10)]),
        ({"one_of": [stats.uniform(1, 1), stats.poisson(4)]}, [stats.uniform(1, 1), stats.poisson(4)]),
    ],
)
def test_a_blend_is_the_mixture_and_is_priced_as_a_search_over_prices_would(values, parts):
    market = pe.load_market(content(values, objective="revenue", salvage=0.3))
    prices = np.union1d(np.geomspace(0.01, 1e4, 100_001), np.arange(1.0, 30))
    rates = np.mean([part.sf(np.nextafter(prices, 0)) for part in parts], axis=0)
    assert market.values.rate(prices) == pytest.approx(rates, abs=2e-6)
    assert market.values.mean == pytest.approx(np.mean([part.mean() for part in parts]), rel=1e-6)
    costs = np.geomspace(1e-3, 50, 60)
    best = np.array([max(0, (rates * (prices - 0.3 - cost)).max()) for cost in costs])
    # Through a float32 action, which must not tip a price over a gap in the values.
    played = pe.action_to_rate(market, pe.rate_to_action(market, market.gain.best_rate(costs)))
    assert market.gain(played) - played * costs == pytest.approx(best, abs=2e-5 * best[0])


def test_hidden_parameters_multiply_and_nest():
    inner = lognormal({"one_of": [1, 2], "weights": [1, 3]}, {"one_of": [0.5, 1, 2], "weights": [1, 0, 1]})
    values = pe.load_market(content({"one_of": [inner, LOGNORMAL], "weights": [0.8, 0.2]})).values
    found = [(each.spec["median"], each.spec["sigma"]) for each in values.candidates]
    assert found == [(1, 0.5), (1, 2), (2, 0.5), (2, 2), (1, 1)]
    assert values.weights == pytest.approx([0.1, 0.1, 0.3, 0.3, 0.2])


def test_the_order_of_keys_does_not_change_the_order_of_candidates():
    table = lognormal({"one_of": [1, 2]}, {"one_of": [0.5, 1]})
    both = [pe.load_market(content(dict(pairs))).values for pairs in (table.items(), reversed(table.items()))]
    assert [each.spec for each in both[0].candidates] == [each.spec for each in both[1].candidates]


def test_the_product_of_candidates_is_never_built():
    market = pe.load_market(content(horizon=geometric({"one_of": list(range(2, 66))}), groups=40))
    assert market.candidate_count == 64**40
    assert pe.evaluate(lambda observations: np.zeros((len(observations), 41)), market, 50).payoff > 0
    with pytest.raises(pe.TooLargeError):
        pe.informed(market)


def many(count, start=1):
    return {"one_of": list(range(start, start + count))}


@pytest.mark.parametrize(
    ("market", "words"),
    [
        (content(traffic=1.5), ["traffic:", "at most 1"]),
        (content(traffic=0), ["traffic:", "always 0"]),
        (content(traffic=[0.2, 0.8]), ["traffic:", "pattern"]),
        (content(traffic={"pattern": [0.5, -1]}), ["traffic.pattern[1]"]),
        (content(traffic={"pattern": [0, 0]}), ["traffic:", "always 0"]),
        (content(traffic={"pattern": [0, 1], "hold": 50}), ["traffic:", "0 in every step"]),
        (content(traffic={"pattern": [0.5] * 100_001}), ["traffic.pattern", "limit"]),
        (content(traffic={"pattern": [0.5, 1], "hold": 10**9}), ["traffic.hold", "limit"]),
        (content(traffic={"one_of": [0.5, 2]}), ["traffic.one_of[1]"]),
        (content(prices=[1, 2]), ["prices:", "revenue"]),
        (content(objective="revenue", prices=[]), ["prices:"]),
        (content(objective="revenue", prices=[1, -2]), ["prices[1]"]),
        (content(UNIFORM, objective="revenue", prices=[10]), ["prices:", "no buyer"]),
        (content(UNIFORM, salvage=9), ["salvage:", "no buyer"]),
        (content(salvage=float("nan")), ["salvage:", "finite"]),
        (content(objective="profit"), ["objective:", "revenue"]),
        (content(step_length=5), ["step_length:", "10min"]),
        (content(step_length="0s"), ["step_length:", "longer"]),
        (content(arrival=0), ["items[0].arrival"]),
        (content(arrival=10**9), ["items[0].arrival", "limit"]),
        (content(arrival=UNIFORM), ["items[0].arrival", "geometric", "dated deliveries"]),
        (content(horizon={**geometric(5), "max": 9}, arrival=UNIFORM), ["items[0].arrival", "dated deliveries"]),
        (content(arrival={"one_of": [1, 2]}), ["items[0].arrival", "one_of"]),
        (content(lognormal({"one_of": []}, 1)), ["values.median.one_of"]),
        (content(lognormal({"one_of": [1, 2], "weights": [1]}, 1)), ["values.median", "weights"]),
        (content(lognormal({"one_of": [1, -2]}, 1)), ["values.median", "-2"]),
        (content(lognormal(many(100), many(100))), ["values:", "limit of 256"]),
        (
            content(lognormal(many(3), 1), traffic={"pattern": [0.5, 1], "hold": many(100)}),
            ["values and traffic", "256"],
        ),
        (content(horizon=geometric(many(65))), ["items[0].horizon", "limit of 64"]),
        (content(horizon=geometric(many(64, 90_000))), ["items[0].horizon", "table cells"]),
    ],
)
def test_bad_markets_name_the_field(market, words):
    with pytest.raises(pe.MarketError) as error:
        pe.load_market(market)
    assert all(word in str(error.value) for word in words), error.value


def test_a_discrete_distribution_may_be_shifted_by_a_fraction():
    values = market_of((1, UNIFORM), values=stats.poisson(3, loc=0.1)).values
    assert (values.mean, values.rate(4)) == pytest.approx((3.1, stats.poisson(3).sf(3)))


def test_random_shops_and_hidden_markets_have_every_feature():
    shops = [pe.random_market(seed, 4, 30, 60, kind="shop") for seed in range(40)]
    assert all(
        shop.counts.tolist() == pe.random_market(seed, 4, 30, 60).counts.tolist() for seed, shop in enumerate(shops)
    )
    assert {key for shop in shops for key in shop.to_dict()} >= {"objective", "salvage", "prices", "traffic"}
    assert {(shop.has_arrivals, shop.has_random_arrivals) for shop in shops} == {(0, 0), (1, 0), (1, 1)}
    pairs = [pe.random_market(seed, 4, 30, 60, kind="hidden", candidates=2) for seed in range(20)]
    assert {market.candidate_count for market in pairs} == {2}
    assert {[part.is_hidden for part in market.parts].index(True) for market in pairs} == {0, 1, 2}


@pytest.mark.parametrize(
    ("text", "seconds"), [("10min", 600), ("1h 30 Min", 5400), ("1.5d", 129_600), ("2 weeks", 1_209_600)]
)
def test_lengths_of_time(text, seconds):
    assert parse_duration(text) == parse_duration(format_duration(seconds)) == seconds


@pytest.mark.parametrize("between", [1e-15, 1e-11, 1e-8, 1e-6])
@pytest.mark.parametrize("listed", [None, [1, 2, 3]])
@pytest.mark.parametrize("above", [0.2, 0.35, 0.6, 0.77])
def test_rounding_an_action_never_tips_it_to_a_lower_price_that_sells_alike(between, listed, above):
    chances = [1 - above - between, between, above / 2, above / 2]
    values = {"family": "table", "values": [0.5, 1, 2, 3], "probabilities": chances}
    market = pe.Market(values, [{"count": 3, "horizon": geometric(9)}], objective="revenue", prices=listed)
    action = pe.price_to_action(market, 2)
    assert pe.action_to_price(market, action) == 2
    assert market.gain(pe.action_to_rate(market, action)) == pytest.approx(2 * above, rel=1e-6)
