import shlex
import signal
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, VecMonitor, VecNormalize
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import perishable_agents as agents
import perishable_env as pe
from helpers import ID, strict_json, wavy
from perishable_agents.agent_file import read_agent_file
from perishable_agents.generalist.features import features_of
from perishable_agents.generalist.policy import Generalist
from perishable_agents.run_folder import plan_run
from perishable_agents.settings import make_settings
from perishable_agents.training import CompetitiveRatioCallback, PerishableVecEnv, save_agent, train, train_generalist
from perishable_agents.training.algorithms import build_model
from perishable_agents.training.checkpoint import restore, training_state
from perishable_agents.training.exploring import ExploringVecEnv, random_states
from perishable_agents.training.generalist.inputs import slotted
from perishable_agents.training.generalist.network import Network
from perishable_agents.training.run import carry_out
from perishable_env.evaluation.tuning import quick_payoff, quick_prophet

torch.set_num_threads(1)
GROCERY = pe.load_market("grocery")
STATES = random_states(GROCERY, 300, np.random.default_rng(0))[:2]
OBSERVATIONS = pe.encode_observation(GROCERY, *STATES)


@pytest.mark.parametrize("limit", [None, 30])
def test_the_vec_env_equals_sb3s_own(limit):
    ours = PerishableVecEnv("grocery", 4, max_episode_steps=limit)
    theirs = VecMonitor(DummyVecEnv([lambda: gym.make(ID, max_episode_steps=limit)] * 4))
    ours.seed(7), theirs.seed(7)
    observations = ours.reset()
    ends = 0
    assert np.array_equal(observations, theirs.reset())
    for _ in range(300):
        actions = wavy(4)(observations)
        *mine, infos = ours.step(actions)
        *other, other_infos = theirs.step(actions)
        assert all(map(np.array_equal, mine, other))
        for i in np.flatnonzero(mine[2]):
            assert np.array_equal(infos[i]["terminal_observation"], other_infos[i]["terminal_observation"])
            assert infos[i]["TimeLimit.truncated"] == other_infos[i]["TimeLimit.truncated"]
            assert infos[i]["episode"]["r"] == pytest.approx(other_infos[i]["episode"]["r"], rel=1e-5)
            assert infos[i]["episode"]["l"] == other_infos[i]["episode"]["l"]
        observations = mine[0]
        ends = ends + mine[2].sum()
    assert ends > 5


def test_exploring_starts_follow_the_markets_own_law():
    env = ExploringVecEnv(GROCERY, 6000, None, share=1.0)
    solution = pe.solve(GROCERY)
    env.seed(0)
    observations = env.reset()
    running = np.ones(6000, bool)
    earned = np.zeros(6000)
    promised = solution.value(*pe.decode_observation(GROCERY, observations)[:2])
    for _ in range(700):
        price, group = solution.offer(*pe.decode_observation(GROCERY, observations)[:2])
        observations, rewards, ended, _ = env.step(pe.price_to_action(GROCERY, price, group))
        earned = earned + rewards * running
        running = running & ~ended
    gap = pe.Estimate.of(earned - promised)
    assert abs(gap.mean) < 4 * gap.se


def test_a_short_run_learns_and_ends_with_a_working_command(cli):
    done = cli("train", "--steps", 100_000, "--out", "my run", "--json", "run.json")
    assert done.code == 0
    assert "competitive ratio" in done.out
    assert Path("my run/learning-curve.png").read_bytes().startswith(b"\x89PNG")
    logged = EventAccumulator("my run/tensorboard").Reload()
    assert {f"competitive_ratio/{name}" for name in ("agent", "paper-best", "fixed-price", "optimal")} <= set(
        logged.Tags()["scalars"]
    )
    history = strict_json("run.json")["runs"][0]["history"]
    assert history[-1][1] < 0.85 * history[0][1]

    assert cli(*shlex.split(done.out.splitlines()[-1])[1:], "--jobs", 1, "--json", "board.json").code == 0
    shares = {row["policy"]: row["share_of_optimal"] for row in strict_json("board.json")["rows"]}
    assert shares["my run/agent.safetensors"] > 0.97 > shares["fixed-price"]


@pytest.mark.parametrize("algo", ["ppo", "a2c", "sac", "dqn"])
def test_each_algorithm_resumes_and_exports_its_torch_actions(algo):
    overrides = {"learning_starts": 500} if algo in ("sac", "dqn") else {}
    train("grocery", "run", algo, steps=4000, overrides=overrides)
    before = read_agent_file("run/checkpoint.safetensors")
    path = train("grocery", "run", steps=9000, resume=True)
    after = read_agent_file("run/checkpoint.safetensors")
    assert after.record["training"]["steps_done"] >= 9000
    assert after.record["training"]["history"][:2] == before.record["training"]["history"][:2]
    assert not np.array_equal(after.arrays["layer.0.weight"], before.arrays["layer.0.weight"])

    model = build_model(GROCERY, make_settings(GROCERY, algo, None, 5, overrides))
    restore(model, after.arrays)
    np.testing.assert_equal(training_state(model), {k: a for k, a in after.arrays.items() if k.startswith("resume.")})
    assert agents.load(path).predict(OBSERVATIONS)[0] == pytest.approx(
        pe.as_policy(model, GROCERY).predict(OBSERVATIONS, deterministic=True)[0], abs=1e-5
    )


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_a_checkpoint_that_loads(how, cli):
    arguments = ["train", "--market", "single-uniform", "--steps", "40000", "--out", "run"]
    # A shell's background jobs inherit Ctrl-C as ignored, so restore what a terminal gives.
    source = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
    command = [sys.executable, "-c", source + "from perishable_cli.app import main; main()", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.readline(), process.stdout.readline()
        process.send_signal(how)
        assert "Traceback" not in process.communicate()[1]
    assert 0 < agents.load("run", "single-uniform").record["training"]["steps_done"] < 40_000
    assert "--resume" in cli(*arguments).err
    assert "differs" in cli("train", "--out", "run", "--resume").err
    assert cli(*arguments, "--resume").code == 0
    assert 40_000 <= agents.load("run", "single-uniform").record["training"]["steps_done"] < 45_000


def test_several_seeds_in_workers_equal_one_run_each(cli):
    common = ("train", "--market", "tight", "--steps", 4096, "--set", "learning_rate=1e-3")
    assert cli(*common, "--seed", 1, "--seed", 2, "--jobs", 2, "--out", "both").code == 0
    assert cli(*common, "--seed", 2, "--out", "alone").code == 0
    one, two, alone = (
        read_agent_file(f"{run}/agent.safetensors").arrays
        for run in ("both/tight-ppo-seed1", "both/tight-ppo-seed2", "alone")
    )
    np.testing.assert_equal(two, alone)
    assert not np.array_equal(one["layer.0.weight"], two["layer.0.weight"])


def test_sb3_sees_the_episodes_returns():
    model = PPO("MlpPolicy", VecNormalize(PerishableVecEnv("single-uniform", 8)), n_steps=64, n_epochs=1, seed=0)
    assert model.learn(512).ep_info_buffer
    mean, spread = evaluate_policy(model, model.env, 400)
    assert mean == pytest.approx(pe.exact_welfare(model, "single-uniform"), abs=4 * spread / 20)


def test_the_last_reading_is_of_the_last_update():
    model = PPO("MlpPolicy", PerishableVecEnv("tight", 8), 0.03, n_steps=32, n_epochs=2, seed=0)
    callback = CompetitiveRatioCallback("tight", every=256, episodes=50, baselines=[], verbose=0)
    model.learn(512, callback)
    assert [reading.steps for reading in callback.history] == [0, 256, 512]
    assert callback.history[-1].ratio == quick_prophet(callback.market, 5000, 1) / quick_payoff(
        model, callback.market, 50, 1
    )


def test_a_retried_plan_goes_on_from_its_own_checkpoint():
    market = pe.load_market("single-uniform")
    reported = []
    plan = plan_run(market, Path("run"), "ppo", 20_480, 0, {"envs": 64, "net_arch": [8]}, resume=False)

    def dies(done, total, news):
        if done > 12_000:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        carry_out(plan, dies)
    saved = read_agent_file("run/checkpoint.safetensors").record["training"]["steps_done"]
    agent = read_agent_file(carry_out(plan, lambda done, *_: reported.append(done)))
    assert min(reported) == saved >= 10_000
    checkpoint = read_agent_file("run/checkpoint.safetensors")
    np.testing.assert_equal(agent.arrays, {name: checkpoint.arrays[name] for name in agent.arrays})
    with pytest.raises(pe.InputError, match="another run"):
        carry_out(plan._replace(settings=make_settings(market, "ppo", 20_480, 1, {})))


def test_a_users_own_model_keeps_its_normalisation(capsys):
    model = PPO("MlpPolicy", VecNormalize(PerishableVecEnv("grocery", 8), clip_obs=1.5), n_steps=64, seed=0)
    callback = CompetitiveRatioCallback("grocery", every=500, episodes=50, baselines=["balance"])
    model.learn(1024, callback)
    assert [reading.steps for reading in callback.history] == [0, 504, 1000, 1024]
    assert "balance 1.39" in capsys.readouterr().out
    save_agent(model, "grocery", "mine")
    expected = model.predict(model.get_vec_normalize_env().normalize_obs(OBSERVATIONS), deterministic=True)[0]
    assert agents.load("mine").predict(OBSERVATIONS)[0] == pytest.approx(expected, abs=1e-5)


def test_a_zip_needs_the_flag(cli):
    DQN("MlpPolicy", pe.DiscreteActions(gym.make(ID)), seed=0).save("model.zip")
    Path("model.zip").rename("disguised.safetensors")
    arguments = ("leaderboard", "--policy", "disguised.safetensors", "--episodes", 20, "--jobs", 1, "--market")
    refused = cli(*arguments, "grocery")
    assert (refused.code, "--trust-pickle" in refused.err) == (2, True)
    with pytest.raises(pe.NotApplicableError, match="do not fit"):
        agents.load("disguised.safetensors", "tight", trust_pickle=True)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--algo", "pop"), "'ppo'"),
        (("--set", "learning_rat=1"), "'learning_rate'"),
        (("--set", "gamma=2"), "gamma"),
        (("--set", "net_arch=3"), "net_arch"),
        (("--set", "envs=1000000", "--set", "n_steps=4096"), "envs or n_steps"),
        (("--algo", "sac", "--set", "buffer_size=1e7", "--market", "warehouse"), "buffer_size"),
        (("--algo", "memory-ppo", "--set", "bands=1"), "bands"),
        (("--set", "nonsense"), "--set"),
        (("--resume",), "no checkpoint"),
        (("--suite", "shops"), "'shop'"),
        (("--algo", "recurrent-ppo", "--belief"), "its own memory"),
        (("--generalist", "--algo", "dqn"), "--generalist"),
    ],
)
def test_bad_training_requests_make_no_folder(arguments, words, cli):
    done = cli("train", *arguments)
    assert (done.code, words in done.err, Path("runs").exists()) == (2, True, False)


def test_the_generalist_in_numpy_equals_its_torch_twin():
    torch.manual_seed(0)
    network = Network()
    view = features_of(GROCERY, *STATES)
    turn, _, scores = (
        each.detach().numpy() for each in network(torch.as_tensor(view.states), torch.as_tensor(slotted(view)))
    )
    rates, groups = Generalist(network.export({}), GROCERY).offer(*STATES)
    price = GROCERY.values.isf(rates)
    assert GROCERY.values.top(rates) - rates * price == pytest.approx(
        np.exp(view.log_departure_rate + turn) * price, rel=1e-3
    )
    assert np.array_equal(groups, scores.argmax(axis=1))


def test_a_brief_generalist_run_beats_balance():
    path = train_generalist("run", steps=15_000)
    welfare = [
        pe.exact_welfare(agents.load(path, name), name) / pe.solve(name).welfare for name in ("grocery", "ladder")
    ]
    assert min(welfare) > 0.97
