"""Following the paper's sets of items from stock counts alone.

Each of the paper's algorithms sells from a pool of items, and may keep others available for later pools.
Live items of one group are exchangeable, so a step's departures fall on the sets hypergeometrically.
"""

from typing import Any, NamedTuple

import numpy as np

from perishable_baselines.paper.twin import ends_of, on_hull, own_rates
from perishable_baselines.randomised import RandomisedPolicy
from perishable_env.evaluation.fast_forward import OpenLoopPlan
from perishable_env.markets.storage import MarketLike
from perishable_env.markets.views import plain_twin
from perishable_env.simulation.actions import rate_to_action
from perishable_env.simulation.observations import decode_observation
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError


class Memory(NamedTuple):
    """What a policy remembers, a row for each episode. Its `state` is this, as a plain tuple."""

    step: Ints
    stock: Ints
    available: Ints
    """Items of each group that a later pool may take: the paper's A."""
    pool: Ints
    """Items of each group that are on offer: the paper's C_k."""
    part: Ints
    """Which algorithm a mixture drew."""


class PoolPolicy(RandomisedPolicy):
    """Offers the first group in its pool, and refuses everyone while the pool is empty.

    It must see every observation of an episode, and starts afresh in each season. A caller who passes no `state` gets
    the last one returned. It thinks in the market's plain `twin`, and raises `NotApplicableError` if there is none.
    """

    _last: Memory | None = None
    turns: Ints = np.ones(1, np.int64)
    """The steps at which it may draw a pool or change its price, though nothing has sold or left."""

    def __init__(self, market: MarketLike, seed: int | None = None) -> None:
        super().__init__(market, seed)
        self.twin = plain_twin(self.market.one_season)

    @property
    def open_loop_plan(self) -> OpenLoopPlan:
        """It lets an evaluation skip steps in which nothing happens."""
        return _Holding(self)

    def play(self, step: Ints, available: Ints, pool: Ints, rng: np.random.Generator) -> Floats:
        """Move items between the two sets, in place, and give each row's acceptance rate in the twin."""
        raise NotImplementedError

    def _rates(self, memory: Memory) -> Floats:
        return self.play(memory.step, memory.available, memory.pool, self.rng)

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[Floats, tuple[Ints, ...]]:
        """The action for an observation, or the actions for a batch, and the state for the next call."""
        step, stock, sold = decode_observation(self.market, observation)
        before = self._last if state is None else Memory(*state)
        self._last = memory = self._recall(before, step.ravel(), stock.reshape(step.size, -1), sold.ravel())
        rates = on_hull(self.market, own_rates(self.market, self._rates(memory)), self.rng)
        rows = np.arange(step.size)
        groups = (memory.pool > 0).argmax(axis=1)
        actions = rate_to_action(self.market, rates * (memory.pool[rows, groups] > 0), groups)
        return actions.reshape(*step.shape, -1), tuple(memory)

    def _recall(self, before: Memory | None, step: Ints, stock: Ints, sold: Flags) -> Memory:
        """The sets at this step, after the last step's sale and departures."""
        if before is None or before.stock.shape != stock.shape:
            before = Memory(np.zeros_like(step), stock, stock, 0 * stock, 0 * step)
        held = before.stock.copy()
        available = before.available.copy()
        pool = before.pool.copy()
        going_on = (step == before.step + 1) & (step > 1)
        if not going_on.all():
            others = np.flatnonzero(~going_on)
            # A new season starts the sets anew, and an episode that has ended needs none.
            fresh = others[(step[others] == 1) | ~stock[others].any(axis=1)]
            held[fresh] = stock[fresh]
            available[fresh] = stock[fresh]
            pool[fresh] = 0
            if len(fresh) < len(others):
                raise _out_of_step()

        sellers = np.flatnonzero(sold & going_on)
        groups = (pool[sellers] > 0).argmax(axis=1)
        pool[sellers, groups] -= 1
        held[sellers, groups] -= 1
        where = np.flatnonzero(held != stock)
        gone = held.flat[where] - stock.flat[where]
        if (pool[sellers, groups] < 0).any() or (gone < 0).any():
            raise _out_of_step()
        if len(where):
            rest = held.flat[where] - pool.flat[where]
            from_pool = self.rng.hypergeometric(pool.flat[where], rest, gone)
            pool.flat[where] -= from_pool
            waiting = available.flat[where]
            available.flat[where] -= self.rng.hypergeometric(waiting, rest - waiting, gone - from_pool)
        return Memory(step, stock, available, pool, before.part.copy())


class _Holding(OpenLoopPlan):
    """A pool policy holds its offers until its next turn, unless it draws between two prices."""

    def __init__(self, policy: PoolPolicy) -> None:
        self._policy = policy

    def reach(self, state: Any) -> float:
        policy = self._policy
        memory = Memory(*state)
        now = memory.step.max()
        if now in policy.turns or policy.market.seasons > 1:  # With seasons, the rows are at different steps.
            return 1
        low, high = ends_of(policy.market, own_rates(policy.market, policy._rates(memory)))
        return 1 if (low < high).any() else min(policy.turns[policy.turns > now], default=np.inf) - now

    def skip(self, state: Any, steps: int) -> Any:
        return (state[0] + steps, *state[1:])


def _out_of_step() -> InputError:
    return InputError(
        "state: this policy has memory. Show it each observation of an episode once and in order, play its "
        "actions, and pass back the state that `predict` returned."
    )
