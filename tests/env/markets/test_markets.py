import codecs
import json
import pickle
import tomllib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import perishable_env as pe
from helpers import LOGNORMAL, geometric, market_of

TOML = """
[values]
family = "LogNormal"
median = 1.0
sigma = 1.0

[[items]]
name = "bäer"
count = 8
horizon = { family = "UNIFORM", low = 10, high = 60 }
"""


@pytest.mark.parametrize(
    ("values", "frozen"),
    [
        ({"family": "uniform", "low": 2, "high": 5}, stats.uniform(2, 3)),
        ({"family": "exponential", "mean": 3}, stats.expon(0, 3)),
        ({"family": "lognormal", "median": 200, "sigma": 1.7}, stats.lognorm(1.7, 0, 200)),
        ({"family": "pareto", "alpha": 2, "scale": 0.01}, stats.pareto(2, 0, 0.01)),
        (stats.gamma(0.7, scale=4), stats.gamma(0.7, scale=4)),
        (stats.triang(0.3, 1, 2), stats.triang(0.3, 1, 2)),
    ],
)
def test_continuous_values_match_scipy(values, frozen):
    ours = market_of((1, geometric(2)), values=values).values
    ranks = np.array([1e-6, 0.003, 0.21, 0.5, 0.77, 0.999])
    assert ours.isf(ranks) == pytest.approx(frozen.isf(ranks), rel=1e-6)
    assert ours.rate(frozen.isf(ranks)) == pytest.approx(ranks, rel=1e-6)
    assert ours.top(ranks[1:]) == pytest.approx([frozen.expect(lb=frozen.isf(u)) for u in ranks[1:]], rel=1e-6)
    assert ours.mean == pytest.approx(frozen.mean(), rel=1e-8)


def test_a_very_heavy_tail_keeps_its_mean():
    values = market_of((1, geometric(2)), values={"family": "pareto", "alpha": 1.02}).values
    assert values.top(1e-3) == pytest.approx(51 * 1e-3 ** (1 - 1 / 1.02), rel=1e-8)


def test_table_values_split_their_atoms():
    table = {"family": "table", "values": [1, 10, 0, 1, 99], "probabilities": [0.25, 0.1, 0.4, 0.25, 0]}
    values = market_of((1, geometric(2)), values=table).values
    assert values.isf([0.05, 0.3, 0.9]).tolist() == [10, 1, 0]
    assert values.top([0, 0.05, 0.35, 1]) == pytest.approx([0, 0.5, 1.25, 1.5])
    assert values.rate([0, 1, 1.01, 10, 11]) == pytest.approx([1, 0.6, 0.1, 0.1, 0])


@pytest.mark.parametrize("frozen", [stats.poisson(3), stats.rv_discrete(values=([0.5, 7], [0.9, 0.1]))])
def test_discrete_scipy_values(frozen):
    values = market_of((1, geometric(2)), values=frozen).values
    assert (values.mean, values.rate(2)) == pytest.approx((frozen.mean(), frozen.sf(1)))


@pytest.mark.parametrize(
    ("horizon", "frozen", "mhr"),
    [
        (geometric(20), stats.geom(1 / 20), True),
        (geometric(1), stats.randint(1, 2), True),
        ({"family": "uniform", "low": 3, "high": 9}, stats.randint(3, 10), True),
        ({"family": "deterministic", "length": 7}, stats.randint(7, 8), True),
        ({"family": "poisson", "mean": 30}, stats.poisson(29, loc=1), True),
        ({"family": "poisson", "mean": 1}, stats.randint(1, 2), True),
        ({"family": "weibull", "shape": 1, "scale": 40}, stats.weibull_min(1, scale=40), True),
        ({"family": "weibull", "shape": 0.98, "scale": 40}, stats.weibull_min(0.98, scale=40), False),
        (
            {"family": "table", "steps": [4, 1], "probabilities": [0.5, 0.5]},
            stats.rv_discrete(values=([1, 4], [0.5, 0.5])),
            False,
        ),
        (stats.gamma(3, scale=5), stats.gamma(3, scale=5), True),
        (stats.nbinom(0.5, 0.1, loc=1), stats.nbinom(0.5, 0.1, loc=1), False),
    ],
)
def test_horizons_match_scipy(horizon, frozen, mhr):
    ours = market_of((1, horizon)).groups[0].horizon
    survival = frozen.sf(np.arange(5000))
    assert ours.survival == pytest.approx(survival[: ours.last + 1], abs=1e-11)
    assert (ours.mean, ours.life[0]) == pytest.approx((survival.sum(),) * 2)
    assert ours.is_mhr is mhr


def test_max_cuts_a_horizon_off_and_keeps_mhr():
    horizon = market_of((1, {**geometric(1e9), "max": 3})).groups[0].horizon
    assert (horizon.last, horizon.is_mhr, horizon.is_memoryless) == (3, True, False)
    assert horizon.mean == pytest.approx(3)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("suffix", [".toml", ".json"])
def test_files_as_people_save_them(encoding, suffix):
    text = TOML if suffix == ".toml" else json.dumps(tomllib.loads(TOML), indent=1, ensure_ascii=False)
    Path("m" + suffix).write_bytes(codecs.encode(text.replace("\n", "\r\n"), encoding))
    market = pe.load_market("m" + suffix)
    assert (market.name, market.labels, market.mean_horizon) == ("m", ["bäer"], pytest.approx(35))


@pytest.mark.parametrize("name", pe.SCENARIOS)
def test_markets_survive_saving_and_pickling(name):
    market = pe.load_market(name)
    for path in ("m.toml", "m.json"):
        pe.save_market(market, path, ["a comment\nwith = 'a second line'"])
        assert pe.load_market(path).to_dict() == market.to_dict()
    assert np.array_equal(pickle.loads(pickle.dumps(market)).life, market.life)
    assert market.is_mhr is (name != "non-mhr")


def table(values=LOGNORMAL, **group):
    return {"values": values, "items": [{"count": 1, "horizon": geometric(5), **group}]}


@pytest.mark.parametrize(
    ("market", "words"),
    [
        ("grocary", ["market", "Did you mean 'grocery'"]),
        ("nowhere.toml", ["nowhere.toml", "cannot be read"]),
        ({"value": LOGNORMAL, "items": []}, ["value:", "Did you mean 'values'"]),
        (table(cuont=3), ["items[0].cuont", "Did you mean 'count'"]),
        (table(horizon={"family": "geometrik", "mean": 3}), ["items[0].horizon.family", "Did you mean 'geometric'"]),
        (table({"family": "lognormal", "median": 1, "sigm": 1}), ["values.sigm", "Did you mean 'sigma'"]),
        (table({"family": "table", "values": [1, 2], "probabilities": [0.5, 0.4]}), ["values.probabilities", "0.9"]),
        (table({"family": "table", "values": [1, -2], "probabilities": [0.5, 0.5]}), ["values.values[1]"]),
        (table({"family": "table", "values": [0], "probabilities": [1]}), ["values", "every value is 0"]),
        (table({"family": "pareto", "alpha": 1}), ["values.alpha", "infinite"]),
        (table({"family": "exponential", "mean": float("nan")}), ["values.mean", "finite"]),
        (table(stats.pareto(0.9)), ["values", "infinite mean"]),
        (table(stats.norm(5)), ["values", "below 0"]),
        (table(count=-1), ["items[0].count"]),
        (table(count=True), ["items[0].count"]),
        (table(count=2.5), ["items[0].count"]),
        (table(horizon=stats.poisson(4)), ["items[0].horizon", "below 1"]),
        (table(horizon=geometric(float("inf"))), ["items[0].horizon.mean", "finite"]),
        (table(horizon={"family": "uniform", "low": 5, "high": 2}), ["items[0].horizon", "high"]),
        ({**table(), "format": 4}, ["format", "newer release"]),
    ],
)
def test_bad_markets_name_the_field(market, words):
    with pytest.raises(pe.MarketError) as error:
        pe.load_market(market)
    assert all(word in str(error.value) for word in words), error.value


def test_the_limits_are_refused_under_a_memory_cap(python):
    source = """
import resource
resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31))
import gymnasium as gym, perishable_env as pe
values, short = {"family": "exponential", "mean": 1}, {"family": "geometric", "mean": 5}
def market(*groups):
    return {"values": values, "items": [{"count": count, "horizon": horizon} for count, horizon in groups]}
for request in (
    lambda: pe.load_market(market((100_001, short))),
    lambda: pe.load_market(market(*[(1, short)] * 257)),
    lambda: pe.load_market(market((1, {"family": "geometric", "mean": 100_001}))),
    lambda: pe.load_market(market((1, {"family": "deterministic", "length": 10**15}))),
    lambda: pe.load_market(market((1, {"family": "weibull", "shape": 0.2, "scale": 10}))),
    lambda: pe.load_market(market(*[(1, {"family": "geometric", "mean": 100_000})] * 256)),
    lambda: gym.make_vec("PerishableSupply-v0", 10**10),
    lambda: pe.solve(market(*[(300, short)] * 256)),
    lambda: pe.evaluate(None, episodes=10**12),
):
    try:
        request()
    except pe.InputError as error:
        print(error)
print(pe.load_market(market((100_000, {"family": "geometric", "mean": 100_000}))).items)
"""
    *refusals, accepted = python(source).splitlines()
    assert len(refusals) == 9
    assert all("limit" in line or "budget" in line for line in refusals)
    assert accepted == "100000"


def test_random_markets_are_seeded_mhr_and_varied():
    markets = [pe.random_market(seed) for seed in range(150)]
    assert pe.random_market(7).to_dict() == markets[7].to_dict()
    assert all(market.is_mhr for market in markets)
    assert {len(market.groups) for market in markets} == set(range(1, 13))
    assert len({market.values.spec["family"] for market in markets}) == 5
    assert len({group.horizon.spec["family"] for market in markets for group in market.groups}) == 6
    assert min(market.items for market in markets) == 1 < 300 < max(market.items for market in markets)


junk = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=5)
    | st.sampled_from([1e-300, 1e99, 0.5]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["family", "mean", "count"]), inner),
    max_leaves=4,
)


@given(st.sampled_from(pe.SUITES["all"]), st.data())
def test_a_damaged_market_gives_a_clear_error_or_a_sound_market(name, data):
    for _ in range(10):
        content = place = pe.load_market(name).to_dict()
        while True:
            key = data.draw(st.sampled_from(list(place) if isinstance(place, dict) else range(len(place))))
            if not isinstance(place[key], dict | list) or data.draw(st.integers(0, 5)) == 0:
                break
            place = place[key]
        place[key] = data.draw(junk)
        try:
            market = pe.load_market(content)
        except pe.MarketError:
            continue
        assert 0 < market.values.mean < np.inf
        assert 0 < market.base_rate <= 0.5


@given(st.binary(max_size=30), st.integers(0, len(TOML)), st.sampled_from(["m.toml", "m.json"]))
def test_a_damaged_file_gives_an_error_that_names_it(noise, at, name):
    Path(name).write_bytes(TOML.encode()[:at] + b"\n[[" + noise + b"\n=")
    with pytest.raises(pe.MarketError, match=name):
        pe.load_market(name)
