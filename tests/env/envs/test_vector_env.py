import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

import perishable_env as pe
from helpers import ID, play, wavy


def step(envs, observations, mode):
    observations, rewards, terminated, truncated, info = envs.step(wavy(4)(observations))
    if mode is AutoresetMode.DISABLED and (terminated | truncated).any():
        observations, _ = envs.reset(options={"reset_mask": terminated | truncated})
    return observations, rewards, terminated, truncated, info


def make(kind, mode, size=3, **options):
    if kind == "native":
        return gym.make_vec(ID, size, autoreset_mode=mode, **options)
    context = {"context": "spawn"} if kind == "async" else {}
    return gym.make_vec(ID, size, vectorization_mode=kind, vector_kwargs={"autoreset_mode": mode, **context}, **options)


@pytest.mark.parametrize("limit", [None, 70])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_native_equals_single_environments_step_by_step(mode, limit):
    native, sync = (make(kind, mode, 5, max_episode_steps=limit) for kind in ("native", "sync"))
    observations, _ = native.reset(seed=11)
    assert np.array_equal(observations, sync.reset(seed=11)[0])
    ends = 0
    for _ in range(400):
        (*ours, info), (*theirs, their_info) = step(native, observations, mode), step(sync, observations, mode)
        assert all(map(np.array_equal, ours, theirs))
        assert info.keys() == their_info.keys()
        for i in np.flatnonzero(info.get("_final_obs", [])):
            assert np.array_equal(info["final_obs"][i], their_info["final_obs"][i])
        observations = ours[0]
        ends = ends + (ours[2] | ours[3]).sum()
    assert ends > 10


@pytest.mark.parametrize("limit", [None, 40])
@pytest.mark.parametrize("mode", AutoresetMode)
@pytest.mark.parametrize("kind", ["native", "sync", "async"])
def test_the_wrapper_equals_a_plain_loop(kind, mode, limit):
    envs = pe.VectorProphetRegret(make(kind, mode, 2, max_episode_steps=limit, reward="expected"))
    observations, _ = envs.reset(seed=4)
    reports = [[], []]
    for _ in range(350):
        observations, _, terminated, truncated, info = step(envs, observations, mode)
        assert np.array_equal(info.get("_prophet", [False] * 2), terminated | truncated)
        for i in np.flatnonzero(terminated | truncated):
            reports[i].append([info["prophet"][name][i] for name in ("welfare", "prophet_welfare", "regret")])
    envs.close()

    for i, episodes in enumerate(reports):
        env = gym.make(ID)
        assert len(episodes) >= 2
        for number, report in enumerate(episodes):
            welfare = sum(play(env, wavy(4), seed=None if number else 4 + i)[1][:limit])
            _, values, picks = env.unwrapped.hindsight()
            assert report == pytest.approx([welfare, values[picks - 1].sum(), values[picks - 1].sum() - welfare])
    totals = np.sum(reports[0] + reports[1], axis=0)
    assert envs.competitive_ratio == pytest.approx(totals[1] / totals[0])


def test_results_are_never_overwritten_and_keep_their_shapes():
    envs = pe.VectorProphetRegret(gym.make_vec(ID, 8, autoreset_mode="SameStep"))
    observations, _ = envs.reset(seed=0)
    results = []
    snapshots = []
    for _ in range(200):
        results.append(envs.step(wavy(4)(results[-1][0] if results else observations)))
        snapshots.append(copy.deepcopy(results[-1]))
    np.testing.assert_equal(results, snapshots)

    def outline(info):
        return str(
            {
                key: outline(value) if isinstance(value, dict) else (value.dtype, value.shape)
                for key, value in info.items()
            }
        )

    assert len({outline(result[4]) for result in results if result[4]}) == 1


@pytest.mark.parametrize("size", [700, 33_000])
def test_threads_batch_size_and_copies_change_nothing(size, monkeypatch):
    def run(threads, size, clone=lambda envs: envs):
        monkeypatch.setenv("PERISHABLE_THREADS", threads)
        envs = pe.VectorProphetRegret(gym.make_vec(ID, size, market="single-geometric"))
        observations, _ = envs.reset(seed=0)
        record = []
        for number in range(60):
            envs = clone(envs) if number == 30 else envs
            observations, rewards, _, _, info = envs.step(wavy(1)(observations))
            record.append([rewards, info["prophet"]["prophet_welfare"]])
        return np.array(record)

    alone = run("1", size)
    assert np.array_equal(alone, run("2", size, lambda envs: pickle.loads(pickle.dumps(envs))))
    assert np.array_equal(alone[..., :300], run("1", 300))


def test_threads_are_safe_beside_torch_and_after_a_fork(python):
    source = """
import multiprocessing, gymnasium as gym, numpy as np, torch, perishable_env as pe
def run(steps):
    for _ in range(steps):
        envs.step(np.zeros((33_000, 1), np.float32))
    return envs.competitive_ratio
torch.ones(300, 300) @ torch.ones(300, 300)
envs = pe.VectorProphetRegret(gym.make_vec("PerishableSupply-v0", 33_000, market="single-geometric"))
envs.reset(seed=0)
run(9)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(pool.apply(run, [40]), run(40))
"""
    child, parent = python(source).split()
    assert child == parent != "nan"


def test_one_bad_action_leaves_every_episode_as_it_was():
    envs = gym.make_vec(ID, 300)
    twin = gym.make_vec(ID, 300)
    envs.reset(seed=0), twin.reset(seed=0)
    actions = np.zeros((300, 4), np.float32)
    with pytest.raises(ValueError, match="finite"):
        envs.step(np.vstack([actions[1:], np.float32([0, 0, 0, np.nan])]))
    np.testing.assert_equal(envs.step(actions), twin.step(actions))
