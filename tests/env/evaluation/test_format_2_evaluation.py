import math

import numpy as np
import pytest

import perishable_baselines
import perishable_env as pe
from helpers import geometric
from perishable_env.evaluation.evaluate import expected_payoff

PARETO = {"family": "pareto", "alpha": 1.5}


def covers(estimates, truth):
    """The intervals cover, and are not padded."""
    inside = np.mean([abs(each.mean - truth) <= each.margin for each in estimates])
    return inside >= 0.9 and np.mean([each.se for each in estimates]) < 1.2 * np.std([each.mean for each in estimates])


@pytest.mark.parametrize(
    "market",
    [
        pe.Market(PARETO, [{"count": 3, "horizon": geometric(8), "arrival": 4}], traffic={"pattern": [0.2, 0.9, 0]}),
        pe.Market(PARETO, [{"count": 3, "horizon": geometric({"one_of": [3, 20]})}], objective="revenue", salvage=1),
    ],
)
def test_the_prophets_interval_covers_under_heavy_tails(market):
    estimates = [pe.expected_prophet(market, 200, seed, exact=False) for seed in range(300)]
    assert covers(estimates, pe.exact_prophet(market))


def test_the_control_variate_of_a_hidden_market_is_unbiased_and_narrows_the_interval():
    market = pe.load_market("hit-or-flop")
    policy = perishable_baselines.FixedPrice(market, market.values.rate(14.0))
    truth = pe.exact_payoff(policy, market)
    estimates = [expected_payoff(policy, market, 200, seed, exact=False) for seed in range(150)]
    assert covers(estimates, truth)
    assert np.mean([each.se for each in estimates]) < 0.25 * 38 / math.sqrt(200)  # Raw episodes scatter by 38.


def test_a_payoff_below_0_has_an_infinite_ratio_and_items_are_accounted_for():
    group = {"count": 4, "horizon": {"family": "deterministic", "length": 3}}
    market = pe.Market(
        {"family": "uniform", "low": 0, "high": 10}, [group], objective="revenue", salvage=2, prices=[1, 5]
    )
    result = pe.evaluate(perishable_baselines.FixedPrice(market, 0.9), market, 100, exact=True)
    assert (result.payoff, result.welfare, result.sold, result.wasted) == pytest.approx((-2.7, -2.7, 2.7, 1.3))
    assert (result.ratio, result.objective) == (math.inf, "revenue")
