"""Environments of markets with a truth or with seasons."""

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_env as pe
from helpers import ID, geometric, play, wavy
from random_markets import any_markets, told_markets, truths


def episode(market, seed, **options):
    env = pe.ProphetRegret(gym.make(ID, market=market, **options))
    return play(env, wavy(env.action_space.shape[0]), seed)


@given(told_markets, st.integers(0, 99), st.sampled_from(["realized", "expected"]))
def test_a_truth_that_is_as_told_gives_the_told_markets_episodes(market, seed, reward):
    told = episode(market, seed, reward=reward)
    for same in (market.with_truth(market), pe.load_market(market.with_truth(market).to_dict())):
        true = episode(same, seed, reward=reward)
        assert np.array_equal(true[0], told[0])
        assert true[1:] == told[1:]


@given(st.data())
def test_an_observation_shows_nothing_that_the_told_market_would_not(data):
    told = data.draw(told_markets)
    market = pe.load_market(told.to_dict() | {"truth": data.draw(truths(told))})
    env = gym.make(ID, market=market)
    plain = gym.make(ID, market=told)
    assert (env.observation_space, env.action_space) == (plain.observation_space, plain.action_space)
    observations, _, info = play(env, wavy(env.action_space.shape[0]), seed=1)
    step, stock, sold = pe.decode_observation(told, observations)
    rebuilt = pe.encode_observation(told, step, stock, sold, pe.decode_coming(told, observations))
    entries = -2 if told.is_hidden else None  # A hidden market also shows the seller's own price.
    assert np.array_equal(observations[:, :entries], rebuilt[:, :entries])
    assert info == {}


def test_true_buyers_judge_the_told_price_in_money():
    content = {
        "objective": "revenue",
        "values": {"family": "uniform", "low": 0, "high": 10},
        "items": [{"count": 50, "horizon": {"family": "deterministic", "length": 50}}],
        "truth": {"values": {"family": "uniform", "low": 0, "high": 20}, "traffic": 0.5},
    }
    action = pe.price_to_action(content, 8.0)
    exact = gym.make(ID, market=content, reward="expected")
    exact.reset(seed=0)
    assert exact.step(action)[1] == pytest.approx(0.5 * 0.6 * 8)
    envs = gym.make_vec(ID, 20_000, market=content)
    envs.reset(seed=0)
    rewards = envs.step(np.tile(action, (20_000, 1)))[1]
    assert rewards.max() == pytest.approx(8)
    assert np.mean(rewards > 0) == pytest.approx(0.3, abs=0.012)


def test_no_item_outlives_its_told_group():
    items = [
        {"count": 5, "horizon": {"family": "uniform", "low": 2, "high": 6}, "arrival": 3},
        {"count": 5, "horizon": geometric(2), "arrival": {"family": "uniform", "low": 1, "high": 4}},
    ]
    truth = {"horizons": [{"family": "deterministic", "length": 10**9}, geometric(50_000)]}
    market = pe.Market({"family": "exponential", "mean": 1}, items, truth=truth)
    env = gym.make(ID, market=market)
    observations, _, _ = play(env, lambda _: [1.0, 0, 0], seed=0)
    stock = pe.decode_observation(market, observations).stock
    assert [np.flatnonzero(column)[-1] + 1 for column in stock.T] == [group.last for group in market.told.groups]


def test_a_seasons_first_observation_keeps_the_last_price_and_sale():
    market = pe.load_market("rare-fans")
    action = pe.price_to_action(market, 5.0)
    observations, rewards, _ = play(gym.make(ID, market=market), lambda _: action, seed=0)
    step, stock, sold = pe.decode_observation(market, observations)
    firsts = np.flatnonzero(step == 1)
    assert pe.decode_season(market, observations[firsts]).tolist() == list(range(20))
    assert observations[[*firsts, -1], -1] == pytest.approx(np.arange(21) / 20)
    assert (stock[firsts] == 8).all()
    assert sold[1:].tolist() == [reward > 0 for reward in rewards]
    assert sold[firsts].any()
    assert (pe.decode_offer(market, observations[firsts[1:]]).price == 5).all()


@given(any_markets(), st.integers(1, 12), st.sampled_from(["NextStep", "SameStep"]))
def test_the_native_time_limit_counts_the_steps_of_all_seasons(market, limit, mode):
    native = gym.make_vec(ID, 3, market=market, max_episode_steps=limit, autoreset_mode=mode)
    makers = [lambda: gym.make(ID, market=market, max_episode_steps=limit)] * 3
    pair = [pe.VectorProphetRegret(envs) for envs in (native, gym.vector.SyncVectorEnv(makers, autoreset_mode=mode))]
    act = wavy(native.single_action_space.shape[0])
    observations, _ = (envs.reset(seed=5)[0] for envs in pair)
    for _ in range(30):
        ours, theirs = (envs.step(act(observations)) for envs in pair)
        assert all(np.array_equal(first, second) for first, second in zip(ours[:4], theirs[:4], strict=True))
        observations = ours[0]
    assert pair[0].competitive_ratio == pytest.approx(pair[1].competitive_ratio, nan_ok=True)


def test_true_candidates_have_a_column_for_each_hidden_part_of_the_truth():
    envs = gym.make_vec(ID, 4000, market="grocery-shifted")
    envs.reset(seed=0)
    drawn = envs.unwrapped.true_candidates
    assert drawn.max(axis=0).tolist() == [4, 1, 1, 1]
    assert drawn.mean(axis=0) == pytest.approx([2, 0.5, 0.5, 0.5], abs=0.08)
    env = gym.make(ID, market="grocery-shifted")
    env.reset(seed=7)
    assert env.unwrapped.true_candidates.tolist() == drawn[7].tolist()
    assert gym.make_vec(ID, 3).unwrapped.true_candidates.shape == (3, 0)


@pytest.mark.parametrize("candidate", [0, 3])
def test_reset_sets_the_true_market_for_play_the_prophet_and_hindsight(candidate):
    content = pe.load_market("unknown-life-shifted").to_dict() | {"seasons": 2}
    known = copy.deepcopy(content)
    known["truth"]["horizons"] = [content["truth"]["horizons"][0]["one_of"][candidate]]
    expected = episode(known, 4)

    env = pe.ProphetRegret(gym.make(ID, market=content, render_mode="ansi"))
    observation, _ = env.reset(seed=4, options={"candidates": [candidate]})
    env = pickle.loads(pickle.dumps(env))
    for reward in expected[1]:
        observation, got, terminated, _, info = env.step(wavy(1)(observation))
        assert got == reward
    assert terminated
    assert info["prophet"] == pytest.approx(expected[2]["prophet"])
    assert env.unwrapped.true_candidates.tolist() == [candidate]
    seen = env.unwrapped.hindsight()
    assert seen.virtual_values[seen.picks - 1].sum() == pytest.approx(info["prophet"]["prophet_welfare"])
    assert "season 2 of 2" in env.render()
    assert f"(all seasons: {sum(expected[1]):.3g}" in env.render()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("native", [True, False])
def test_set_candidates_hold_for_one_episode_of_a_vector(native, mode):
    market = pe.load_market("stall-4")
    makers = [lambda: gym.make(ID, market=market)] * 2
    base = gym.make_vec(ID, 2, market=market, autoreset_mode=mode) if native else None
    envs = pe.VectorProphetRegret(base or gym.vector.SyncVectorEnv(makers, autoreset_mode=mode))
    envs.reset(seed=0, options={"candidates": [26]})
    prophets = []
    while len(prophets) < 2:
        info = envs.step(np.zeros((2, 1), np.float32))[4]
        prophets += [info["prophet"]["prophet_welfare"][0]] if info and info["_prophet"][0] else []

    single = pe.ProphetRegret(gym.make(ID, market=market))
    for prophet, first in zip(prophets, ({"seed": 0, "options": {"candidates": [26]}}, {}), strict=True):
        info = single.reset(**first)[1]
        while not info:
            info = single.step([0.0])[4]
        assert prophet == pytest.approx(info["prophet"]["prophet_welfare"])


@pytest.mark.parametrize("bad", [[0, 0], [27], [-1], [0.5], "high", [[0], [0], [0]], [[0], [0, 1]]])
def test_candidates_that_do_not_exist_are_refused(bad):
    with pytest.raises(pe.InputError, match="candidates"):
        gym.make_vec(ID, 2, market="stall-4").reset(options={"candidates": bad})


def layout(info):
    """The keys of an info, and the shapes under them."""
    return {key: layout(each) if isinstance(each, dict) else np.shape(each) for key, each in info.items()}


def test_every_step_has_the_same_keys_and_the_same_last_figures():
    env = pe.ProphetRegret(gym.make(ID, market="deadline"), every_step=True)
    infos = [env.reset(seed=0)[1]]
    terminated = False
    while not terminated:
        _, _, terminated, _, info = env.step([0.0])
        infos.append(info)
    assert all(layout(info) == layout(infos[-1]) for info in infos)
    assert not any(figure for info in infos[:-1] for figure in info["prophet"].values())
    assert infos[-1] == play(pe.ProphetRegret(gym.make(ID, market="deadline")), lambda _: [0.0], 0)[2]
    assert gym.make(env.spec).reset()[1] == infos[0]


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize("native", [True, False])
def test_every_step_has_the_same_keys_in_a_vector(native, mode):
    base = gym.make_vec(ID, 2, market="deadline", autoreset_mode=mode) if native else None
    makers = [lambda: gym.make(ID, market="deadline")] * 2
    envs = pe.VectorProphetRegret(base or gym.vector.SyncVectorEnv(makers, autoreset_mode=mode), every_step=True)
    first = envs.reset(seed=0)[1]
    ends = 0
    for _ in range(100):
        _, _, terminated, _, info = envs.step(np.zeros((2, 1), np.float32))
        assert layout(info) == layout(first)
        assert np.array_equal(info["_prophet"], terminated)
        ends += terminated.sum()
    assert ends
