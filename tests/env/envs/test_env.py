import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import perishable_env as pe
from helpers import ID, geometric, market_of, play, wavy


@pytest.mark.parametrize("name", pe.SCENARIOS)
def test_both_checkers_pass_without_a_warning(name):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, market=name).unwrapped)
        check_for_sb3(gym.make(ID, market=name))


@pytest.mark.parametrize("name", pe.SCENARIOS)
def test_every_observation_is_in_the_space_the_last_too(name):
    env = gym.make(ID, market=name)
    for act in (lambda _: env.action_space.sample(), lambda _: np.ones(env.action_space.shape)):
        observations, _, _ = play(env, act, seed=1)
        assert all(map(env.observation_space.contains, observations))
        step, stock, _ = pe.decode_observation(env.unwrapped.market, observations)
        assert step.tolist() == list(range(1, len(step) + 1))
        assert stock.any(axis=1).tolist() == [True] * (len(step) - 1) + [False]


def test_an_item_with_horizon_h_meets_h_buyers():
    env = gym.make(ID, market=market_of((5, {"family": "deterministic", "length": 3})))
    _, rewards, _ = play(env, lambda _: -1, seed=0)
    assert rewards == env.unwrapped.hindsight().values.tolist()
    assert len(rewards) == 3


def test_a_buyer_buys_exactly_when_their_value_reaches_the_price():
    env = gym.make(ID, market="rideshare")
    _, rewards, _ = play(env, lambda _: pe.price_to_action(env.unwrapped.market, 2.0), seed=0)
    values = env.unwrapped.hindsight().values[: len(rewards)]
    assert rewards == np.where(values >= 2, values, 0).tolist()


def test_horizons_and_values_have_the_right_laws_and_ignore_actions():
    env = gym.make(ID, market=market_of((6, geometric(4))))
    horizons = []
    values = []
    for seed in range(1500):
        observations, _, _ = play(env, lambda _: 1, seed)
        truth = env.unwrapped.hindsight()
        stock = pe.decode_observation(env.unwrapped.market, observations).stock[:, 0]
        assert stock.tolist() == [(truth.horizons > t).sum() for t in range(len(stock))]
        play(env, lambda _: -0.3, seed)
        assert all(map(np.array_equal, truth, env.unwrapped.hindsight()))
        horizons += truth.horizons.tolist()
        values += truth.values.tolist()
    expected = np.append(stats.geom(0.25).pmf(np.arange(1, 15)), 0.75**14) * len(horizons)
    assert stats.chisquare(np.bincount(np.minimum(horizons, 15))[1:], expected).pvalue > 0.001
    assert stats.kstest(values, stats.lognorm(1).cdf).pvalue > 0.001


def test_the_item_handed_over_is_blind_to_horizons():
    """After one of two items is sold, the other must have an ordinary horizon, not the longer or the shorter."""
    envs = gym.make_vec(ID, 40_000, market=market_of((2, {"family": "uniform", "low": 1, "high": 4})))
    envs.reset(seed=0)
    ends = [envs.step(np.full((40_000, 1), action))[2] for action in (-1, 1, 1, 1)]
    assert stats.chisquare(np.bincount(np.argmax(ends, axis=0))).pvalue > 0.001


def test_every_form_of_a_one_group_action_is_the_same():
    forms = [0.1, [0.1], np.array(0.1), np.array([0.1]), np.float32(0.1), np.broadcast_to(np.float32(0.1), (1,))]
    episodes = [play(gym.make(ID, market="rideshare").unwrapped, lambda _, a=form: a, seed=3)[1] for form in forms]
    assert all(rewards == episodes[0] for rewards in episodes)
    assert {type(reward) for reward in episodes[0]} == {float}


def test_actions_out_of_range_are_clipped_and_ties_go_to_the_first_in_stock():
    env = gym.make(ID, market=market_of(*[(1, {"family": "deterministic", "length": 9})] * 3)).unwrapped
    observations, _, _ = play(env, lambda _: [-1e300, -1, 5, 9], seed=0)
    assert pe.decode_observation(env.market, observations).stock.tolist() == [
        [1, 1, 1],
        [1, 0, 1],
        [1, 0, 0],
        [0, 0, 0],
    ]


@pytest.mark.parametrize(
    "bad", [np.float32([np.nan, 0, 0, 0]), [0, 0, np.inf, 0], [0, 0], np.zeros((1, 4)), "abcd", None, [0, [0]]]
)
def test_a_bad_action_leaves_the_episode_as_it_was(bad):
    env = gym.make(ID).unwrapped

    def stumble(observation):
        with pytest.raises(ValueError, match="action"):
            env.step(bad)
        return wavy(4)(observation)

    assert play(env, stumble, seed=5)[1] == play(env, wavy(4), seed=5)[1]


def test_nothing_hidden_is_available_while_the_episode_runs():
    env = gym.make(ID).unwrapped
    first, info = env.reset(seed=0)
    assert info == env.step(np.zeros(4))[4] == {}
    assert np.array_equal(first, env.reset(seed=1)[0])
    with pytest.raises(pe.InputError, match="terminated"):
        env.hindsight()
    play(env, wavy(4))
    with pytest.raises(gym.error.ResetNeeded):
        env.step(np.zeros(4))


def test_expected_rewards_are_top_of_the_rate():
    _, rewards, _ = play(gym.make(ID, market="heavy-tail", reward="expected"), lambda _: 0, seed=0)
    assert rewards == pytest.approx([2 * 0.1**0.5] * len(rewards))


@given(st.integers(1, 2_763_000), st.integers(0, 99_997), st.integers(0, 3), st.booleans())
def test_an_observation_determines_the_state_at_the_limits(step, many, few, sold):
    state = pe.decode_observation(HUGE, pe.encode_observation(HUGE, step, [many, few], sold))
    assert (state.step, state.stock.tolist(), state.sold) == (step, [many, few], sold)


HUGE = market_of((99_997, geometric(100_000)), (3, geometric(2)))


@given(st.floats(-1, 1, width=32), st.integers(0, 2))
def test_actions_rates_and_prices_convert(a, group):
    market = pe.load_market("grocery")
    q0 = 24 / 85
    rate = q0 * (1 - a) ** 2 / (q0 * (1 - a) ** 2 + (1 - q0) * (1 + a) ** 2)
    action = pe.rate_to_action(market, rate, group)
    assert action[0] == pytest.approx(a, abs=1e-6)
    assert pe.decode_action(market, action) == pytest.approx((rate, group), abs=1e-6)
    assert stats.lognorm(1).sf(pe.action_to_price(market, action)) == pytest.approx(rate, abs=1e-6)


def test_a_price_on_an_atom_survives_the_round_trip():
    market = pe.load_market("non-mhr")
    prices = market.values.spec["values"]
    assert pe.action_to_price(market, pe.price_to_action(market, prices)).tolist() == prices


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_taken_mid_episode_continues_identically(clone):
    env = pe.ProphetRegret(gym.make(ID, render_mode="ansi"))
    play(env, wavy(4), seed=2)
    env.reset()
    for _ in range(10):
        env.step(np.zeros(4))

    def rest(each):
        steps = [each.step(np.zeros(4))[1:]]
        while not steps[-1][1]:
            steps.append(each.step(np.zeros(4))[1:])
        return steps, each.render(), play(each, wavy(4))[1:], each.competitive_ratio

    twin = clone(env)
    assert rest(env) == rest(twin)


def test_the_episodes_of_v0_never_change():
    """A change here needs a new environment version."""
    env = gym.make(ID)
    observations, rewards, _ = play(env, lambda _: [0, 1, 0, 0.5], seed=0)
    assert (len(rewards), sum(rewards), env.unwrapped.hindsight().horizons.sum()) == pytest.approx((58, 58.02252, 2456))
    assert observations[30] == pytest.approx(
        [
            0.00732,
            0.26087,
            0.0,
            0.79685,
            0.0,
            0.0,
            0.30167,
            0.58455,
            1.0,
            1.0,
            0.0,
            0.94059,
            0.5,
            0.73249,
            0.13811,
            0.96233,
        ],
        abs=1e-5,
    )


def test_the_id_works_in_a_fresh_interpreter_and_in_workers(python):
    source = """
import sys, gymnasium as gym
if __name__ == "__main__":
    gym.make("perishable_env:PerishableSupply-v0").reset(seed=0)
    print([name for name in ("torch", "matplotlib") if name in sys.modules])
    for context in ("spawn", "forkserver", "fork"):
        envs = gym.vector.AsyncVectorEnv([lambda: gym.make("perishable_env:PerishableSupply-v0")] * 2, context=context)
        envs.reset(seed=0)
        print(envs.step(envs.action_space.low)[1].tolist())
        envs.close()
"""
    loaded, *rewards = python(source).splitlines()
    assert loaded == "[]"
    assert rewards == [str([play(gym.make(ID), lambda _: -np.ones(4), seed)[1][0] for seed in (0, 1)])] * 3


def test_discrete_actions_play_the_menu():
    env = pe.DiscreteActions(gym.make(ID), prices=5)
    assert env.action_space.n == 15
    assert play(env, lambda _: 7, seed=0)[1] == play(gym.make(ID), lambda _: [0, 0.5, 1, 0], seed=0)[1]
    with pytest.raises(pe.InputError, match="0 to 14"):
        env.step(15)
