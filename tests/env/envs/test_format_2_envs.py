import json
import pickle
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.optimize import linear_sum_assignment

import perishable_env as pe
from helpers import ID, LOGNORMAL, geometric, play, wavy

NEW = [*pe.SUITES["shop"], *pe.SUITES["hidden"]]


def drawn(seed, kind, longest=60):
    return pe.random_market(seed, 4, 40, longest, kind=kind)


@pytest.mark.parametrize("name", NEW)
def test_both_checkers_pass_and_action_0_is_sensible(name):
    from stable_baselines3.common.env_checker import check_env as check_for_sb3

    with warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(gym.make(ID, market=name).unwrapped, skip_render_check=True)
        check_for_sb3(gym.make(ID, market=name))
    size = gym.make(ID, market=name).action_space.shape[0]
    assert pe.evaluate(lambda observations: np.zeros((len(observations), size)), name, 100).ratio < 3.5


@given(st.integers(0, 10**6), st.sampled_from(["shop", "hidden"]), st.sampled_from([5, 60, 500]))
def test_the_prophet_is_the_best_assignment_and_the_observations_tell_the_state(seed, kind, longest):
    market = drawn(seed, kind, longest)
    env = pe.ProphetRegret(gym.make(ID, market=market))
    observations, rewards, info = play(env, wavy(env.action_space.shape[0]), seed)
    truth = env.unwrapped.hindsight()
    steps = np.arange(1, len(truth.values) + 1)
    gains = truth.virtual_values * (
        (steps >= truth.arrivals[:, None]) & (steps < (truth.arrivals + truth.horizons)[:, None])
    )
    best = gains[linear_sum_assignment(gains, maximize=True)].sum()
    assert (info["prophet"]["prophet_welfare"], truth.virtual_values[truth.picks - 1].sum()) == pytest.approx(
        (best, best)
    )
    assert info["prophet"]["welfare"] == pytest.approx(sum(rewards))

    assert all(map(env.observation_space.contains, observations))
    (step, stock, sold) = pe.decode_observation(market, observations)
    coming = pe.decode_coming(market, observations)
    assert coming.sum(axis=1).tolist() == [(truth.arrivals > t).sum() for t in step]
    assert (stock + coming).any(axis=1).tolist() == [True] * len(rewards) + [False]
    price = pe.decode_offer(market, observations).price if market.values.is_hidden else np.inf
    again = pe.encode_observation(market, step, stock, sold, coming, price)
    compared = slice(None, -2 if market.is_hidden and not market.values.is_hidden else None)
    assert again[:, compared] == pytest.approx(observations[:, compared], abs=2e-4)
    # The seller's sales can be matched to the same items, so it never holds one that the prophet has lost.
    served = np.pad(sold[1:], (0, len(steps) - len(rewards))) * (steps >= truth.arrivals[:, None])
    served *= steps < (truth.arrivals + truth.horizons)[:, None]
    assert served[linear_sum_assignment(served, maximize=True)].sum() == sold.sum()


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from(["shop", "hidden"]))
def test_an_episode_depends_on_its_seed_alone(seed, kind):
    market = drawn(seed, kind)
    env = gym.make(ID, market=market)
    envs = gym.make_vec(ID, 3, market=market)
    act = wavy(env.action_space.shape[0])
    truths = []
    for policy in (lambda _: -np.ones(env.action_space.shape), act):
        observations, rewards, _ = play(env, policy, seed + 2)
        truth = env.unwrapped.hindsight()
        truths.append(repr([each.tolist() for each in (*truth, truth.arrivals)]) + str(truth.market.to_dict()))
    assert truths[0] == truths[1]
    seen, _ = envs.reset(seed=seed)
    for expected, reward in zip(observations[1:], rewards, strict=True):
        seen, earned, *_ = envs.step(act(seen))
        assert (seen[2].tolist(), earned[2]) == (expected.tolist(), reward)


def test_random_arrivals_horizons_traffic_and_candidates_have_the_right_laws():
    item = {"count": 5, "horizon": geometric({"one_of": [2, 4], "weights": [1, 3]})}
    market = pe.Market(
        LOGNORMAL, [item | {"arrival": {"family": "uniform", "low": 1, "high": 6}}], traffic={"pattern": [0.2, 0.9]}
    )
    env = gym.make(ID, market=market).unwrapped
    pairs = []
    came = []
    values = []
    long = 0
    for seed in range(1200):
        play(env, lambda _: -1, seed)
        truth = env.hindsight()
        if truth.market.groups[0].horizon.spec["mean"] == 4:
            pairs = pairs + list(6 * np.minimum(truth.horizons - 1, 7) + truth.arrivals - 1)
            long = long + 1
        came += [~np.isnan(truth.values[:2])] if len(truth.values) > 1 else []
        values += truth.values[~np.isnan(truth.values)].tolist()
    expected = np.repeat(np.append(stats.geom(0.25).pmf(np.arange(1, 8)), 0.75**7), 6) / 6 * len(pairs)
    assert stats.chisquare(np.bincount(pairs), expected).pvalue > 0.001
    assert stats.binomtest(long, 1200, 0.75).pvalue > 0.001
    assert np.mean(came, axis=0) == pytest.approx([0.2, 0.9], abs=0.04)
    assert stats.kstest(values, stats.lognorm(1).cdf).pvalue > 0.001


def test_a_rate_between_listed_prices_is_a_lottery_between_them():
    item = {"count": 1, "horizon": geometric(3)}
    market = pe.Market(
        {"family": "uniform", "low": 0, "high": 10}, [item], objective="revenue", prices=[4, 8], salvage=1
    )
    for rate, shares in ((0.1, [0.1, 0]), (0.3, [0.15, 0.15]), (0.6, [0, 0.6]), (1.0, [0, 0.6])):
        envs = gym.make_vec(ID, 20_000, market=market)
        envs.reset(seed=0)
        rewards = envs.step(pe.rate_to_action(market, np.full(20_000, rate)))[1]
        assert set(rewards) <= {0, 7, 3}
        assert [np.mean(rewards == 7), np.mean(rewards == 3)] == pytest.approx(shares, abs=0.012)
        assert market.gain(rate) == pytest.approx(7 * shares[0] + 3 * shares[1])


@pytest.mark.parametrize("name", pe.SUITES["hidden"])
def test_nothing_leaks_from_a_hidden_market(name):
    """Episodes with the same prices, sales and departures look the same, whichever market they have."""
    market = pe.load_market(name)
    size = 3000
    envs = pe.VectorProphetRegret(gym.make_vec(ID, size, market=market))
    observations, info = envs.reset(seed=0)
    truths = pe.simulation.supply.drawn_candidates(market, envs.unwrapped._batch.world.key)
    prices = market.prices or market.values.isf([0.05, 0.2, 0.5])
    histories = np.zeros((size, 0), np.int64)
    mixed = 0
    for step in range(5):
        _, first, kind = np.unique(np.pad(histories, ((0, 0), (0, 1))), axis=0, return_index=True, return_inverse=True)
        assert np.array_equal(observations, observations[first][kind.ravel()])
        assert info == {}
        mixed += (truths != truths[first][kind.ravel()]).any(axis=1).sum()
        observations, *_, info = envs.step(pe.price_to_action(market, np.full(size, prices[-1 - step % 3])))
        _, stock, sold = pe.decode_observation(market, observations)
        histories = np.column_stack([histories, stock, sold])
    assert mixed > size


def test_a_hidden_market_posts_the_blends_price_to_the_true_buyers():
    env = gym.make(ID, market="new-product")
    market = env.unwrapped.market
    for seed in range(20):
        observations, rewards, _ = play(env, lambda _: pe.price_to_action(market, 11.0), seed)
        assert rewards == pytest.approx(11 * (env.unwrapped.hindsight().values[: len(rewards)] >= 11), rel=1e-5)
        assert pe.decode_offer(market, observations).price == pytest.approx([np.inf] + [11] * len(rewards), rel=1e-5)


@pytest.mark.parametrize("name", ["grocery", "launch"])
@pytest.mark.parametrize(
    "make",
    [
        lambda name: pe.ProphetRegret(gym.make(ID, market=name)),
        lambda name: pe.VectorProphetRegret(gym.make_vec(ID, 3, market=name)),
    ],
)
def test_an_environment_unpickled_with_read_only_arrays_steps_and_leaves_them_alone(name, make):
    env = make(name)
    buffers = []
    env.reset(seed=0)
    data = pickle.dumps(env, 5, buffer_callback=buffers.append)
    frozen = [buffer.raw().tobytes() for buffer in buffers]
    before = [bytes(bytearray(each)) for each in frozen]
    twin = pickle.loads(data, buffers=frozen)
    for _ in range(200):
        ours, theirs = (each.step(np.zeros(env.action_space.shape)) for each in (env, twin))
        assert repr(ours) == repr(theirs)
        if np.ndim(ours[2]) == 0 and ours[2]:
            assert np.array_equal(env.reset()[0], twin.reset()[0])
    assert frozen == before


@pytest.mark.parametrize("form", [pe.load_market, lambda _: Path("shop.toml"), lambda _: "shop.toml"])
def test_the_spec_is_json_whatever_form_the_market_has(form):
    pe.save_market(pe.load_market("bakery"), "shop.toml")
    env = pe.ProphetRegret(gym.make(ID, market=form("bakery")))
    again = gym.make(EnvSpec.from_json(env.spec.to_json()))
    assert play(again, wavy(4), seed=1)[1:] == play(env, wavy(4), seed=1)[1:]
    envs = gym.make_vec(ID, 2, market=form("bakery"), autoreset_mode=gym.vector.AutoresetMode.SAME_STEP)
    assert json.loads(envs.spec.to_json())["kwargs"]["autoreset_mode"] == "SameStep"


@pytest.mark.parametrize(("name", "words"), [("bakery", ["15 arrived in group 2", "15 to come"]), ("launch", [])])
def test_frames_show_arrivals_and_takings_and_the_truth_only_at_the_end(name, words):
    env = gym.make(ID, market=name, render_mode="ansi")
    frames = []
    _, rewards, _ = play(env, lambda _: frames.append(env.render()) or np.zeros(4), seed=0)
    assert all(any(word in frame for frame in frames) for word in words)
    assert not any("true market" in frame for frame in frames)
    assert f"revenue {sum(rewards):.4g} net of salvage" in env.render()
    assert ("The true market: values: median" in env.render()) == (name == "launch")
    unwatched = gym.make(ID, market=name, render_mode="ansi")
    play(unwatched, lambda _: np.zeros(4), seed=0)
    assert unwatched.render() == env.render()
