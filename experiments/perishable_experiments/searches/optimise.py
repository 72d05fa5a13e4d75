"""Differential evolution over markets, within a time budget."""

import math
import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import differential_evolution

from perishable_agents.by_name.generators import seeded
from perishable_agents.by_name.sources import PolicySource
from perishable_agents.by_name.user_code import Reference
from perishable_env import InputError, Market, NotApplicableError, SlowPolicyWarning, solve
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.tuning import quick_payoff, quick_prophet
from perishable_env.support.arrays import Floats
from perishable_env.support.progress import Progress
from perishable_env.support.workers import Workers
from perishable_experiments.searches.space import Space

_POPULATION = 32


class Finding(NamedTuple):
    """The worst market seen. Its ratio was chosen as a maximum, so if it was sampled it is too high."""

    market: Market
    ratio: float
    tried: int
    generations: int


class Objective(NamedTuple):
    """A policy's share of the prophet's welfare, or of the optimal seller's, over a space of markets."""

    source: PolicySource
    space: Space
    against_optimal: bool
    seed: int

    @contextmanager
    def playing(self, market: Market) -> Iterator[Any]:
        """The policy, loaded and seeded afresh, so that it makes no difference what this process ran before."""
        code = self.source.origin
        scope = code.scope() if isinstance(code, Reference) else nullcontext()
        with scope, seeded(self.seed), redirect_stdout(sys.stderr), self.source.explained():
            yield self.source.build(market, self.seed)

    def share(self, point: Floats, deadline: float) -> float | str:
        """The share at a point, exact where that is quick; or why there is none."""
        if time.time() > deadline:
            return "the time ran out; give it more --seconds"
        market = self.space.market(point)
        episodes = episodes_for(market, 3e5, 200, 4000)
        tuning_seed = 1 + self.seed
        try:
            best = solve(market).welfare if self.against_optimal else quick_prophet(market, 4 * episodes, tuning_seed)
            with self.playing(market) as policy, warnings.catch_warnings():
                warnings.simplefilter("ignore", SlowPolicyWarning)  # The last measurement gives it, once.
                return quick_payoff(policy, market, episodes, tuning_seed) / best
        except NotApplicableError as error:
            return str(error)


def find_worst(
    objective: Objective,
    seconds: float,
    generations: int | None,
    workers: Workers,
    progress: Progress,
) -> Finding:
    """Search until the time or the generations run out. With time to spare, the result repeats exactly."""
    space = objective.space
    deadline = time.time() + seconds
    rng = np.random.default_rng(objective.seed)
    tried: list[tuple[float, Floats]] = []
    refusals: list[str] = []
    rounds = 0
    progress(0, 1, None)

    def measure(_: Any, points: Iterable[Floats]) -> list[float]:
        nonlocal rounds
        points = [np.array(point) for point in points]
        limits = [math.inf if not (rounds or number) else deadline for number in range(len(points))]
        shares = workers.map([partial(objective.share, *each) for each in zip(points, limits, strict=True)])
        refusals.extend(share for share in shares if isinstance(share, str))
        tried.extend((share, point) for share, point in zip(shares, points, strict=True) if not isinstance(share, str))
        if not tried:
            raise InputError(f"policy: no market could be measured: {refusals[0]}")
        rounds += 1
        progress(max(1 - (deadline - time.time()) / seconds, rounds / (generations or math.inf)), 1, None)
        return [2.0 if isinstance(share, str) else share for share in shares]

    def finished(*_: Any, **__: Any) -> bool:
        return time.time() > deadline or rounds >= (generations or math.inf) or min(share for share, _ in tried) == 0

    while not tried or not finished():  # A population that has converged starts again elsewhere.
        differential_evolution(
            float,  # Never called: `measure` takes whole generations.
            [(0, 1)] * space.size,
            init=rng.random((_POPULATION, space.size)),
            seed=rng,
            workers=measure,
            updating="deferred",
            callback=finished,
            maxiter=10**9,
            tol=1e-4,
            polish=False,
        )
    share, point = min(tried, key=lambda entry: entry[0])
    return Finding(space.market(point), 1 / share if share else math.inf, len(tried), rounds)
