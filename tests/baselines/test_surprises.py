"""Every baseline acts in states that its told market rules out, and is built from the told side alone."""

import gymnasium as gym
import numpy as np
import pytest

import perishable_baselines as baselines
import perishable_env as pe
from helpers import ID, geometric


def deadline(length):
    return {"family": "deterministic", "length": length}


def table(*values):
    return {"family": "table", "values": list(values), "probabilities": [1 / len(values)] * len(values)}


LOTS = [{"count": 8, "horizon": deadline(6)}, {"count": 4, "horizon": deadline(9)}]
HIDDEN_LOT = [{"count": 4, "horizon": deadline({"one_of": [4, 9]})}]
DELIVERIES = [
    {"count": 3, "horizon": deadline(4), "arrival": 5},
    {"count": 2, "horizon": geometric(2), "arrival": {"family": "uniform", "low": 1, "high": 6}},
]
SURPRISES = {
    "items leave before their deadline": pe.Market(
        table(1, 3), LOTS, seasons=2, truth={"horizons": [deadline(1), geometric(3)]}
    ),
    "items leave between the possible deadlines": pe.Market(
        table(1, 3), HIDDEN_LOT, seasons=3, truth={"horizons": [{"family": "uniform", "low": 1, "high": 8}]}
    ),
    "buyers pay what no candidate would": pe.Market(
        {"one_of": [table(1, 2), table(1, 9)]},
        LOTS,
        objective="revenue",
        prices=[1, 2, 9, 20],
        seasons=2,
        truth={"values": table(30)},
    ),
    "buyers refuse what every candidate would pay": pe.Market(
        {"one_of": [table(4), table(5)]}, LOTS, objective="revenue", seasons=2, truth={"values": table(0, 0.1, 4)}
    ),
    "buyers come while the shop should be shut": pe.Market(
        {"one_of": [table(1, 2), table(1, 9)]},
        DELIVERIES,
        traffic={"pattern": [0, 1, 0], "hold": 2},
        seasons=2,
        truth={"traffic": 1.0, "horizons": [geometric(2), geometric(6)]},
    ),
}


def actions_in(market, policy):
    """The actions of a few environments, each of which plays several episodes."""
    envs = gym.make_vec(ID, 6, market=market)
    observations = envs.reset(seed=0)[0]
    state = None
    actions = []
    finished = 0
    while finished < 18:
        action, state = policy.predict(observations, state)
        assert envs.action_space.contains(action)
        observations, _, terminated, _, _ = envs.step(action)
        finished += terminated.sum()
        actions.append(action)
    return np.array(actions)


@pytest.mark.parametrize("name", baselines.ALL_NAMES)
@pytest.mark.parametrize("surprise", SURPRISES)
def test_a_baseline_plays_on_and_never_sees_the_truth(name, surprise):
    market = SURPRISES[surprise]
    try:
        policy = baselines.make(name, market)
    except pe.NotApplicableError:
        assert market.has_arrivals
        assert name.startswith("paper") or name in ("blind-match", "single-item")
        return
    assert not policy.market.has_truth
    assert np.array_equal(actions_in(market, policy), actions_in(market, baselines.make(name, market.told)))
    result = pe.evaluate(policy, market, 40)
    assert 0 <= result.payoff <= pe.informed(market) * (1 + 1e-6) + 5 * result.payoff_se
