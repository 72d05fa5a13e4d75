"""A model gets the score that it earns in its own wrapped environment, by every route."""

import pickle
from collections import OrderedDict
from pathlib import Path

import cloudpickle
import gymnasium as gym
import numpy as np
import pytest
import torch
import yaml
from gymnasium import wrappers
from sb3_contrib import ARS, QRDQN, TQC, TRPO, CrossQ, MaskablePPO, RecurrentPPO
from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize

import perishable_agents as agents
import perishable_env as pe
import perishable_experiments
from helpers import ID, geometric, market_of, strict_json
from perishable_agents.loading import sidecar_files
from perishable_agents.training import CompetitiveRatioCallback, PerishableVecEnv, save_agent
from perishable_env.evaluation.tuning import quick_payoff, quick_prophet

torch.set_num_threads(1)
pytestmark = pytest.mark.filterwarnings("error::perishable_env.PolicyWarning", "ignore:.*one episode at a time")
MARKET = market_of((3, {"family": "uniform", "low": 2, "high": 9}), (2, {"family": "uniform", "low": 5, "high": 14}))


def vector(*singles):
    def make():
        env = gym.make(ID, market=MARKET)
        for wrap in singles:
            env = wrap(env)
        return env

    return DummyVecEnv([make])


def rescaled(env):
    return wrappers.RescaleAction(env, np.float32(0), np.float32([5, 1, 2]))


def menu(env):
    return pe.DiscreteActions(env, 4)


WRAPPED = {
    "normalised": lambda: VecNormalize(vector(), clip_obs=1.5),
    "rewards only": lambda: VecNormalize(vector(), norm_obs=False),
    "stacked": lambda: VecFrameStack(vector(), 3),
    "normalised, stacked": lambda: VecFrameStack(VecNormalize(vector()), 3),
    "stacked, normalised": lambda: VecNormalize(VecFrameStack(vector(), 3)),
    "menu": lambda: VecNormalize(vector(menu)),
    "native menu": lambda: PerishableVecEnv(MARKET, 1, prices=4),
    "rescaled": lambda: vector(rescaled),
    "tally": lambda: VecNormalize(vector(pe.SalesTally)),
    "tally over a menu": lambda: vector(menu, lambda env: pe.SalesTally(env, 4)),
    "stacked tally": lambda: VecFrameStack(vector(pe.SalesTally), 2),
    "gymnasium's stack": lambda: vector(lambda env: wrappers.FrameStackObservation(env, 2)),
    "flattened stack": lambda: vector(
        lambda env: wrappers.FrameStackObservation(env, 3, padding_type="zero"), wrappers.FlattenObservation
    ),
    "own functions": lambda: vector(
        lambda env: wrappers.TransformObservation(env, lambda each: 1 - each, env.observation_space),
        lambda env: wrappers.TransformAction(env, lambda each: -each, env.action_space),
    ),
}
IN_A_ZIP = list(WRAPPED)[:11]
IN_A_FILE = ("normalised", "rewards only", "menu", "native menu", "rescaled", "tally", "tally over a menu")


def trained(env, algorithm=PPO):
    """A model that has seen its environment, with weights large enough for its inputs to matter."""
    options = {"policy_kwargs": {"net_arch": [8]}, "seed": 0}
    if algorithm in (PPO, A2C, TRPO, MaskablePPO, RecurrentPPO):
        options |= {"n_steps": 32} | ({} if algorithm is A2C else {"batch_size": 32})
    if algorithm is RecurrentPPO:
        options["policy_kwargs"]["lstm_hidden_size"] = 20
    model = algorithm("MlpLstmPolicy" if algorithm is RecurrentPPO else "MlpPolicy", env, **options)
    model.learn(32, **{"use_masking": False} if algorithm is MaskablePPO else {})
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.3)
    return model


def assert_plays_alike(policy, model, steps=50):
    """The policy in the raw environment meets the same rewards and ends as the model in its own."""
    wrapped = model.env
    raw = vector()
    if model.get_vec_normalize_env() is not None:
        model.get_vec_normalize_env().training = model.get_vec_normalize_env().norm_reward = False
    wrapped.seed(5), raw.seed(5)
    seen = wrapped.reset()
    given = raw.reset()
    starts = np.ones(1, bool)
    state = None
    memory = None
    for _ in range(steps):
        theirs, state = model.predict(seen, state, starts, deterministic=True)
        ours, memory = policy.predict(given, memory, starts, deterministic=True)
        seen, reward, starts, _ = wrapped.step(theirs)
        given, our_reward, ended, _ = raw.step(ours)
        assert (our_reward, ended) == (pytest.approx(reward, abs=1e-4), starts)


@pytest.fixture(autouse=True)
def expected_rewards(monkeypatch):
    """An expected reward shows the price at every step, and a realized one only whether it sold."""
    monkeypatch.setitem(gym.registry[ID].kwargs, "reward", "expected")
    monkeypatch.setitem(WRAPPED, "native menu", lambda: PerishableVecEnv(MARKET, 1, "expected", 4))


def saved(model, path="model.zip", statistics="vecnormalize.pkl"):
    Path(path).parent.mkdir(exist_ok=True)
    model.save(path)
    if model.get_vec_normalize_env() is not None and statistics:
        Path(statistics).parent.mkdir(parents=True, exist_ok=True)
        model.get_vec_normalize_env().save(statistics)
    return path


def loaded(path="model.zip", market=MARKET, **options):
    return agents.load(path, market, trust_pickle=True, **options)


class OneByOne:
    """Shows a policy single observations, so that no row is ever dropped."""

    def __init__(self, policy):
        self.policy = policy

    def predict(self, observation, **options):
        return self.policy.predict(observation.reshape(12), **options)


@pytest.mark.parametrize("name", WRAPPED)
def test_every_route_applies_the_wrappers(name):
    model = trained(WRAPPED[name]())
    path = saved(model)
    policy = pe.as_policy(model, MARKET)
    assert_plays_alike(cloudpickle.loads(cloudpickle.dumps(policy)), model)
    one_by_one = pe.evaluate(OneByOne(policy), MARKET, 20).welfare
    assert pe.evaluate(model, MARKET, 20).welfare == pytest.approx(one_by_one, rel=1e-5)
    assert_plays_alike(pe.as_policy(PPO.load(path), MARKET, env=model.env), model)
    if name in IN_A_ZIP:
        assert_plays_alike(loaded(path), model)
    if name in IN_A_FILE:
        save_agent(model, MARKET, "agent")
        assert_plays_alike(agents.load("agent", MARKET), model)
        both = (model, agents.load("agent", MARKET))
        if "tally" in name:
            ours, theirs = (pe.evaluate(each, MARKET, 20).payoff for each in both)
        else:
            ours, theirs = (pe.exact_payoff(each, MARKET) for each in both)
        assert ours == pytest.approx(theirs, rel=1e-5)
    else:
        with pytest.raises(pe.InputError, match="cannot be saved"):
            save_agent(model, MARKET, "agent")
    if "stack" in name or "tally" in name:
        with pytest.raises(pe.NotApplicableError, match="memory"):
            pe.exact_welfare(model, MARKET)


@pytest.mark.parametrize(
    "algorithm", [A2C, SAC, TD3, DDPG, DQN, TQC, TRPO, QRDQN, RecurrentPPO, ARS, CrossQ, MaskablePPO]
)
def test_every_algorithm_is_scored_live_and_from_its_zip(algorithm):
    model = trained(VecNormalize(vector(menu if algorithm in (DQN, QRDQN, MaskablePPO) else rescaled)), algorithm)
    policy = loaded(saved(model, statistics="model_vecnormalize.pkl"))
    with pytest.warns(pe.PolicyWarning, match="statistics seem to be lost"):
        loaded(saved(model, "alone.zip", None))
    assert_plays_alike(policy, model)
    expected = pe.evaluate(OneByOne(policy), MARKET, 20).welfare
    assert pe.evaluate(model, MARKET, 20).welfare == pytest.approx(expected, rel=1e-5)
    if algorithm in (ARS, CrossQ):
        with pytest.raises(pe.InputError, match="cannot be saved"):
            save_agent(model, MARKET, "agent")
    else:
        save_agent(model, MARKET, "agent")
        assert_plays_alike(agents.load("agent", MARKET), model)


def test_lost_statistics_are_noticed_and_can_be_passed():
    model = trained(WRAPPED["normalised"]())
    path = saved(model, statistics="elsewhere/kept.pkl")
    for orphan in (PPO.load(path), PPO.load(path, vector()), PPO.load(path, VecNormalize(vector()))):
        with pytest.warns(pe.PolicyWarning, match="statistics="):
            pe.evaluate(orphan, MARKET, 5)
        with pytest.raises(pe.InputError, match="statistics="):
            save_agent(orphan, MARKET, "agent")
        statistics = pickle.loads(Path("elsewhere/kept.pkl").read_bytes())
        assert_plays_alike(pe.as_policy(orphan, MARKET, statistics=statistics), model)
        save_agent(orphan, MARKET, "agent", statistics=statistics)
        assert_plays_alike(agents.load("agent", MARKET), model)
    assert_plays_alike(loaded(path, statistics="elsewhere/kept.pkl"), model)
    with pytest.raises(agents.AgentFileError, match="statistics"):
        loaded(path, statistics=path)


def test_another_models_statistics_are_not_taken_in_silence():
    saved(trained(WRAPPED["normalised"]()), "first.zip")
    plain = trained(vector())
    assert_plays_alike(loaded(saved(plain, "plain.zip")), plain)
    with pytest.warns(pe.PolicyWarning, match="another run"):
        loaded(saved(trained(VecNormalize(vector(menu))), "second.zip", None))


def test_a_checkpoints_own_statistics_come_first():
    model = trained(WRAPPED["normalised"]())
    Path("vecnormalize.pkl").write_text("not these")
    assert_plays_alike(loaded(saved(model, "run_500_steps.zip", "run_vecnormalize_500_steps.pkl")), model)


@pytest.mark.parametrize("name", [f"{ID}.zip", "best_model.zip", "rl_model_100_steps.zip"])
def test_an_rl_zoo_run_is_scored_with_its_statistics_and_wrappers(name, cli):
    singles = [lambda env: wrappers.FrameStackObservation(env, 2), wrappers.FlattenObservation, menu]
    model = trained(VecFrameStack(VecNormalize(vector(*singles)), 2))
    path = Path(saved(model, f"logs/{name}", f"logs/{ID}/vecnormalize.pkl"))
    listed = [
        {"gymnasium.wrappers.FrameStackObservation": {"stack_size": 2}},
        "gymnasium.wrappers.FlattenObservation",
        {"perishable_env.DiscreteActions": {"prices": 4}},
    ]
    config = Path(f"logs/{ID}/config.yml")
    config.write_text(yaml.dump(OrderedDict(env_wrapper=listed, frame_stack=2, normalize=True)))
    assert sidecar_files(path) == [config, config.with_name("vecnormalize.pkl")]
    assert_plays_alike(loaded(path), model)

    pe.save_market(MARKET, "market.toml")
    arguments = ("leaderboard", "--market", "market.toml", "--policy", path, "--episodes", 30, "--json", "board.json")
    assert "--trust-pickle" in cli(*arguments).err
    if name == "best_model.zip":
        assert cli(*arguments, "--trust-pickle", "--jobs", 1).code == 0
        assert strict_json("board.json")["rows"][0]["welfare"] == pytest.approx(pe.evaluate(model, MARKET, 30).welfare)


def test_a_live_model_gets_the_same_score_on_the_leaderboard():
    model = trained(VecFrameStack(VecNormalize(vector(menu)), 2))
    board = perishable_experiments.leaderboard({"mine": model}, [MARKET], episodes=30, jobs=1)
    assert board.rows[0]["welfare"] == pytest.approx(pe.evaluate(model, MARKET, 30).welfare)


def test_loading_a_zip_leaves_the_global_generators_alone():
    path = saved(trained(vector()))
    before = np.random.get_state()[1:3]  # noqa: NPY002
    loaded(path)
    np.testing.assert_equal(np.random.get_state()[1:3], before)  # noqa: NPY002


def test_the_callback_applies_the_wrappers():
    model = trained(WRAPPED["normalised, stacked"]())
    callback = CompetitiveRatioCallback(MARKET, 99, 20, [], 0)
    model.learn(32, callback)
    welfare = quick_payoff(OneByOne(pe.as_policy(model, MARKET)), MARKET, 20, 1)
    assert callback.history[-1].ratio == pytest.approx(quick_prophet(MARKET, 2000, 1) / welfare)


@pytest.mark.parametrize("name", ["normalised", "stacked", "menu"])
def test_a_model_of_other_spaces_is_refused(name):
    model = trained(WRAPPED[name]())
    alike = market_of((3, geometric(5)), (2, geometric(9)))
    path = saved(model)
    for market in ("tight", "grocery", alike):
        with pytest.raises(pe.NotApplicableError, match="do not fit"):
            pe.evaluate(model, market, 5)
        with pytest.raises(pe.NotApplicableError, match="do not fit"):
            loaded(path, market)
    moved = [pe.as_policy(model, alike, transfer=True), loaded(path, alike, transfer=True)]
    assert pe.evaluate(moved[0], alike, 5) == pe.evaluate(moved[1], alike, 5)


def test_wrappers_in_other_processes_are_asked_for():
    def make():
        return wrappers.TransformAction(pe.PerishableSupplyEnv(MARKET, "expected"), lambda each: -each, None)

    remote = SubprocVecEnv([make], "fork")
    try:
        model = trained(VecNormalize(remote))
        with pytest.raises(pe.NotApplicableError, match="TransformAction in another process"):
            pe.as_policy(model, MARKET)
        policy = pe.as_policy(model, env=make())
        assert_plays_alike(policy, model)
    finally:
        remote.close()
    with pytest.raises(pe.NotApplicableError, match="closed"):
        pe.evaluate(model, MARKET, 5)
    assert pe.exact_payoff(pe.as_policy(model, env=make()), MARKET) == pe.exact_payoff(policy, MARKET)


def test_the_market_is_taken_from_the_environment():
    remote = SubprocVecEnv([lambda: gym.make(ID, market=MARKET)], "fork")
    try:
        assert pe.as_policy(PPO("MlpPolicy", remote)).market.to_dict() == MARKET.to_dict()
    finally:
        remote.close()
    for name in ("normalised", "native menu"):
        model = trained(WRAPPED[name]())
        assert_plays_alike(pe.as_policy(model), model)
        assert_plays_alike(pe.as_policy(PPO.load(saved(model)), env=model.env), model)


def test_a_models_network_alone_needs_its_environment():
    model = trained(WRAPPED["normalised"]())
    assert pe.evaluate(pe.as_policy(model.policy, env=model.env), MARKET, 20) == pe.evaluate(model, MARKET, 20)
    with pytest.warns(pe.PolicyWarning, match="wrappers cannot be seen"):
        pe.evaluate(model.policy, MARKET, 5)


def test_a_model_without_an_environment_takes_the_market_in_which_it_is_scored():
    model = trained(WRAPPED["normalised"]())
    policy = pe.as_policy(PPO.load(saved(model)), statistics=model.env)
    assert pe.evaluate(policy, MARKET, 20) == pe.evaluate(model, MARKET, 20)
    with pytest.raises(pe.NotApplicableError, match="do not fit"):
        pe.evaluate(policy, "grocery", 5)
