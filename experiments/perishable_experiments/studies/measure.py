"""A study's units of work. Each gives its figures by name."""

import copy
from contextlib import suppress
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

import perishable_baselines
from perishable_env import Estimate, InputError, Market, as_policy, exact_payoff, expected_prophet
from perishable_env.evaluation.budgets import is_affordable
from perishable_env.evaluation.ceilings import ceiling
from perishable_env.evaluation.evaluate import expected_payoff
from perishable_env.policies.adapter import Adapted
from perishable_env.simulation.actions import action_size
from perishable_env.support.arrays import Floats
from perishable_experiments.running.generators import seed_generators
from perishable_experiments.running.outcome import Figures
from perishable_experiments.studies.budget import MakeEnv, Meter
from perishable_experiments.studies.entries import Entry

FIXED_PRICE, ACTION_0 = LINES = ("fixed-price", "action 0")
"""The policies that learn nothing, which every study shows for scale."""


def measure_ceiling(market: Market, episodes: int) -> Figures:
    """What shares are shares of, and its name. A market with no tighter ceiling has the prophet."""
    name, value = ceiling(market) or ("prophet", expected_prophet(market, episodes).mean)
    return {"name": name, "value": value}


def measure_line(name: str, market: Market, episodes: int) -> Figures:
    """The payoff of one of `LINES`."""

    def do_nothing(observations: Floats) -> Floats:
        return np.zeros((*observations.shape[:-1], action_size(market)), np.float32)

    policy = do_nothing if name == ACTION_0 else perishable_baselines.make(name, market)
    return {"payoff": _payoff(policy, market, episodes, 0)}


def measure_run(entry: Entry, market: Market, steps: int, seed: int, episodes: int) -> Figures:
    """The steps that a learner took and, if they were within the budget, the payoff of its policy."""
    learn = entry.load()
    seed_generators(seed)  # The draws that follow do not depend on what the import drew or seeded.
    with TemporaryDirectory(prefix="perishable-steps-", ignore_cleanup_errors=True) as folder:
        meter, figures = Meter(folder, steps), {}
        try:
            policy = learn(MakeEnv(market, meter, seed), steps, seed)
            if policy is None:
                raise InputError("learner: it must return a policy, but it returned None")
            if meter.total() <= steps:
                figures["payoff"] = _payoff(policy, market, episodes, seed)
        except (Exception, SystemExit):
            if meter.total() <= steps:  # A stop in the learner's subprocess arrives here as any kind of error.
                raise
        used = meter.total()  # It is read last, since a policy may have kept an environment to plan in.
    return (figures if used <= steps else {}) | {"steps_used": used}


def _payoff(learned: Any, market: Market, episodes: int, seed: int) -> Estimate:
    """Exact if the policy proves to be a fixed function of the observation, whether or not it says so."""
    policy = as_policy(learned, market)
    if getattr(policy, "markov", None) is None and is_affordable(market, False):
        trial = None
        with suppress(Exception):  # The proof must not disturb any memory that a user's object keeps.
            trial = policy if isinstance(policy, Adapted) else copy.deepcopy(policy)
        if trial is not None:
            with suppress(Exception):  # If it is a fault and not a matter of memory, it comes up again below.
                return Estimate(exact_payoff(trial, market))
    return expected_payoff(policy, market, episodes, seed)
