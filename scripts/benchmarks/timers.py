"""Timing steps. Contenders take turns, and a ratio is the median over rounds, so that drift in speed cancels."""

import statistics
import time
from collections.abc import Callable
from itertools import cycle
from typing import Any, NamedTuple

import gymnasium as gym

ID = "PerishableSupply-v0"
ENVS = 4096
Timer = Callable[[], float]
"""Runs a stretch of steps, and gives the seconds for one step of one environment."""


class Result(NamedTuple):
    """One line of the report."""

    name: str
    figure: float
    target: str
    detail: str


def vector_timer(envs: Any, steps: int = 500, size: int = ENVS) -> Timer:
    """Uniformly random actions, drawn ahead. Resets are included, and episodes are out of step after a warm-up."""
    space = envs.action_space
    if not space.shape:  # EnvPool describes one environment's action.
        space = gym.vector.utils.batch_space(space, size)
    space.seed(0)
    actions = cycle([space.sample() for _ in range(64)])

    def run() -> float:
        start = time.perf_counter()
        for _ in range(steps):
            envs.step(next(actions))
        return (time.perf_counter() - start) / (steps * size)

    envs.reset()
    run()
    return run


def single_timer(env: gym.Env, steps: int = 20_000) -> Timer:
    """The same for one environment, under the wrappers that `gym.make` adds."""
    actions = cycle([env.action_space.sample() for _ in range(64)])

    def run() -> float:
        start = time.perf_counter()
        for _ in range(steps):
            if any(env.step(next(actions))[2:4]):
                env.reset()
        return (time.perf_counter() - start) / steps

    env.reset(seed=0)
    run()
    return run


def race(name: str, target: str, ours: Timer, peer: Timer, rounds: int) -> Result:
    """How many times as fast ours is."""
    times = [(ours(), peer()) for _ in range(rounds)]
    speeds = (1e-6 / statistics.median(each) for each in zip(*times, strict=True))
    detail = "{:.3g} against {:.3g} million steps a second".format(*speeds)
    return Result(name, statistics.median(theirs / mine for mine, theirs in times), target, detail)
