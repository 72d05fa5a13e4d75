"""How time and memory grow."""

import tracemalloc
from collections.abc import Iterator

import gymnasium as gym

import perishable_baselines
import perishable_env
from benchmarks.timers import ENVS, ID, Result, Timer, race, vector_timer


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
    few = peak(20_000)
    many = peak(1_000_000)
    detail = f"peaks of {few / 1e6:.0f} and {many / 1e6:.0f} MB at 20,000 and 1,000,000 episodes"
    yield Result("evaluate's bytes for each further episode", (many - few) / 980_000, "only its results", detail)
