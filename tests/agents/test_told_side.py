"""Whatever makes a policy gets only the told market, and shipped agents play on through every surprise."""

import pickle
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_agents as agents
import perishable_baselines
import perishable_env as pe
from perishable_agents.by_name.sources import find_policy
from random_markets import truths

TOLD = pe.load_market("hit-or-flop")
SECRET = 12.3456789
SHIFTED = pe.Market(
    **{key: value for key, value in TOLD.to_dict().items() if key != "format"},
    truth={"values": {"family": "exponential", "mean": SECRET}},
)


def shows_the_truth(market):
    return market.has_truth or pickle.dumps(SECRET, 2)[2:-1] in pickle.dumps(market, 2)


def test_no_factory_is_given_the_truth():
    assert shows_the_truth(SHIFTED.true_market)
    given_markets = []

    def function(market):
        given_markets.append(market)
        return perishable_baselines.Balance(market)

    class Class(perishable_baselines.Balance):
        def __init__(self, told):
            given_markets.append(told)
            super().__init__(told)

    Path("mine.py").write_text("import perishable_baselines\nmake = lambda m: perishable_baselines.Balance(m)")
    for entry in (function, Class, "mine.py:make", "planner", "bayes", "ppo", "memory-ppo", lambda observation: [0.0]):
        given_markets.append(find_policy(entry).build(SHIFTED, 0).market)
    given_markets.append(pe.as_policy(lambda observation: [0.0], env=pe.PerishableSupplyEnv(SHIFTED)).market)
    given_markets.append(agents.load("ppo", SHIFTED).market)
    assert len(given_markets) == 12
    assert not any(map(shows_the_truth, given_markets))


@pytest.mark.parametrize("name", pe.SUITES["shifted"])
def test_a_shipped_agent_is_found_by_the_told_markets_content(name):
    content = pe.load_market(name).to_dict() | {"name": "anything"}
    assert agents.load("ppo", content).record["market_name"] == name.removesuffix("-shifted")


@settings(max_examples=12)
@given(st.sampled_from(["ppo", "memory-ppo"]), st.sampled_from(pe.SUITES["hidden"]), st.data())
def test_a_shipped_agent_survives_every_surprise(name, scenario, data):
    told = pe.load_market(scenario)
    market = pe.load_market(told.to_dict() | {"format": 3, "truth": data.draw(truths(told))})
    agent = agents.load(name, market)
    envs = pe.PerishableSupplyVectorEnv(16, market, autoreset_mode="SameStep")
    observations, _ = envs.reset(seed=0)
    state = None
    for _ in range(80):
        actions, state = agent.predict(observations, state)
        assert actions in envs.action_space
        observations, *_ = envs.step(actions)
