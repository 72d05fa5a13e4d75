import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from helpers import market_of
from perishable_env import InputError, load_market
from perishable_experiments.studies.budget import MakeEnv, OverBudgetError, StepCounter

THREE_STEPS = market_of((5, {"family": "deterministic", "length": 3}))


@pytest.fixture
def counted(tmp_path_factory):
    def make(budget=10**6, seed=0, market="grocery"):
        counter = StepCounter(str(tmp_path_factory.mktemp("steps")), budget)
        return MakeEnv(load_market(market), counter, seed), counter

    return make


def walk(env, steps, **reset):
    env.reset(**reset)
    return np.array([env.step(np.zeros(env.action_space.shape, np.float32))[1] for _ in range(steps)])


def test_steps_are_counted_together_however_they_are_taken(counted):
    make_env, counter = counted()
    walk(make_env(), 3)
    walk(gym.wrappers.TimeLimit(make_env(), 100).unwrapped, 4)
    walk(make_env(num_envs=6), 5)
    walk(gym.vector.SyncVectorEnv([make_env] * 2), 7)
    walk(copy.deepcopy(make_env()), 1)
    walk(pickle.loads(pickle.dumps(make_env(num_envs=2))), 10)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(walk, [make_env(), make_env()], [11, 12]))
    assert counter.total() == 3 + 4 + 30 + 14 + 1 + 20 + 23


@pytest.mark.filterwarnings("ignore:.*fork")
def test_steps_in_subprocesses_count(counted):
    make_env, counter = counted()
    walk(make_env(), 2)
    envs = gym.vector.AsyncVectorEnv([make_env] * 2)
    rewards = walk(envs, 30)
    envs.close()
    assert counter.total() == 62
    assert (rewards[:, 0] != rewards[:, 1]).any()


def test_stable_baselines3s_make_vec_env_counts(counted):
    env_util = pytest.importorskip("stable_baselines3.common.env_util")
    make_env, counter = counted(market=THREE_STEPS)
    envs = env_util.make_vec_env(make_env, n_envs=3, seed=0)
    envs.reset()
    for _ in range(10):
        envs.step(np.zeros((3, 1)))
    assert counter.total() == 30


@pytest.mark.parametrize(("mode", "offers"), [("NextStep", 6), ("SameStep", 8)])
def test_only_offers_count(counted, mode, offers):
    make_env, counter = counted(market=THREE_STEPS)
    envs = make_env(num_envs=2, autoreset_mode=mode)
    walk(envs, 8)
    with pytest.raises(InputError):
        envs.step(np.full((2, 1), np.nan))
    assert counter.total() == 2 * offers


def test_the_last_step_is_allowed_and_the_next_is_not(counted):
    make_env, _ = counted(budget=12)
    walk(make_env(num_envs=4), 3)
    with pytest.raises(OverBudgetError, match="12 steps"):
        walk(make_env(), 1)


def test_it_is_the_plain_environment_with_realized_rewards(counted):
    make_env, _ = counted()
    check_env(make_env(), skip_render_check=True)
    assert walk(make_env(), 30, seed=4).tolist() == walk(gym.make("PerishableSupply-v0"), 30, seed=4).tolist()
    with pytest.raises(TypeError, match="reward"):
        make_env(reward="expected")


def test_runs_repeat_and_share_no_episodes(counted):
    def episodes(run, **reset):
        make_env, _ = counted(seed=run)
        rewards = [*walk(make_env(num_envs=4), 40, **reset).T, *walk(make_env(num_envs=4), 40).T]
        return {tuple(each) for each in rewards}

    assert episodes(1) == episodes(1)
    assert len(episodes(1)) == 8
    assert not episodes(0, seed=0) & episodes(1, seed=1)
    assert not episodes(0, seed=[0, 1, 2, 3]) & episodes(1, seed=[0, 1, 2, 3])


def test_steps_that_could_not_be_counted_are_refused(tmp_path):
    with pytest.raises(InputError, match="only during the run"):
        walk(MakeEnv(THREE_STEPS, StepCounter(str(tmp_path / "gone"), 9), 0)(), 1)
