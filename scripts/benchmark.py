"""Speed and memory, as ratios measured in one run. Run it on an otherwise idle machine.

Contenders take turns, and a ratio is the median over rounds, so that drift in the machine's speed cancels.
"""

import argparse
import statistics
import subprocess
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator
from importlib.util import find_spec
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np

import perishable_baselines
import perishable_env
from perishable_cli import outputs, terminal
from perishable_experiments.reports.grid import Grid

ID, ENVS = "PerishableSupply-v0", 4096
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


def speed(rounds: int) -> Iterator[Result]:
    """`grocery` against CartPole."""
    cartpole, ours = vector_timer(gym.make_vec("CartPole-v1", ENVS)), vector_timer(gym.make_vec(ID, ENVS))
    yield race("4,096 environments over Gymnasium's vector CartPole", "at least 2", ours, cartpole, rounds)
    wrapped = vector_timer(perishable_env.VectorProphetRegret(gym.make_vec(ID, ENVS)))
    yield race("the same under VectorProphetRegret", "at least 1.3", wrapped, cartpole, rounds)
    single = single_timer(gym.make(ID)), single_timer(gym.make("CartPole-v1"))
    yield race("one environment over CartPole-v1", "at least 1", *single, rounds)
    if find_spec("envpool"):
        import envpool

        pool = vector_timer(envpool.make_gymnasium("CartPole-v1", num_envs=ENVS), steps=50)
        yield race("4,096 environments over EnvPool's CartPole", "", ours, pool, rounds)


def scaling(rounds: int) -> Iterator[Result]:
    """A step at 100,000 items against one at 1,000, and `evaluate`'s memory."""

    def scaled(items: int) -> Timer:
        horizons = [{"family": "geometric", "mean": items}, {"family": "weibull", "shape": 3, "scale": items}]
        groups = [{"count": items // 2, "horizon": horizon} for horizon in horizons]
        market = {"values": {"family": "lognormal", "median": 1, "sigma": 1}, "items": groups}
        return vector_timer(gym.make_vec(ID, ENVS, market=market))

    yield race("time for a step, 100,000 items over 1,000", "at most 2", scaled(1000), scaled(100_000), rounds)

    def peak(episodes: int) -> int:
        tracemalloc.start()
        perishable_env.evaluate(policy, "grocery", episodes)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    policy = perishable_baselines.make("blind-match")
    peak(10)
    few, many = peak(20_000), peak(1_000_000)
    detail = f"peaks of {few / 1e6:.0f} and {many / 1e6:.0f} MB at 20,000 and 1,000,000 episodes"
    yield Result("evaluate's bytes for each further episode", (many - few) / 980_000, "only its results", detail)


def start_up(rounds: int) -> Iterator[Result]:
    """Fresh interpreters, with the kernels cached."""

    def seconds(*arguments: str) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
        return time.perf_counter() - start

    step = f"import gymnasium as g; e = g.make('perishable_env:{ID}'); e.reset(); e.step(e.action_space.sample())"
    for name, target, arguments, repeats in (
        ("seconds for the import and the first step", "under 1.5", ("-c", step), min(rounds, 5)),
        ("seconds for --help", "under 0.5", ("-m", "perishable_cli", "--help"), min(rounds, 5)),
        ("seconds for the default leaderboard", "under 60", ("-m", "perishable_cli", "leaderboard"), 1),
    ):
        seconds(*arguments)
        yield Result(name, float(np.median([seconds(*arguments) for _ in range(repeats)])), target, "")


def main() -> None:
    """Run the benchmarks that were asked for."""
    parts = {"speed": speed, "scaling": scaling, "start-up": start_up}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, action="append", help="run just this part")
    parser.add_argument("--rounds", type=int, choices=range(1, 1001), metavar="N", default=25)
    parser.add_argument("--json", type=Path, metavar="FILE")
    options = parser.parse_args()
    results = [result for name in options.only or parts for result in parts[name](options.rounds)]
    rows = [(name, f"{figure:.2f}", target, detail) for name, figure, target, detail in results]
    terminal.show(Grid("Benchmark", ("measure", "figure", "target", ""), rows, (0, 2, 3)))
    outputs.write_json(options.json, {"rounds": options.rounds, "results": [each._asdict() for each in results]})


if __name__ == "__main__":
    main()
