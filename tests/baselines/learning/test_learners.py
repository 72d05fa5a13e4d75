"""The sellers who learn, against the ceilings and a separate solver's figures."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_baselines as baselines
import perishable_env as pe
from helpers import ID, LOGNORMAL, geometric
from perishable_baselines.learning.pricer import planned_costs, pricer
from perishable_env.evaluation.evaluate import expected_payoff
from perishable_env.markets.views import candidate_market


def payoff(name, market, episodes=1000):
    market = pe.load_market(market)
    return expected_payoff(baselines.make(name, market), market, episodes, 0)


@pytest.mark.parametrize(
    ("market", "mean", "se"),
    [("hit-or-flop", 66.5196, 0.182), ("hidden-fans", 511.8456, 1.310), ("new-product", 231.8924, 1.093)],
)
def test_thompson_earns_what_a_separate_one_does(market, mean, se):
    ours = payoff("thompson", market)
    assert ours.mean == pytest.approx(mean, abs=3 * np.hypot(se, ours.se))


@pytest.mark.parametrize(("market", "share"), [("hit-or-flop", 0.99), ("hidden-fans", 0.98)])
def test_bayes_is_close_to_the_optimum(market, share):
    ours = payoff("bayes", market, 2000)
    best = pe.solve(market).payoff
    assert share * best < ours.mean < best + 3 * ours.se


def test_bayes_pays_to_learn_only_while_there_is_time_to_use_it():
    """At the prior, 10 earns most in the step, and shows nothing."""
    market = pe.load_market("hidden-fans")
    for step, stock, price in ((1, 40, 40.0), (270, 3, 10.0)):
        action, _ = baselines.Bayes(market).predict(pe.encode_observation(market, step, [stock]), episode_start=True)
        assert pe.action_to_price(market, action) == pe.solve(market).offer(step, [stock])[0] == price


@pytest.mark.parametrize("market", ["unknown-life", "launch"])
def test_bayes_leads(market):
    *rivals, bayes = (payoff(name, market, 300).mean for name in ("planner", *baselines.LEARNERS))
    assert max(rivals) < bayes < pe.informed(market)


@pytest.mark.parametrize("market", ["unknown-life", "launch"])
def test_planned_costs_earn_nearly_what_exact_ones_do(market, monkeypatch):
    market = pe.load_market(market)
    exact = payoff("bayes", market, 600).mean
    monkeypatch.setattr(pricer(market), "costs", planned_costs(market, pricer(market).demands))
    assert payoff("bayes", market, 600).mean == pytest.approx(exact, rel=0.02)


def test_explore_first_keeps_to_the_market_that_it_chose():
    market = pe.load_market("hit-or-flop")
    sellers = [pe.solve(candidate_market(market, (k, 0, 0))) for k in range(2)]
    policy = baselines.ExploreFirst(market)
    state = None
    for step in range(1, 30):  # Nothing sells in the trial, and then much does, at the highest price.
        stock = [6 - max(step - 25, 0)]
        seen = pe.encode_observation(market, step, stock, step > 25, price=30 if step > 25 else 14)
        action, state = policy.predict(seen, state)
        if step == 1 or step > 20:
            assert pe.action_to_price(market, action) == sellers[step == 1].offer(step, stock)[0]


@pytest.mark.parametrize("name", baselines.LEARNERS)
def test_a_known_market_leaves_nothing_to_learn(name):
    assert pe.exact_payoff(baselines.make(name, "ladder"), "ladder") == pytest.approx(pe.solve("ladder").payoff)


def test_a_batch_acts_as_its_episodes_do_alone():
    envs = gym.make_vec(ID, 3, market="launch")
    policy = baselines.Bayes("launch")
    seen = envs.reset(seed=0)[0]
    state = None
    states = [None] * 3
    for _ in range(80):
        actions, state = policy.predict(seen, state)
        for i in range(3):
            action, states[i] = policy.predict(seen[i], states[i])
            assert action.tolist() == actions[i].tolist()
        seen = envs.step(actions)[0]


def test_a_state_that_is_not_passed_back_is_an_error_and_not_a_low_score():
    with pytest.raises(pe.InputError, match=r"^state"):
        baselines.Bayes("hit-or-flop").predict(pe.encode_observation(pe.load_market("hit-or-flop"), 2, [6]))


def test_a_candidate_with_nothing_to_gain_is_not_planned(monkeypatch):
    values = {"family": "uniform", "low": 0, "high": {"one_of": [1, 5, 9]}}
    market = pe.Market(values, [{"count": 4, "horizon": geometric(12)}], objective="revenue", prices=[2, 4, 6])
    exact = payoff("bayes", market, 500).mean
    monkeypatch.setattr(pricer(market), "costs", planned_costs(market, pricer(market).demands))
    assert payoff("bayes", market, 500).mean == pytest.approx(exact, rel=0.02)


def test_the_product_of_the_candidates_is_never_built():
    lives = {"one_of": np.linspace(3, 12, 8).tolist()}
    values = LOGNORMAL | {"median": {"one_of": np.geomspace(1, 8, 8).tolist()}}
    items = [{"count": 1, "horizon": geometric(lives) | {"max": 25}}] * 10
    market = pe.Market(values, items, objective="revenue", traffic={"one_of": [0.4, 1]})
    assert market.candidate_count > 10**10
    bayes = payoff("bayes", market, 500)
    never = payoff("balance", market, 500)
    assert bayes.mean > never.mean


@settings(max_examples=6)
@given(st.integers(0, 10**4), st.sampled_from(baselines.LEARNERS))
def test_any_hidden_market_is_played(seed, name):
    market = pe.random_market(10**6 + seed, 3, 8, 12, kind="hidden")
    ours = payoff(name, market, 300)
    assert 0.4 * pe.informed(market) < ours.mean < pe.informed(market) * (1 + 1e-6) + 4 * ours.se
