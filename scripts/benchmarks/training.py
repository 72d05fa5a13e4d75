"""How long a default training run takes to price `grocery` nearly as well as can be."""

import math
import statistics
import tempfile
import time
from collections.abc import Iterator
from contextlib import suppress

import perishable_agents
import perishable_env
from benchmarks.timers import Result

SHARE = 0.99
SEEDS = range(5)


class _ReachedError(Exception):
    """Ends a run early."""


def seconds_to_share(seed: int, share: float = SHARE) -> tuple[float, float]:
    """The CPU seconds and the steps up to the run's first reading at this exact share of the optimum, if any.

    The run's own baselines, readings and checkpoints count. Importing torch does not, and nor does this check.
    """
    from perishable_agents.training import train

    wanted = share * perishable_env.solve("grocery").welfare
    reached = (math.inf, math.inf)
    checking = 0.0
    start = time.process_time()

    def watch(steps: int, total: int, news: str | None) -> None:
        nonlocal reached, checking
        now = time.process_time()
        if news and perishable_env.exact_welfare(perishable_agents.load(folder), "grocery") >= wanted:
            reached = now - start - checking, steps
            raise _ReachedError
        checking += time.process_time() - now

    with tempfile.TemporaryDirectory() as folder, suppress(_ReachedError):
        train("grocery", folder, seed=seed, progress=watch)
    return reached


def training(rounds: int) -> Iterator[Result]:
    """The mean over five seeds, after a run that stops at once and so loads what is needed."""
    seconds_to_share(0, share=0)
    seconds, steps = zip(*map(seconds_to_share, SEEDS), strict=True)
    detail = f"{statistics.mean(steps):,.0f} steps; seconds by seed: " + ", ".join(f"{each:.1f}" for each in seconds)
    yield Result("CPU seconds of training to 99% on grocery", statistics.mean(seconds), "under 5.5", detail)
