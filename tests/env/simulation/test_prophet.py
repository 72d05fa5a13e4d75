import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

import perishable_baselines
import perishable_env as pe
from helpers import ID, geometric, market_of, play, wavy


def assignment(horizons, values):
    gains = values * (np.arange(1, len(values) + 1) <= horizons[:, None])
    return gains[linear_sum_assignment(gains, maximize=True)].sum()


@given(st.integers(0, 10**6), st.sampled_from([5, 60, 900]))
def test_the_prophet_is_the_best_assignment(seed, longest):
    env = pe.ProphetRegret(gym.make(ID, market=pe.random_market(seed, 4, 60, longest)))
    _, rewards, info = play(env, wavy(env.action_space.shape[0]), seed)
    horizons, values, picks = env.unwrapped.hindsight()
    assert info["prophet"]["prophet_welfare"] == pytest.approx(assignment(horizons, values))
    assert values[picks - 1].sum() == pytest.approx(assignment(horizons, values))
    assert info["prophet"]["welfare"] == pytest.approx(sum(rewards))


@pytest.mark.parametrize("name", perishable_baselines.NAMES)
def test_no_policy_beats_the_prophet_in_any_episode(name):
    market = market_of((7, geometric(6)), (6, {"family": "uniform", "low": 2, "high": 30}))
    envs = pe.VectorProphetRegret(gym.make_vec(ID, 200, market=market))
    policy = perishable_baselines.make(name, market)
    (observations, _) = envs.reset(seed=0)
    state = None
    regrets = []
    for _ in range(200):
        actions, state = policy.predict(observations, state)
        observations, *_, info = envs.step(actions)
        regrets += info["prophet"]["regret"][info["_prophet"]].tolist() if info else []
    assert len(regrets) > 1000
    assert min(regrets) >= 0


def test_rewards_do_not_change_the_figures():
    plain = play(pe.ProphetRegret(gym.make(ID)), wavy(4), seed=0)[2]
    for env in (
        pe.ProphetRegret(gym.make(ID, reward="expected")),
        pe.ProphetRegret(gym.wrappers.TransformReward(gym.make(ID), lambda reward: reward / 50)),
        gym.wrappers.NormalizeReward(pe.ProphetRegret(gym.make(ID))),
    ):
        assert play(env, wavy(4), seed=0)[2] == plain
    assert {type(figure) for figure in plain["prophet"].values()} == {float}


def test_a_truncation_is_reported_against_the_whole_prophet():
    _, rewards, whole = play(pe.ProphetRegret(gym.make(ID)), wavy(4), seed=0)
    cut = play(pe.ProphetRegret(gym.make(ID, max_episode_steps=20)), wavy(4), seed=0)[2]["prophet"]
    assert (cut["welfare"], cut["prophet_welfare"]) == pytest.approx(
        (sum(rewards[:20]), whole["prophet"]["prophet_welfare"])
    )


def test_the_running_ratio_is_a_ratio_of_totals():
    env = pe.ProphetRegret(gym.make(ID))
    assert math.isnan(env.competitive_ratio)
    reports = [play(env, wavy(4), seed)[2]["prophet"] for seed in range(4)]
    prophet, seller = (sum(report[name] for report in reports) for name in ("prophet_welfare", "welfare"))
    assert env.competitive_ratio == pytest.approx(prophet / seller)


def test_the_wrappers_refuse_other_environments():
    with pytest.raises(pe.InputError, match="PerishableSupply"):
        pe.ProphetRegret(gym.make("CartPole-v1"))
    with pytest.raises(pe.InputError, match="PerishableSupply"):
        pe.VectorProphetRegret(gym.make_vec("CartPole-v1", 2, vectorization_mode="sync"))
