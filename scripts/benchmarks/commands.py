"""Whole commands, in fresh interpreters, with the kernels cached."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import perishable_env
from benchmarks.timers import ID, Result

_COMMAND = ("-m", "perishable_cli")


def _timed(
    name: str, target: str, arguments: tuple[object, ...], repeats: int = 1, warm: tuple[object, ...] = ()
) -> Result:
    """The median seconds, after a run with the `warm` arguments added, which compiles what is needed."""

    def seconds(*words: object) -> float:
        start = time.perf_counter()
        subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)
        return time.perf_counter() - start

    seconds(*arguments, *warm)
    return Result(f"seconds for {name}", statistics.median(seconds(*arguments) for _ in range(repeats)), target, "")


def start_up(rounds: int) -> Iterator[Result]:
    """Before any work."""
    step = f"import gymnasium as g; e = g.make('perishable_env:{ID}'); e.reset(); e.step(e.action_space.sample())"
    yield _timed("the import and the first step", "under 1.5", ("-c", step), min(rounds, 5))
    yield _timed("--help", "under 0.5", (*_COMMAND, "--help"), min(rounds, 5))


def leaderboards(rounds: int) -> Iterator[Result]:
    """Each suite, and a market whose episodes run to hundreds of thousands of steps."""
    for suite, limit in (("paper", 60), ("shop", 60), ("hidden", 120), ("shifted", 180), ("seasons", 180)):
        arguments = (*_COMMAND, "leaderboard", "--suite", suite)
        yield _timed(f"--suite {suite}", f"under {limit}", arguments, warm=("--episodes", 50))
    group = {"count": 10, "horizon": {"family": "geometric", "mean": 100_000}}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.toml"
        perishable_env.save_market(
            perishable_env.Market({"family": "lognormal", "median": 10, "sigma": 0.5}, [group]), path
        )
        long = (*_COMMAND, "leaderboard", "--market", path, "--episodes", 100)
        yield _timed("100 episodes with a mean horizon of 100,000", "under 60", long, warm=("--episodes", 2))


def logs(rounds: int) -> Iterator[Result]:
    """A fit to a million offers and a million lifetimes."""
    rng = np.random.default_rng(0)
    size = 1_000_000
    with tempfile.TemporaryDirectory() as folder:
        values, lifetimes, out = (Path(folder) / name for name in ("values.csv", "lifetimes.csv", "market.toml"))
        np.savetxt(values, rng.lognormal(2, 0.5, size), "%.2f", header="price", comments="")
        rows = np.column_stack([0.01 + 40 * rng.weibull(2, size), rng.random(size) < 0.7])
        np.savetxt(lifetimes, rows, ["%.2f", "%d"], ",", header="hours,perished", comments="")
        arguments = (*_COMMAND, "fit", "--values", values, "--lifetimes", lifetimes, "--out", out)
        yield _timed("a fit to two logs of a million rows", "under 3.7", arguments, min(rounds, 3))
