"""A price that no action posts is never scored as another in silence."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_env as pe
from helpers import ID
from shops import tiny_shops

ALIKE = {
    "objective": "revenue",
    "prices": [2, 3],
    "values": {"family": "table", "values": [1, 4], "probabilities": [0.5, 0.5]},
    "items": [{"count": 1, "horizon": {"family": "deterministic", "length": 1}}],
}
UNIFORM = {**ALIKE, "prices": None, "values": {"family": "uniform", "low": 9, "high": 12}}


@pytest.mark.parametrize(
    ("market", "price", "posted"),
    [
        (ALIKE, 2.0, "3"),
        (UNIFORM, 5.0, "9"),
        ("bakery", 2.2, "2 or 2.5"),
        ("bakery", 0.5, "1"),
        ({**UNIFORM, "truth": {"values": {"family": "exponential", "mean": 20}}}, 15.0, "no offer"),
    ],
)
def test_a_price_that_no_action_posts_gets_a_warning(market, price, posted):
    with pytest.warns(pe.PriceWarning, match=f"no action posts {price:g} .* posts {posted}, "):
        pe.price_to_action(market, price)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("market", "prices"),
    [
        (ALIKE, [3.0, np.inf]),
        (UNIFORM, [9.0, 10.0, 11.9, 50.0]),
        ({**UNIFORM, "objective": "welfare"}, [5.0]),
        ("bakery", [1.0, 1.5, 2.0, 2.5, 3.0, 3.5]),
        ("new-product", np.geomspace(0.5, 500, 50)),
        ("tickets", np.geomspace(10, 500, 50)),
    ],
)
def test_other_prices_get_none(market, prices):
    assert pe.price_to_action(market, prices).shape[0] == len(prices)


@given(tiny_shops(random_arrivals=False), st.integers(1, 32))
def test_without_a_warning_a_sale_earns_the_price_that_was_asked_for(market, price):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action = pe.price_to_action(market, price)
    envs = gym.make_vec(ID, 64, market=market)
    envs.reset(seed=0)
    for _ in range(8):
        observations, rewards, *_ = envs.step(np.tile(action, (64, 1)))
        earned = rewards[pe.decode_observation(market, observations).sold] + market.salvage
        assert caught or ((earned == price) if market.objective == "revenue" else (earned >= price)).all()
