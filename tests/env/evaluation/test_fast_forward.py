import numpy as np
import pytest

import perishable_baselines as baselines
import perishable_env as pe
from helpers import LOGNORMAL, geometric, market_of, wavy
from perishable_env.evaluation import rollout
from perishable_env.simulation.randomness import TUNING, series_key

WEIBULL = {"family": "weibull", "shape": 3, "scale": 1500}
SPREAD = {"family": "uniform", "low": 1, "high": 1500}
PLAIN = market_of((16, WEIBULL), (8, geometric(300)))
LISTED = pe.Market(LOGNORMAL, [{"count": 3, "horizon": WEIBULL}], objective="revenue", prices=[1, 9, 20], traffic=0.5)
SEASON = pe.Market(
    LOGNORMAL,
    [{"count": 2, "horizon": geometric(200), "arrival": SPREAD}, {"count": 2, "horizon": SPREAD, "arrival": 700}],
    objective="revenue",
    traffic={"pattern": [0.9, 0, 0.3], "hold": 70},
)
HIDDEN = pe.Market({**LOGNORMAL, "median": {"one_of": [1, 2]}}, [{"count": 2, "horizon": SPREAD}], objective="revenue")


def plan_of(predictor):
    return rollout.open_loop_plan_of(predictor, rollout.choose_route(predictor))


def outcomes_and_questions(policy, market, monkeypatch):
    asked = []
    together = rollout.Predictor.together
    monkeypatch.setattr(rollout.Predictor, "together", lambda *given: asked.append(1) or together(*given))
    return np.array(rollout.sample_outcomes(policy, market, series_key(TUNING, 1), 3, 0)), len(asked)


@pytest.mark.parametrize(
    ("name", "market"),
    [
        *((name, PLAIN) for name in ("paper", "paper-odd", "paper-even", "single-item", "balance")),
        *((name, LISTED) for name in ("single-item", "planner")),
        ("planner", SEASON),
        *((name, HIDDEN) for name in ("balance", "single-item")),
    ],
)
def test_fast_forwarding_changes_no_digit(name, market, monkeypatch):
    policy = baselines.make(name, market)
    skipping, few = outcomes_and_questions(policy, market, monkeypatch)
    monkeypatch.setattr(rollout, "open_loop_plan_of", lambda predictor, route: None)
    stepping, many = outcomes_and_questions(policy, market, monkeypatch)
    assert np.array_equal(skipping, stepping)
    assert few < 0.8 * many


def test_the_control_variate_is_the_same_too():
    predictor = rollout.Predictor(baselines.Balance(HIDDEN), HIDDEN)
    arguments = (predictor.together, HIDDEN, series_key(TUNING, 1), np.arange(3))
    stepping = rollout.play(*arguments, control=rollout.InformedControl(HIDDEN))
    skipping = rollout.play(*arguments, control=rollout.InformedControl(HIDDEN), plan=plan_of(predictor))
    assert stepping.controls.all()
    assert all(map(np.array_equal, stepping, skipping))


@pytest.mark.parametrize(("name", "seasons"), [("bayes", 2), ("planner", 2), ("bayes", 1)])
def test_skipping_a_long_wait_changes_no_digit(name, seasons, monkeypatch):
    """The first lot sells out while its departures are still on the clock."""
    horizon = {"family": "uniform", "low": 12, "high": 16}
    items = [{"count": 1, "horizon": horizon, "arrival": step} for step in (1, 1030)]
    market = pe.Market(HIDDEN.values, items, objective="revenue", seasons=seasons)
    policy = baselines.make(name, market)
    skipping, few = outcomes_and_questions(policy, market, monkeypatch)
    monkeypatch.setattr(rollout, "has_long_waits", lambda market: False)
    stepping, many = outcomes_and_questions(policy, market, monkeypatch)
    assert np.array_equal(skipping, stepping)
    assert few < 100 < 1000 * seasons < many


def test_a_users_policy_is_fast_forwarded_only_if_it_truly_is_of_the_state():
    class Counts:
        markov = True
        calls = 0

        def predict(self, observation, **_):
            self.calls += 1
            return np.full((len(observation), 3), np.sin(self.calls) / 3), None

    def plan(policy):
        return plan_of(rollout.Predictor(policy, PLAIN))

    assert plan(pe.as_policy(wavy(3), PLAIN, markov=True)) is not None
    assert plan(wavy(3)) is None
    assert plan(Counts()) is None
