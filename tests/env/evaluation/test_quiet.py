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


def outcomes_and_questions(policy, market, monkeypatch):
    asked, together = [], rollout.Predictor.together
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
def test_leaping_over_quiet_steps_changes_no_digit(name, market, monkeypatch):
    policy = baselines.make(name, market)
    leaping, few = outcomes_and_questions(policy, market, monkeypatch)
    monkeypatch.setattr(rollout, "foresight_of", lambda predictor: None)
    stepping, many = outcomes_and_questions(policy, market, monkeypatch)
    assert np.array_equal(leaping, stepping)
    assert few < 0.8 * many


def test_the_luck_of_a_hidden_market_is_the_same_too():
    predictor = rollout.Predictor(baselines.Balance(HIDDEN), HIDDEN)
    arguments = (predictor.together, HIDDEN, series_key(TUNING, 1), np.arange(3), None, True, rollout.Yardstick(HIDDEN))
    assert np.array_equal(rollout.play(*arguments, rollout.foresight_of(predictor)), rollout.play(*arguments))


def test_a_users_policy_leaps_only_if_it_truly_is_of_the_state():
    class Counts:
        markov, calls = True, 0

        def predict(self, observation, **_):
            self.calls += 1
            return np.full((len(observation), 3), np.sin(self.calls) / 3), None

    def foresight(policy):
        return rollout.foresight_of(rollout.Predictor(policy, PLAIN))

    assert foresight(pe.as_policy(wavy(3), PLAIN, markov=True)) is not None
    assert foresight(wavy(3)) is None
    assert foresight(Counts()) is None
