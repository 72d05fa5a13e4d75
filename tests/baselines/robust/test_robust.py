"""The seller who doubts its market, against the exact posterior and against sellers who trust theirs."""

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import perishable_baselines as baselines
import perishable_env as pe
from helpers import ID, LOGNORMAL, geometric
from perishable_baselines.robust import model
from perishable_env.evaluation.evaluate import expected_payoff

WEIBULL = {"family": "weibull", "shape": 3, "scale": 60}
TOLD = pe.Market(LOGNORMAL | {"sigma": 0.5}, [{"count": 12, "horizon": WEIBULL}], objective="revenue", traffic=0.8)


def share(name, market, episodes=200):
    return expected_payoff(baselines.make(name, market), market, episodes, 0).mean / pe.informed(market)


def episode(market, policy, seed):
    """One episode of one group, as `Robust.advise` takes it, and the policy's actions and last state."""
    env = gym.make(ID, market=market)
    observation = env.reset(seed=seed)[0]
    state = None
    observations = [observation]
    actions = []
    is_over = False
    while not is_over:
        action, state = policy.predict(observation, state)
        observation, _, is_over, _, _ = env.step(action)
        actions.append(action)
        observations.append(observation)
    step, stock, sold = pe.decode_observation(market, np.array(observations))
    sold = sold[1:, None].astype(int)
    history = {
        "step": step[:-1],
        "price": pe.action_to_price(market, np.array(actions)),
        "sold": sold,
        "stock": stock[:-1],
        "coming": 0 * sold,
        "departures": stock[:-1] - sold - stock[1:],
    }
    return history, np.array(actions), state


@pytest.mark.parametrize(
    "truth",
    [
        {"values": LOGNORMAL | {"median": 0.4, "sigma": 0.5}},
        {"values": LOGNORMAL | {"median": 2.5, "sigma": 0.5}},
        {"values": {"family": "uniform", "low": 0.6, "high": 0.9}},
    ],
    ids=["poorer", "richer", "narrower"],
)
def test_it_beats_the_planner_where_the_values_are_told_wrong(truth):
    market = pe.load_market(TOLD.to_dict() | {"format": 3, "truth": truth})
    assert share("robust", market) > max(share("planner", market) + 0.05, 0.7)


def test_it_beats_the_planner_where_lives_are_shorter():
    market = TOLD.with_truth(pe.Market(TOLD.values, [{"count": 12, "horizon": geometric(15)}], traffic=0.8))
    assert share("robust", market) > share("planner", market) + 0.05


def test_it_does_not_take_a_quiet_day_for_poor_buyers_at_much_cost():
    market = pe.load_market(TOLD.to_dict() | {"format": 3, "truth": {"traffic": 0.2}})
    assert share("robust", market, 400) > share("planner", market) - 0.03


def test_doubt_costs_little_where_the_told_market_is_true():
    assert share("robust", TOLD, 400) > 0.94


def test_it_goes_on_learning_through_the_seasons():
    market = TOLD.with_truth(pe.Market(LOGNORMAL | {"median": 3, "sigma": 0.3}, TOLD.groups, traffic=0.8))
    seasons = pe.evaluate(baselines.Robust(market.with_seasons(3)), market.with_seasons(3), 100).season_payoffs
    first, _, last = seasons.mean / pe.informed(market)
    assert last > max(first + 0.04, 0.92)


def test_without_its_tolerance_it_keeps_the_exact_posterior_of_the_widened_market(monkeypatch):
    exact = model.Settings(0.0, 0.0, 0.0, 0.0, 0.0, demands=256, payoff_power=0.0)
    monkeypatch.setattr(model, "SETTINGS", exact)
    market = pe.Market(LOGNORMAL, [{"count": 6, "horizon": WEIBULL | {"scale": 15}}], traffic=0.7)
    history, _, state = episode(market, baselines.Robust(market), 3)
    posterior = pe.Posterior(pe.widen(market))
    for t in range(len(history["step"]) - 1):
        sold = history["sold"][t]
        posterior.update(t + 1, history["price"][t], sold.any(), history["stock"][t] - sold, history["departures"][t])
    assert history["sold"][:-1].any()
    assert history["departures"][:-1].any()
    assert state.chances[0] == pytest.approx(posterior.chances, abs=1e-6)


def test_its_advice_after_a_history_is_what_it_would_have_played():
    policy = baselines.Robust(TOLD)
    history, actions, _ = episode(TOLD, policy, 0)
    for length in (1, 7, len(actions)):
        advice = policy.advise(**{name: column[:length] for name, column in history.items()})
        assert advice.price == pytest.approx(history["price"][length - 1], rel=1e-5)


def test_a_true_market_is_seldom_called_unlikely_and_a_false_one_often():
    policy = baselines.Robust(TOLD)
    poorer = TOLD.with_truth(pe.Market(LOGNORMAL | {"median": 0.3, "sigma": 0.5}, TOLD.groups))
    true, false = (
        [policy.advise(**episode(market, policy, seed)[0]) for seed in range(20)] for market in (TOLD, poorer)
    )
    assert sum(advice.p_value < 0.05 for advice in true) <= 2
    assert sum(advice.p_value < 0.05 and "sales have been slower" in advice.finding for advice in false) >= 18


@pytest.mark.parametrize(
    ("name", "bad"),
    [("step", []), ("price", [1.0]), ("sold", [[2], [0]]), ("stock", [[-1], [3]]), ("departures", [[13], [0]])],
)
def test_a_bad_history_names_its_argument(name, bad):
    none = [[0], [0]]
    history = {"step": [1, 2], "price": [1, 1], "sold": none, "stock": [[12], [12]], "coming": none, "departures": none}
    with pytest.raises(pe.InputError, match=f"^{name}"):
        baselines.Robust(TOLD).advise(**history | {name: bad})


def test_a_lost_state_or_step_is_an_error_and_not_a_low_score():
    policy = baselines.Robust(TOLD)
    state = policy.predict(pe.encode_observation(TOLD, 1, [12]))[1]
    with pytest.raises(pe.InputError, match=r"^state"):
        policy.predict(pe.encode_observation(TOLD, 2, [12]))
    with pytest.raises(pe.InputError, match="left out"):
        policy.predict(pe.encode_observation(TOLD, 3, [12]), state)


def test_scipy_distributions_are_doubted_too():
    market = pe.Market(stats.gamma(2), [{"count": 4, "horizon": stats.gamma(3, scale=4)}])
    assert share("robust", market) > 0.93


@settings(max_examples=3)
@given(st.integers(0, 10**4), st.sampled_from(["shop", "hidden"]))
def test_a_batch_acts_as_its_episodes_do_alone(seed, kind):
    told = pe.random_market(seed, 3, 8, 12, kind=kind).with_seasons(2)
    policy = baselines.Robust(told)
    envs = gym.make_vec(ID, 3, market=told.with_truth(pe.widen(told)))
    observations = envs.reset(seed=0)[0]
    state = None
    states = [None] * 3
    for _ in range(40):
        actions, state = policy.predict(observations, state)
        for i in range(3):
            action, states[i] = policy.predict(observations[i], states[i])
            assert action.tolist() == actions[i].tolist()
        observations = envs.step(actions)[0]
