"""A learner's subprocess environments work under every start method, and their steps count."""

import multiprocessing
from pathlib import Path

import pytest

from perishable_experiments import study

LEARNERS = """
import gymnasium as gym, numpy as np
from perishable_env import as_policy

class Own(gym.Wrapper):
    '''No subprocess can import this.'''

IDLE = as_policy(lambda observations: np.zeros((len(observations), 1)), markov=True)

def asynchronous(method):
    def learn(make_env, steps, seed):
        envs = gym.vector.AsyncVectorEnv([make_env, lambda: Own(make_env())], context=method, autoreset_mode="SameStep")
        envs.reset(seed=seed)
        for _ in range(7):
            envs.step(np.zeros((2, 1)))
        envs.close()
        return IDLE
    return learn

def subprocesses(method):
    def learn(make_env, steps, seed):
        from stable_baselines3.common.vec_env import SubprocVecEnv
        envs = SubprocVecEnv([make_env, lambda: Own(make_env())], method)
        envs.reset()
        for _ in range(7):
            envs.step(np.zeros((2, 1)))
        return IDLE
    return learn

default, fork, forkserver, spawn = map(asynchronous, [None, "fork", "forkserver", "spawn"])
sb3_fork = subprocesses("fork")
"""

pytestmark = pytest.mark.skipif(len(multiprocessing.get_all_start_methods()) < 3, reason="it needs every start method")


def runs_of(names, steps):
    Path("mine.py").write_text(LEARNERS)
    return study([f"mine.py:{name}" for name in names], "single-uniform", steps, seeds=1, jobs=1).runs


def test_gymnasiums_subprocesses_count_under_each_start_method():
    runs = runs_of(["default", "fork", "forkserver", "spawn"], 14)
    assert [(run["status"], run["steps_used"]) for run in runs] == [("ok", 14)] * 4


def test_stable_baselines3s_subprocesses_count_together_against_the_budget():
    pytest.importorskip("stable_baselines3")
    with pytest.warns(UserWarning, match="over budget"):
        (run,) = runs_of(["sb3_fork"], 13)
    assert (run["status"], run["steps_used"]) == ("over budget", 14)
