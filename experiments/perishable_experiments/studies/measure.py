"""A study's units of work. Each gives its figures by name."""

from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import perishable_baselines
from perishable_agents.by_name.generators import seed_generators
from perishable_env import InputError, Market, as_policy, expected_prophet
from perishable_env.evaluation.ceilings import ceilings
from perishable_env.evaluation.evaluate import expected_payoff
from perishable_env.policies.adapter import markov_if_stateless
from perishable_env.simulation.actions import action_size
from perishable_env.support.arrays import Floats
from perishable_experiments.running.outcome import Figures
from perishable_experiments.running.packed_market import PackedMarket
from perishable_experiments.studies.budget import MakeEnv, StepCounter
from perishable_experiments.studies.entries import Entry

FIXED_PRICE = "fixed-price"
ACTION_0 = "action 0"
LINES = (FIXED_PRICE, ACTION_0)
"""The policies that learn nothing, which every study draws as horizontal lines for comparison."""


class _ActionZero:
    """Always takes the action 0, as a network does before it is trained."""

    markov = True
    stationary = True

    def __init__(self, market: Market) -> None:
        self._size = action_size(market)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, None]:
        return np.zeros((*np.shape(observation)[:-1], self._size), np.float32), None


def measure_ceilings(test: PackedMarket, episodes: int) -> Figures:
    """The payoffs that shares can be shares of."""
    market = test.unpack()
    return {"ceilings": list(ceilings(market)), "prophet": expected_prophet(market, episodes).mean}


def measure_line(name: str, test: PackedMarket, episodes: int) -> Figures:
    """The payoff of one of `LINES`."""
    market = test.unpack()
    policy = _ActionZero(market.told) if name == ACTION_0 else perishable_baselines.make(name, market.told)
    return {"payoff": expected_payoff(policy, market, episodes, 0).mean}


def measure_run(entry: Entry, training: Market, test: PackedMarket, steps: int, seed: int, episodes: int) -> Figures:
    """The steps that a learner took and, if they were within the budget, its policy's payoff in the test market."""
    learn = entry.load()
    seed_generators(seed)  # The draws that follow do not depend on what the import drew or seeded.
    with TemporaryDirectory(prefix="perishable-steps-", ignore_cleanup_errors=True) as folder:
        counter = StepCounter(folder, steps)
        figures = {}
        try:
            learned = learn(MakeEnv(training, counter, seed), steps, seed)
            if learned is None:
                raise InputError("learner: it must return a policy, but it returned None")
            if counter.total() <= steps:
                market = test.unpack()
                payoff = expected_payoff(markov_if_stateless(as_policy(learned, market.told)), market, episodes, seed)
                figures = {"payoff": payoff.mean, "payoff_se": payoff.se, "exact": payoff.is_exact}
        except (Exception, SystemExit):
            if counter.total() <= steps:  # A stop in the learner's subprocess arrives here as any kind of error.
                raise
        used = counter.total()  # It is read last, since a policy may have kept an environment to plan in.
    return (figures if used <= steps else {}) | {"steps_used": used}
