"""Training, and agent files, on markets with arrivals, traffic, price lists and unknowns."""

from pathlib import Path

import numpy as np
import pytest
import torch
from sb3_contrib import RecurrentPPO
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecNormalize

import perishable_agents as agents
import perishable_env as pe
from helpers import geometric, strict_json
from perishable_agents.agent_file import read_agent_file
from perishable_agents.settings import ALGORITHMS, DEFAULTS, make_settings
from perishable_agents.training import CompetitiveRatioCallback, PerishableVecEnv, save_agent, train
from perishable_agents.training.algorithms import build_model
from perishable_agents.training.checkpoint import restore
from perishable_agents.training.exploring import ExploringVecEnv
from perishable_agents.training.export import export
from perishable_agents.training.lookahead import Lookahead
from perishable_agents.training.shaping import ShapedRewards, reward_unit
from perishable_agents.training.step_model import step_model_of
from perishable_env.simulation.observations import decode_coming, observation_size

torch.set_num_threads(1)


def shop(median, traffic, mean, high):
    items = [
        {"count": 3, "horizon": {"family": "uniform", "low": 2, "high": high}, "arrival": 4},
        {"count": 2, "horizon": geometric(mean), "arrival": {"family": "uniform", "low": 1, "high": 20}},
    ]
    values = {"family": "lognormal", "median": median, "sigma": 0.5}
    return pe.Market(values, items, objective="revenue", salvage=-0.3, prices=[2, 3, 5], traffic=traffic)


RUSH = {"pattern": [0.9, 0, 0.4], "hold": 2}
KNOWN = shop(3, RUSH, 4, 9)
HIDDEN = shop(*({"one_of": each} for each in ([2, 5], [RUSH, 0.7], [2, 6], [5, 12])))
SHIFTED = KNOWN.with_truth(HIDDEN).with_seasons(2)
SMALL = {"envs": 16, "net_arch": [8]}


def transitions(market, steps=12, size=1500):
    """Observations with beliefs, random actions, and what those led to."""
    env = ExploringVecEnv(market, size, None, 0.7, belief=True, span=4)
    rng = np.random.default_rng(0)
    env.seed(0)
    observations = env.reset()
    seen = []
    for _ in range(steps):
        actions = rng.uniform(-1, 1, (size, 3)).astype(np.float32)
        candidates = env.candidates.copy()
        later, rewards, *_ = env.step(actions)
        seen.append((observations, actions, rewards, env.reached, candidates))
        observations = later
    return [np.concatenate(each) for each in zip(*seen, strict=True)]


def assert_mean_is_zero(samples):
    estimate = pe.Estimate.of(np.asarray(samples, np.float64))
    assert abs(estimate.mean) < 4 * estimate.se


@pytest.mark.parametrize("market", [KNOWN, HIDDEN], ids=["known", "hidden"])
def test_the_control_variate_has_mean_zero_and_explains_much_of_the_next_value(market):
    observations, actions, rewards, reached, _ = transitions(market)
    size = observation_size(market)

    def critic(rows):
        stock = pe.decode_observation(market, rows[:, :size]).stock
        coming = decode_coming(market, rows[:, :size])
        return (np.sqrt(1 + stock @ [1, 2] + coming @ [3, 4]) - 1) * (1 + rows[:, size::2].sum(axis=1))

    ahead = Lookahead(market, critic, observations)
    rate, group = pe.decode_action(market, actions, ahead.stock)
    (offer,) = ahead.offer_values(rate[None], group)
    noise = ahead.control_variate(offer, group, reached)
    for rows in (rate < 0.3, rate >= 0.3, ahead.stock[:, 1] > 0):
        assert_mean_is_zero(noise[rows])
    change = critic(reached) - critic(observations)
    assert (change - noise).var() < 0.7 * change.var()
    if market.is_hidden:
        assert_mean_is_zero(offer.reward * reward_unit(market) - rewards)
    else:
        assert offer.reward * reward_unit(market) == pytest.approx(rewards, abs=1e-5)


@pytest.mark.parametrize("price", [5.0, 10.0, 40.0])
def test_an_offers_information_value_is_what_bayes_rule_gives(price):
    market = pe.load_market("hidden-fans")
    prior = np.array([0.7, 0.3])
    sells = np.array({5.0: [0.7, 0.7], 10.0: [0.4, 0.4], 40.0: [0.01, 0.2]}[price])
    chance = prior @ sells
    sold = (prior * sells / chance)[1] ** 2
    refused = (prior * (1 - sells) / (1 - chance))[1] ** 2
    observation = np.append(pe.encode_observation(market, 3, [20]), prior).astype(np.float32)
    ahead = Lookahead(market, lambda rows: rows[:, -1] ** 2, observation[None])
    (offer,) = ahead.offer_values(np.array([[chance]]), np.zeros(1, int))
    expected = chance, chance * price / reward_unit(market), chance * sold + (1 - chance) * refused - 0.09
    assert np.ravel(offer) == pytest.approx([*expected, sold - refused], abs=1e-5)


def test_beliefs_are_calibrated_after_exploring_starts():
    observations, *_, candidates = transitions(HIDDEN)
    beliefs = observations[-1500:, observation_size(HIDDEN) :]
    truth = candidates[-1500:]
    assert beliefs.std(axis=0).min() > 0.1
    for errors in ((step_model_of(HIDDEN).certainty(truth) - beliefs) * beliefs).T:
        assert_mean_is_zero(errors)


def test_exploring_starts_with_arrivals_follow_the_markets_own_law():
    env = ExploringVecEnv(KNOWN, 4000, None, share=1.0)
    solution = pe.solve(KNOWN)
    env.seed(0)
    observations = env.reset()
    running = np.ones(4000, bool)
    earned = np.zeros(4000)

    def state():
        return *pe.decode_observation(KNOWN, observations)[:2], decode_coming(KNOWN, observations)

    promised = solution.value(*state())
    while running.any():
        observations, rewards, ended, _ = env.step(pe.price_to_action(KNOWN, *solution.offer(*state())))
        earned = earned + rewards * running
        running = running & ~ended
    assert_mean_is_zero(earned - promised)


@pytest.mark.parametrize("market", [KNOWN, HIDDEN, SHIFTED], ids=["known", "hidden", "shifted"])
@pytest.mark.parametrize("price", [-1, 0.4])
def test_shaping_charges_every_policy_for_each_item_once(market, price):
    env = ShapedRewards(ExploringVecEnv(market, 2000, None, 0.0))
    running = np.ones(2000, bool)
    totals = np.zeros(2000)
    env.seed(0), env.reset()
    while running.any():
        _, rewards, ended, infos = env.step(np.full((2000, 3), price, np.float32))
        totals -= rewards * running * reward_unit(market)
        totals[running & ended] += [infos[i]["episode"]["r"] for i in np.flatnonzero(running & ended)]
        running &= ~ended
    assert_mean_is_zero(totals - market.seasons * market.items * env.item_cost)


def assert_same_episodes(agent, model, market):
    ours, theirs = (pe.evaluate(each, market, 60) for each in (agent, model))
    assert (ours.payoff, ours.sold) == pytest.approx((theirs.payoff, theirs.sold), rel=1e-3)


def small(algo):
    return SMALL | ({"learning_starts": 100, "batch_size": 32} if algo in ("sac", "dqn") else {})


@pytest.mark.parametrize("algo", DEFAULTS)
@pytest.mark.parametrize(("market", "belief"), [(KNOWN, False), (HIDDEN, False), (HIDDEN, True)])
def test_every_algorithm_trains_on_every_kind_of_market(algo, market, belief):
    if belief and algo == "recurrent-ppo":
        with pytest.raises(pe.InputError, match="only its own memory"):
            make_settings(market, algo, None, 0, {}, belief)
        return
    model = build_model(market, make_settings(market, algo, None, 0, small(algo), belief))
    before = export(model, market, {}).arrays["layer.0.weight"]
    content = export(model.learn(600), market, {})
    assert not np.array_equal(content.arrays["layer.0.weight"], before)
    agent = agents.Agent(content, market)
    assert_same_episodes(agent, model, market)
    assert agent.markov is (False if belief or algo == "recurrent-ppo" else None if market.is_hidden else True)


@pytest.mark.parametrize("algo", ALGORITHMS)
def test_an_agent_trained_with_a_truth_and_seasons_plays_any_market_with_that_told_side(algo):
    overrides = SMALL if algo == "memory-ppo" else small(algo)
    path = train(SHIFTED, "run", algo, 512, overrides=overrides)
    for market in (SHIFTED, SHIFTED.told, SHIFTED.with_truth(shop(9, 0.2, 2, 3))):
        agent = agents.load(path, market)
        assert not agent.market.has_truth
        assert np.isfinite(pe.evaluate(agent, market, 20).payoff)
    with pytest.raises(pe.InputError, match="truth"):
        train(SHIFTED.told, "run", resume=True)
    with pytest.raises(pe.NotApplicableError, match="inputs"):
        agents.load(path, KNOWN)


def test_a_new_network_depends_on_the_told_side_alone():
    markets = [KNOWN.with_truth(truth) for truth in (HIDDEN, shop(9, 0.2, 2, 3))]
    models = [build_model(market, make_settings(market, "ppo", None, 0, SMALL)) for market in markets]
    np.testing.assert_equal(*(export(model, KNOWN, {}).arrays for model in models))


def test_an_agent_that_sees_the_last_price_does_not_claim_an_exact_figure():
    content = export(build_model(HIDDEN, make_settings(HIDDEN, "ppo", None, 0, SMALL)), HIDDEN, {})
    content.arrays["input.scale"][2] = 0
    assert agents.Agent(content, HIDDEN).markov is None
    content.arrays["input.scale"][-2:] = 0
    assert agents.Agent(content, HIDDEN).markov is True


@pytest.mark.parametrize(("algo", "belief"), [("ppo", True), ("recurrent-ppo", False)])
def test_a_run_with_memory_resumes(algo, belief):
    train("hit-or-flop", "run", algo, 1024, 0, SMALL, belief=belief)
    before = read_agent_file("run/checkpoint.safetensors")
    if not belief:
        with pytest.raises(pe.InputError, match="started without"):
            train("hit-or-flop", "run", resume=True, belief=True)
    agent = agents.load(train("hit-or-flop", "run", steps=2048, resume=True), "hit-or-flop")
    after = read_agent_file("run/checkpoint.safetensors")
    assert (agent.record["format"], agent.record["training"]["belief"]) == (2, belief)
    assert after.arrays["resume.policy.1.step"] == 2 * before.arrays["resume.policy.1.step"]
    model = build_model(agent.market, make_settings(agent.market, algo, None, 1, SMALL, belief))
    restore(model, after.arrays)
    assert_same_episodes(agent, model, agent.market)


@pytest.mark.parametrize(
    ("recurrent", "belief", "prices", "tally"),
    [(True, False, None, False), (True, True, None, True), (False, True, 4, False), (False, False, 4, True)],
)
def test_a_users_own_model_with_memory_can_be_saved(recurrent, belief, prices, tally):
    env = VecNormalize(PerishableVecEnv(HIDDEN, 4, prices=prices, belief=belief, tally=tally))
    network = {"net_arch": [8]} | ({"lstm_hidden_size": 6, "n_lstm_layers": 2} if recurrent else {})
    algorithm, policy = (RecurrentPPO, "MlpLstmPolicy") if recurrent else (PPO, "MlpPolicy")
    model = algorithm(policy, env, n_steps=16, n_epochs=1, batch_size=64, policy_kwargs=network, seed=0).learn(64)
    for weights in model.policy.parameters():
        weights.data.normal_(0, 0.5)
    save_agent(model, HIDDEN, "mine")
    assert_same_episodes(agents.load("mine", HIDDEN), model, HIDDEN)
    with pytest.raises(pe.NotApplicableError, match="inputs"):
        agents.load("mine", KNOWN, transfer=True)


@pytest.mark.parametrize(
    ("market", "names"), [("tickets", ["planner", "optimal"]), ("launch", ["paper-best", "planner", "informed"])]
)
def test_the_callback_shows_what_applies(market, names):
    callback = CompetitiveRatioCallback(market, episodes=200, verbose=0)
    PPO("MlpPolicy", PerishableVecEnv(market, 8), n_steps=8, n_epochs=1, seed=0).learn(1, callback)
    assert list(callback.baselines) == names
    assert 1 < callback.baselines[names[-1]] < callback.history[-1].ratio


def test_a_short_run_on_beliefs_beats_thompson_sampling(cli):
    done = cli("train", "--market", "hit-or-flop", "--belief", "--steps", 60_000, "--json", "run.json")
    assert (done.code, "--policy thompson" in done.out) == (0, True)
    (run,) = strict_json("run.json")["runs"]
    assert Path(run["agent"]).parent.name == "hit-or-flop-ppo-belief-seed0"
    assert pe.evaluate(agents.load(run["agent"], "hit-or-flop"), "hit-or-flop", 2000).payoff > 67.5


def test_training_on_beliefs_where_no_item_outlasts_its_first_step():
    values = {"family": "exponential", "mean": {"one_of": [1, 3]}}
    market = pe.Market(values, [{"count": 2, "horizon": geometric(1), "arrival": 3}], objective="revenue")
    agent = agents.load(train(market, "run", steps=20_000, belief=True), market)
    assert pe.evaluate(agent, market, 200).payoff > 0.9 * pe.solve(market).payoff
