"""The environments that a learner gets, and the count of their steps.

The count is kept by the environments themselves and not by a wrapper, so that `unwrapped` does not lose it. It is
kept in memory-mapped files, so that copies, threads and subprocesses (as under `SubprocVecEnv`) add to it too.
"""

import mmap
import os
import tempfile
import threading
from pathlib import Path
from typing import Any

import numpy as np
from gymnasium.vector import AutoresetMode

from perishable_env import InputError, Market, PerishableSupplyEnv, PerishableSupplyVectorEnv
from perishable_env.support.errors import whole_number

_SEEDS_OF_A_RUN = 2**64
_COUNT_BYTES = 8


class OverBudgetError(RuntimeError):
    """A learner has taken more steps than it was given."""


class StepCounter:
    """Counts steps in an empty folder, with a file for each thread of each process that takes any."""

    def __init__(self, folder: str, budget: int) -> None:
        self.folder = folder
        self.budget = budget
        self._counts: dict[tuple[int, int], memoryview] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return StepCounter, (self.folder, self.budget)

    def __deepcopy__(self, memo: dict[int, Any]) -> "StepCounter":
        return self

    def add(self, steps: int) -> None:
        """Count some steps. Raises `OverBudgetError` once this thread alone has taken more than the budget."""
        thread = os.getpid(), threading.get_ident()
        if thread not in self._counts:
            self._counts[thread] = self._new_count()
        count = self._counts[thread]
        count[0] += steps
        if count[0] > self.budget:
            raise OverBudgetError(f"the budget of {self.budget:,} steps is spent")

    def _new_count(self) -> memoryview:
        if not Path(self.folder).is_dir():
            raise InputError("make_env: steps can be counted only during the run, and on the machine that it is on")
        with tempfile.NamedTemporaryFile(dir=self.folder, buffering=0, delete=False) as file:
            file.write(bytes(_COUNT_BYTES))
            return memoryview(mmap.mmap(file.fileno(), _COUNT_BYTES)).cast("q")

    def total(self) -> int:
        """The steps taken anywhere so far."""
        return sum(int(np.fromfile(path, np.int64).sum()) for path in Path(self.folder).iterdir())


class MakeEnv:
    """A learner's `make_env`, which gives environments with realized rewards.

    Sub-environment i of `reset(seed=s)` plays the episodes of seed s + i, so the runs of seeds 0 and 1 would share
    nearly all of theirs. Each run therefore has a range of seeds of its own, to which `reset` moves a given seed.
    """

    def __init__(self, market: Market, counter: StepCounter, seed: int) -> None:
        self._market = market
        self._counter = counter
        self._first_seed = seed * _SEEDS_OF_A_RUN
        self._process = os.getpid()
        self._generator = np.random.default_rng(seed)

    def __call__(
        self, num_envs: int | None = None, autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP
    ) -> Any:
        """One environment, or with `num_envs` a native vector environment with that autoreset mode."""
        env: CountedEnv | CountedVectorEnv
        if num_envs is None:
            env = CountedEnv(self._market)
        else:
            env = CountedVectorEnv(num_envs, self._market, autoreset_mode=autoreset_mode)
        env.counter = self._counter
        env.first_seed = self._first_seed
        if os.getpid() == self._process:  # Copies of the generator in subprocesses would all draw the same.
            env.np_random = self._generator.spawn(1)[0]
        return env


def _in_own_range(seed: Any, first: int) -> Any:
    """A seed, or a list of them, moved to the range that begins at `first`."""
    if seed is None:
        return None
    return (
        first + whole_number("seed", seed, 0) if np.ndim(seed) == 0 else [_in_own_range(each, first) for each in seed]
    )


class CountedEnv(PerishableSupplyEnv):
    """An environment whose steps count towards a budget."""

    counter: StepCounter
    first_seed: int

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> Any:
        """Begin an episode, at no cost."""
        return super().reset(seed=_in_own_range(seed, self.first_seed), options=options)

    def step(self, action: Any) -> Any:
        """Make one offer, at the cost of one step."""
        result = super().step(action)
        self.counter.add(1)
        return result


class CountedVectorEnv(PerishableSupplyVectorEnv):
    """A vector environment whose offers count towards a budget."""

    counter: StepCounter
    first_seed: int

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> Any:
        """Begin episodes, at no cost."""
        return super().reset(seed=_in_own_range(seed, self.first_seed), options=options)

    def step(self, actions: Any) -> Any:
        """Step. Under next-step autoreset, a sub-environment that only resets makes no offer, and costs nothing."""
        resetting = self.autoreset_mode is AutoresetMode.NEXT_STEP and np.count_nonzero(self._batch.world.over)
        result = super().step(actions)
        self.counter.add(self.num_envs - int(resetting))
        return result
