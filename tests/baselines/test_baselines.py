import math

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_baselines as baselines
import perishable_env as pe
import reference
from helpers import ID, geometric, market_of
from perishable_baselines.paper.single_item import SingleItem

WEIGHTS = {"paper-odd": 15.1, "paper-even": 15.1, "blind-match": 2.3, "single-item": 20}


def share(policy, market):
    return pe.exact_welfare(policy, market) / pe.solve(market).welfare


@pytest.mark.parametrize("name", pe.SCENARIOS)
def test_the_papers_policies_match_the_reference(name):
    known = {part: reference.SCENARIOS[name][part] for part in WEIGHTS if part in reference.SCENARIOS[name]}
    assert SingleItem(name).expected_welfare() == pytest.approx(known["single-item"][0])
    if len(known) == 4:
        known["paper-best"] = max(known.values())
        known["paper"] = sum(weight / 52.5 * np.array(known[part]) for part, weight in WEIGHTS.items())
    for policy, (mean, se) in known.items():
        result = pe.evaluate(baselines.make(policy, name), name, 60 if name == "warehouse" else 2500)
        assert result.welfare == pytest.approx(mean, rel=1e-6, abs=4 * math.hypot(se, result.welfare_se)), policy


def algorithm_1_with_named_items(market, first, rng):
    """The paper's pseudocode, item by item."""
    survival = [group.horizon.survival for group in market.groups for _ in range(group.count)]
    horizon = [int((each > rng.random()).sum()) for each in survival]
    ends = [1] + [stage.end for stage in pe.stages(market)]

    def reaches(i, t):
        return survival[i][t - 1] if t <= len(survival[i]) else 0

    available = list(range(market.items))
    t = 1
    welfare = 0.0
    for k in range(first, len(ends), 2):
        sure = [k == len(ends) - 1 or reaches(i, ends[k] - 1) == 0 for i in range(market.items)]
        pool = [i for i in available if sure[i] or rng.random() > reaches(i, ends[k + 1]) / reaches(i, ends[k] - 1)]
        available = [i for i in available if i not in pool]
        for _ in range(ends[k] - ends[k - 1] - 1):
            pool = [i for i in pool if horizon[i] >= t]
            rank = rng.random()
            if pool and rank < market.items / 2 ** (k - 1) / (ends[k] - ends[k - 1]):
                welfare -= math.log(rank)
                pool.pop(0)
            t += 1
    return welfare


@pytest.mark.parametrize(("policy", "first"), [("paper-odd", 1), ("paper-even", 2)])
@pytest.mark.parametrize("counts", [(90, 45, 25), (30, 25, 45)], ids=["short and empty stages", "long stages"])
def test_algorithm_1_matches_its_pseudocode(policy, first, counts):
    groups = zip(counts, (geometric(1.5), {"family": "deterministic", "length": 40}, geometric(150)), strict=True)
    market = market_of(*groups, values={"family": "exponential", "mean": 1})
    rng = np.random.default_rng(0)
    plain = pe.Estimate.of(np.array([algorithm_1_with_named_items(market, first, rng) for _ in range(1200)]))
    result = pe.evaluate(baselines.make(policy, market), market, 2000)
    assert result.welfare == pytest.approx(plain.mean, abs=4 * math.hypot(plain.se, result.welfare_se))
    assert plain.mean > 0.5


def test_stages_at_exact_ties_and_of_length_zero():
    assert [stage.length for stage in pe.stages(market_of((80, geometric(2))))] == [1, 1, 1]
    assert [stage.length for stage in pe.stages(market_of((80, {"family": "deterministic", "length": 9})))] == [9, 0, 0]


@pytest.mark.parametrize("name", baselines.NAMES)
def test_baselines_work_under_sb3s_evaluate_policy(name):
    from stable_baselines3.common.evaluation import evaluate_policy
    from stable_baselines3.common.monitor import Monitor
    from stable_baselines3.common.vec_env import DummyVecEnv

    market = market_of((12, geometric(6)), (12, {"family": "uniform", "low": 5, "high": 25}))
    envs = DummyVecEnv([lambda: Monitor(pe.ProphetRegret(gym.make(ID, market=market)))] * 10)
    envs.seed(0)
    mean, deviation = evaluate_policy(baselines.make(name, market), envs, n_eval_episodes=100)
    ours = pe.evaluate(baselines.make(name, market), market, 2000)
    assert mean == pytest.approx(ours.welfare, abs=4.5 * math.hypot(deviation / 100**0.5, ours.welfare_se))


def test_a_policy_with_memory_needs_no_state_but_refuses_a_gap():
    env = gym.make(ID)
    keeps = baselines.make("paper-odd")
    told = baselines.make("paper-odd")
    (observation, _) = env.reset(seed=0)
    state = None
    for _ in range(40):
        action, state = told.predict(observation, state, deterministic=True)
        assert np.array_equal(keeps.predict(observation)[0], action)
        observation = env.step(action)[0]
    with pytest.raises(pe.InputError, match="memory"):
        baselines.make("paper-odd").predict(observation)


def test_the_fixed_price_is_the_best_one():
    market = pe.load_market("grocery")
    best = share(baselines.FixedPrice(market), market)
    assert best >= max(share(baselines.FixedPrice(market, rate), market) for rate in np.linspace(0.1, 0.3, 21)) - 1e-4
    assert best == pytest.approx(0.9, abs=0.005)


def test_a_fixed_price_found_by_sampling_is_nearly_the_best():
    market = market_of(
        (70, {"family": "weibull", "shape": 2, "scale": 150}), (50, {"family": "uniform", "low": 1, "high": 200})
    )
    policy = baselines.FixedPrice(market)
    rivals = [share(baselines.FixedPrice(market, policy.rate * factor), market) for factor in (0.8, 0.9, 1.1, 1.25)]
    assert share(policy, market) > max(rivals) - 0.005


def test_balance_accepts_as_fast_as_stock_departs():
    market = market_of((3, geometric(20)), (2, {"family": "deterministic", "length": 14}))
    action, _ = baselines.Balance(market).predict(pe.encode_observation(market, 5, [3, 1]))
    assert pe.decode_action(market, action) == pytest.approx((3 / 20 + 1 / 10, 1))


@pytest.mark.parametrize("name", [name for name in pe.SCENARIOS if name != "warehouse"])
def test_the_planner_is_close_to_optimal_on_the_scenarios(name):
    assert 0.995 < share(baselines.Planner(name), name) < 1 + 1e-7


@settings(max_examples=12)
@given(st.integers(10**4, 10**5))
def test_the_planner_is_close_to_optimal_on_random_markets(seed):
    market = pe.random_market(seed, max_groups=5, max_items=25, max_horizon=80)
    assert share(baselines.Planner(market), market) > 0.98


def test_the_planners_coarse_grid_loses_little():
    market = market_of((900, {"family": "weibull", "shape": 3, "scale": 2500}))
    assert share(baselines.Planner(market), market) > 0.995


def test_the_planner_is_the_best_baseline_on_warehouse():
    planner, balance = (
        pe.evaluate(baselines.make(name, "warehouse"), "warehouse", 50) for name in ("planner", "balance")
    )
    assert pe.paired_difference(planner, balance).interval[0] > 0.015 * balance.welfare


def test_the_planner_takes_forty_groups():
    market = market_of(*((2, {"family": "weibull", "shape": 1 + g % 4, "scale": 20 + 6 * g}) for g in range(40)))
    planner, balance = (pe.evaluate(baselines.make(name, market), market, 200) for name in ("planner", "balance"))
    assert pe.paired_difference(planner, balance).interval[0] > 0


def test_an_unknown_name_offers_the_nearest():
    with pytest.raises(pe.InputError, match="Did you mean 'planner'"):
        baselines.make("planer")
