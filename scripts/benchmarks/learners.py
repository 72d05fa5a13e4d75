"""How fast `memory-ppo` trains beside `recurrent-ppo`, each set as for a budget of 4,194,304 steps."""

import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from benchmarks.timers import Result
from perishable_env import PerishableSupplyVectorEnv

MARKET = "new-product"
BUDGET = 4_194_304


class _EnoughError(Exception):
    """Ends a run early."""


def steps_a_second(learn: Callable[..., Any], rollout: int, updates: int) -> float:
    """Steps for each CPU second over so many whole updates, after a first that loads what is needed.

    `rollout` is the number of steps that each environment takes between two of the learner's updates.
    """
    marks: list[tuple[float, int]] = []

    class Timed(PerishableSupplyVectorEnv):
        calls = 0

        def step(self, actions: Any) -> Any:
            if self.calls in (rollout, rollout * (1 + updates)):
                marks.append((time.process_time(), self.calls * self.num_envs))
            if len(marks) == 2:
                raise _EnoughError
            self.calls += 1
            return super().step(actions)

    with suppress(_EnoughError):
        learn(lambda **options: Timed(market=MARKET, **options), BUDGET, 0)
    (start, first), (end, last) = marks
    return (last - first) / (end - start)


def learners(rounds: int) -> Iterator[Result]:
    """Both learners on one thread, in the same market."""
    from perishable_agents.training import memory_ppo
    from perishable_agents.training.run import one_thread
    from perishable_experiments.learners import recurrent_ppo

    with one_thread():
        # Nearly a whole run, since the first updates, in which only the critic learns, are cheaper than the rest.
        settings = memory_ppo.Settings()
        updates = BUDGET // (settings.envs * settings.n_steps) - 2
        ours = steps_a_second(memory_ppo.learn, settings.n_steps, updates)
        theirs = steps_a_second(recurrent_ppo.learn, recurrent_ppo.SETTINGS.rollout_steps, updates=4)
    detail = f"{ours:,.0f} against {theirs:,.0f} steps a CPU second on {MARKET}"
    yield Result("memory-ppo over recurrent-ppo", ours / theirs, "at least 10", detail)
    yield Result(f"CPU seconds of memory-ppo for {BUDGET:,} steps", BUDGET / ours, "under 240", "at that speed")
