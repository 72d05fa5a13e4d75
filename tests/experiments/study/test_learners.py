import runpy

import numpy as np
import pytest

from helpers import ROOT, market_of
from perishable_experiments import study
from perishable_experiments.learners import NAMES

# Action 0 names the first group, and so lets the second spoil. It gets about two thirds of the optimum.
SELL_THE_SECOND_FIRST = market_of(
    (3, {"family": "deterministic", "length": 16}),
    (3, {"family": "deterministic", "length": 7}),
    values={"family": "uniform", "low": 0.5, "high": 1.0},
)


def learned(learner, steps):
    result = study(learner, SELL_THE_SECOND_FIRST, steps, seeds=1, episodes=500, jobs=1)
    assert result.lines["action 0"] < 0.75
    return result.runs[0]


def test_the_example_learns():
    run = learned(runpy.run_path(ROOT / "examples" / "learner.py")["learn"], 16_384)
    assert run["share"] > 0.85
    assert (run["steps_used"], run["exact"]) == (16_384, True)


@pytest.mark.parametrize(("name", "steps"), [("ppo", 4000), ("recurrent-ppo", 3000), ("sac", 3000)])
def test_a_tuned_learner_learns(name, steps):
    pytest.importorskip("sb3_contrib")
    run = learned(name, steps)
    assert run["share"] > 0.85
    assert 0.9 * steps < run["steps_used"] <= steps
    assert run["exact"] == (name != "recurrent-ppo")


def test_the_librarys_defaults_do_not_round_the_budget_up():
    pytest.importorskip("sb3_contrib")
    assert learned("sb3-ppo", 2049)["steps_used"] == 2048


def test_no_budget_is_too_small():
    pytest.importorskip("sb3_contrib")
    result = study(NAMES, SELL_THE_SECOND_FIRST, [1, 65], seeds=1, episodes=2, jobs=1)
    assert {run["status"] for run in result.runs} == {"ok"}


def test_one_call_of_the_lstm_gives_what_the_librarys_loop_does():
    library = pytest.importorskip("sb3_contrib.common.recurrent.policies").RecurrentActorCriticPolicy
    import torch

    from perishable_experiments.learners.recurrent_ppo import ObservationAndMemory

    torch.manual_seed(0)
    features = torch.randn(3 * 5, 4)
    state = tuple(torch.randn(2, 1, 3, 6))
    starts = torch.zeros(3 * 5)
    starts[5] = 1
    arguments = features, state, starts, torch.nn.LSTM(4, 6)
    with torch.no_grad():
        (ours, our_state), (theirs, their_state) = (
            each._process_sequence(*arguments) for each in (ObservationAndMemory, library)
        )
    np.testing.assert_allclose(ours, torch.cat([theirs, features], dim=1), atol=1e-6)
    np.testing.assert_allclose(torch.stack(our_state), torch.stack(their_state), atol=1e-6)
