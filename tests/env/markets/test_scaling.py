"""Scaled values, traffic and horizons, against SciPy and the definitions."""

import numpy as np
import pytest
from scipy import stats

import perishable_env as pe
from perishable_env.markets.scaling import scale_market

ITEMS = [{"count": 2, "horizon": {"family": "deterministic", "length": 5}}]
VALUES = {"family": "exponential", "mean": 1}
RANKS = np.array([0.001, 0.1, 0.5, 0.8, 0.99])


@pytest.mark.parametrize("spread", [0.5, 1, 2])
@pytest.mark.parametrize(
    ("values", "same"),
    [
        ({"family": "lognormal", "median": 3, "sigma": 0.5}, stats.lognorm(0.5, scale=3)),
        ({"family": "exponential", "mean": 2}, stats.expon(scale=2)),
        ({"family": "uniform", "low": 0, "high": 4}, stats.uniform(0, 4)),
        ({"family": "pareto", "alpha": 3, "scale": 2}, stats.pareto(3, scale=2)),
        ({"family": "pareto", "alpha": 1.5}, stats.pareto(1.5)),
        (stats.gamma(3), stats.gamma(3)),
    ],
)
def test_every_quantile_moves_as_defined(values, same, spread):
    scaled = scale_market(pe.Market(values, ITEMS), values=1.5, spread=spread).values
    assert scaled.isf(RANKS) == pytest.approx(1.5 * same.median() * (same.isf(RANKS) / same.median()) ** spread)
    assert scaled.mean < 1000


def test_a_table_spreads_around_the_median_of_those_who_would_pay():
    table = {"family": "table", "values": [0, 2, 4, 8], "probabilities": [0.7, 0.1, 0.1, 0.1]}
    assert scale_market(pe.Market(table, ITEMS), spread=2).values.spec["values"] == [0, 1, 4, 16]


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize(
    "horizon",
    [
        {"family": "geometric", "mean": 100, "max": 150},
        {"family": "poisson", "mean": 100},
        {"family": "weibull", "shape": 2, "scale": 100},
        {"family": "uniform", "low": 40, "high": 160},
        {"family": "deterministic", "length": 100},
        {"family": "table", "steps": [1, 2, 300], "probabilities": [0.2, 0.3, 0.5]},
        stats.gamma(3, scale=30),
        stats.geom(0.01),
    ],
)
def test_the_mean_horizon_is_multiplied(horizon, factor):
    market = pe.Market(VALUES, [{"count": 2, "horizon": horizon}])
    assert scale_market(market, lives=factor).mean_horizon == pytest.approx(factor * market.mean_horizon, abs=0.55)


def test_traffic_stops_at_a_buyer_in_every_step():
    assert scale_market("tickets", traffic=2).traffic.spec["pattern"] == [0.2, 0.3, 0.5, 1.0]


def test_each_candidate_is_scaled_and_keeps_its_chance():
    market = pe.load_market("launch")
    scaled = scale_market(market, values=2, traffic=0.5, lives=2)
    for part, before in zip(scaled.parts, market.parts, strict=True):
        assert part.weights == pytest.approx(before.weights)
    means = np.array([each.mean for each in market.values.candidates])
    assert [each.mean for each in scaled.values.candidates] == pytest.approx(2 * means)
    assert pe.load_market(scaled.to_dict()).traffic.at(1) == pytest.approx(market.traffic.at(1) / 2)


def test_items_that_arrive_at_random_keep_their_arrivals():
    market = pe.load_market("drivers")
    assert scale_market(market, lives=2).groups[0].arrival is market.groups[0].arrival


@pytest.mark.parametrize("factor", [0, -1, float("nan"), float("inf")])
def test_a_bad_factor_is_named(factor):
    with pytest.raises(pe.InputError, match="spread"):
        scale_market("grocery", spread=factor)
