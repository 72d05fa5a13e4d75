import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_env as pe
from helpers import ID, geometric, market_of
from random_markets import any_markets

BANDS = 5
MARKET = market_of((3, geometric(4)), (2, geometric(6))).with_seasons(2)


class Blindfold(gym.Env):
    """An environment that shows nothing but its spaces, observations and rewards."""

    def __init__(self, market):
        env = pe.PerishableSupplyEnv(market)
        self.observation_space = env.observation_space
        self.action_space = env.action_space
        self.reset = env.reset
        self.step = env.step


def assert_tally_is_what_the_market_would_count(market, seed, draw_action):
    env = pe.SalesTally(Blindfold(market), BANDS)
    size = env.env.observation_space.shape[0]
    observation, _ = env.reset(seed=seed)
    sales = np.zeros(BANDS)
    refusals = np.zeros(BANDS)
    departures = np.zeros(len(market.groups))
    sales_by_group = np.zeros(len(market.groups))
    over = False
    while not over:
        stock = pe.decode_observation(market, observation[:size]).stock
        remaining = stock + pe.decode_coming(market, observation[:size])
        action = draw_action(env.action_space.shape).astype(np.float32)
        observation, _, over, _, _ = env.step(action)
        step, later, sold = pe.decode_observation(market, observation[:size])
        later = (later + pe.decode_coming(market, observation[:size])) * (step > 1)
        handed_over = sold * (np.arange(len(stock)) == pe.decode_action(market, action, stock)[1])
        countable = ~((handed_over == 1) & (sales_by_group == 0) & (stock == market.counts) & (later == 0))
        departures += (remaining - later - handed_over) * countable / market.counts
        sales_by_group += handed_over * countable
        posted = action[0]
        if market.is_hidden:
            posted = pe.rate_to_action(market, pe.decode_offer(market, observation[:size]).rate)[0]
        weights = np.array([np.interp(posted, np.linspace(-1, 1, BANDS), row) for row in np.eye(BANDS)])
        sales += sold * weights[::-1].cumsum()[::-1]
        refusals += (not sold and stock.any()) * weights.cumsum()
        assert observation in env.observation_space
        assert np.expm1(observation[size:]) == pytest.approx([*sales, *refusals, *departures], rel=1e-3, abs=1e-3)


@settings(max_examples=25)
@given(any_markets(), st.integers(0, 99))
def test_the_tally_counts_right_without_reading_the_market(market, seed):
    rng = np.random.default_rng(seed)
    assert_tally_is_what_the_market_would_count(market, seed, lambda shape: rng.uniform(-1.1, 1.1, shape))


@pytest.mark.parametrize("median", [1, {"one_of": [1, 3]}])
def test_full_traffic_is_not_taken_for_a_posted_price(median):
    items = [{"count": 3, "horizon": geometric(9)}]
    values = {"family": "lognormal", "median": median, "sigma": 1}
    market = pe.Market(values, items, objective="revenue", prices=[1, 5], traffic={"pattern": [1, 0], "hold": 40})
    assert_tally_is_what_the_market_would_count(market, 0, lambda shape: np.full(shape, 0.2))


@pytest.mark.parametrize("count", [700, 50_000])
def test_a_sale_is_told_from_a_departure_in_a_large_stock(count):
    market = market_of((count, {"family": "uniform", "low": 60, "high": 90}))
    assert_tally_is_what_the_market_would_count(market, 0, lambda shape: np.full(shape, -0.5))


@pytest.mark.parametrize("vectorization", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("mode", list(gym.vector.AutoresetMode))
def test_a_vector_tallies_as_its_single_environments_would(vectorization, mode):
    def make(kind, **more):
        options = {"vector_kwargs": {"autoreset_mode": mode}} if kind == "sync" else {"autoreset_mode": mode}
        return gym.make_vec(ID, 3, kind, market=MARKET, max_episode_steps=14, **options, **more)

    ours = pe.SalesTally(make(vectorization))
    theirs = make("sync", wrappers=[pe.SalesTally])
    assert ours.observation_space == theirs.observation_space
    np.testing.assert_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    ends = 0
    for turn, actions in enumerate(np.random.default_rng(0).uniform(-1, 1, (80, 3, 3)).astype(np.float32)):
        *mine, info = ours.step(actions)
        *other, other_info = theirs.step(actions)
        np.testing.assert_equal(mine, other)
        ended = mine[2] | mine[3]
        ends += ended.sum()
        for i in np.flatnonzero(info.get("_final_obs", [])):
            np.testing.assert_equal(info["final_obs"][i], other_info["final_obs"][i])
        mask = (ended & (mode.value == "Disabled")) | ((turn % 7 == 0) & (np.arange(3) == 1))
        if mask.any():
            np.testing.assert_equal(*(env.reset(options={"reset_mask": mask})[0] for env in (ours, theirs)))
    assert ends > 10


def test_a_menu_may_lie_inside_or_outside_it():
    inside = pe.SalesTally(pe.DiscreteActions(gym.make(ID), 4))
    outside = pe.DiscreteActions(pe.SalesTally(gym.make(ID)), 4)
    np.testing.assert_equal(inside.reset(seed=0), outside.reset(seed=0))
    for action in range(12):
        np.testing.assert_equal(inside.step(action), outside.step(action))


@pytest.mark.parametrize(
    "wrap",
    [
        gym.wrappers.NormalizeObservation,
        pe.SalesTally,
        lambda env: gym.wrappers.TransformAction(env, np.negative, env.action_space),
    ],
)
def test_a_wrapper_inside_it_that_would_mislead_it_is_refused(wrap):
    with pytest.raises(pe.InputError, match="inside"):
        pe.SalesTally(wrap(gym.make(ID)))


def test_autoreset_inside_it_starts_the_tally_afresh():
    inside = pe.SalesTally(gym.wrappers.Autoreset(gym.make(ID, market=MARKET)))
    outside = gym.wrappers.Autoreset(pe.SalesTally(gym.make(ID, market=MARKET)))
    np.testing.assert_equal(inside.reset(seed=0), outside.reset(seed=0))
    ends = 0
    for action in np.random.default_rng(0).uniform(-1, 1, (80, 3)).astype(np.float32):
        result = inside.step(action)
        np.testing.assert_equal(result, outside.step(action))
        ends += result[2]
    assert ends > 1
