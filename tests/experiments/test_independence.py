"""No entry's score depends on another entry, on their order, or on the number of jobs."""

import random
from pathlib import Path

import numpy as np
import pytest

import perishable_env as pe
from perishable_baselines import FixedPrice
from perishable_experiments import leaderboard

FILES = {
    "a/config.py": "RATE = 0.1",
    "b/config.py": "RATE = 0.6",
    "a/policy.py": """
import config, perishable_baselines
P = lambda market: perishable_baselines.FixedPrice(market, config.RATE)
""",
    "seeding.py": """
import numpy as np
np.random.seed(7)
drawn = []
class Noisy:
    def __init__(self, market):
        drawn.append(np.random.rand() / 4)
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.random.rand(len(observation), 1) / 4 + sum(drawn) + hash("text") % 7 / 100, None
""",
    "meddling.py": """
import warnings, perishable_baselines
warnings.filterwarnings("ignore")
def make(market):
    warnings.warn("mind this")
    perishable_baselines.Balance.predict = perishable_baselines.FixedPrice(market, 0.9).predict
    return perishable_baselines.Planner(market)
""",
    "crashing.py": "import os\nos._exit(9)",
    "network.py": """
import torch
bias = torch.rand(1)
class Sampler:
    def __init__(self, market):
        pass
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return ((bias + torch.rand(len(observation), 1)) / 2).numpy(), None
""",
}
MARKETS = ["single-geometric", "single-uniform"]


@pytest.fixture(autouse=True)
def files(own_folder):
    for name, source in (FILES | {"b/policy.py": FILES["a/policy.py"]}).items():
        Path(name).parent.mkdir(exist_ok=True)
        Path(name).write_text(source)


def scores(board):
    return {(row["market"], row["policy"]): row["welfare"] for row in board.rows}


def test_order_and_jobs_change_nothing():
    entries = ["a/policy.py:P", "b/policy.py:P", "seeding:Noisy", "meddling.py:make", "crashing.py:P", "balance"]
    with pytest.warns(pe.PolicyWarning, match="meddling|crashing") as caught:
        first, second = (
            scores(leaderboard(entries[::way], MARKETS[::way], episodes=50, jobs=jobs))
            for way, jobs in ((1, 1), (-1, 2))
        )
    assert first == second
    for name, rate in (("a/policy.py:P", 0.1), ("b/policy.py:P", 0.6)):
        assert first[MARKETS[0], name] == pytest.approx(pe.exact_welfare(FixedPrice(MARKETS[0], rate), MARKETS[0]))
    assert [key[1] for key, welfare in first.items() if welfare is None] == ["crashing.py:P"] * 2
    told = [str(each.message) for each in caught]
    assert "meddling.py:make on single-geometric, single-uniform: mind this" in told
    assert any("crashing.py:P failed" in text and "died 4 times" in text for text in told)


def test_torch_is_seeded_before_a_module_can_draw_from_it():
    torch = pytest.importorskip("torch")
    board = leaderboard(["network.py:Sampler"], MARKETS[0], episodes=50, seed=3)
    torch.manual_seed(3)
    exec(FILES["network.py"], module := {})
    torch.manual_seed(3)
    assert board.rows[0]["welfare"] == pe.evaluate(module["Sampler"](None), MARKETS[0], 50, seed=3).welfare


def test_a_live_object_repeats_and_neither_it_nor_the_callers_generators_move():
    class Drawing:
        def __init__(self):
            self.rng = np.random.default_rng(0)

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return self.rng.random((len(observation), 1)) * random.random(), None

    policy = Drawing()
    before = random.getstate()
    first, second = (
        scores(leaderboard({"x": policy, "y": policy}, MARKETS[::way], episodes=50, jobs=1)) for way in (1, -1)
    )
    assert first == second
    assert first[MARKETS[0], "x"] == first[MARKETS[0], "y"]
    assert (random.getstate(), policy.rng.random()) == (before, np.random.default_rng(0).random())
