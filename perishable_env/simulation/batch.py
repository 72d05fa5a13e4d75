"""A batch of episodes: the Python side of the step kernel."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets.market import Market
from perishable_env.simulation import dynamics
from perishable_env.simulation.actions import NOT_FINITE, action_size
from perishable_env.simulation.observations import encode_observation, features, observation_size
from perishable_env.simulation.outlook import coming_of, outlook_of
from perishable_env.simulation.supply import rules, season_of
from perishable_env.simulation.till import till_of
from perishable_env.simulation.world import World
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.compiled import monomorphic
from perishable_env.support.errors import InputError, suggest, whole_number
from perishable_env.support.threads import off_this_core, thread_count

REWARDS = ("realized", "expected")
MAX_BATCH_CELLS = 2**25
"""Environments times the length of an observation."""
ROWS_PER_THREAD = 16_384
"""Fewer rows take less time to step than a thread takes to pay for itself."""

_STEP_ALL = {is_plain: monomorphic(dynamics.step_all) for is_plain in (False, True)}


class Transition(NamedTuple):
    """The arrays that a step fills."""

    observations: Floats
    final_observations: Floats
    """With same-step resets, the last observation of the rows that ended, and zeros elsewhere."""
    rewards: Floats
    terminated: Flags
    truncated: Flags


class Batch:
    """`size` episodes of one market, each row working through a series of its own."""

    def __init__(
        self,
        market: Market,
        size: int,
        reward: str = "realized",
        on_end: int = dynamics.STAY,
        time_limit: int | None = None,
    ) -> None:
        if reward not in REWARDS:
            raise InputError(f"reward: unknown kind {reward!r}. {suggest(reward, REWARDS)}")
        size = whole_number("num_envs", size, 1, MAX_BATCH_CELLS // observation_size(market))
        limit = 2**62 if time_limit is None else whole_number("max_episode_steps", time_limit, 1, 2**62)
        self.market = market
        self.action_size = action_size(market)
        self._settings = (reward == "expected", on_end, limit)
        self.world = World.blank(size, market)
        self._load_tables()

    def _load_tables(self) -> None:
        market = self.market
        self._supply = (rules(market), season_of(market))
        self._views = (features(market), outlook_of(market))
        self._tables = (*self._supply, *self._views, till_of(market), market.values.curve)
        self._step_all = _STEP_ALL[market.is_plain]
        self._scratch, self._width = np.zeros(1, dynamics.SCRATCH), observation_size(market)

    def __getstate__(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("market", "action_size", "_settings", "world")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.world = self.world.select(np.arange(len(self)))  # Workers may be handed read-only arrays.
        self._load_tables()

    def __len__(self) -> int:
        return len(self.world.step)

    def seek(self, rows: Ints | slice, series: ArrayLike, index: Ints | int = 0) -> None:
        """Make episode `index` of `series` the next that these rows begin."""
        self.world.accounts["series"][rows] = series
        self.world.accounts["index"][rows] = index - 1

    def begin(self, chosen: Flags | None = None) -> Floats:
        """Begin the next episode in the chosen rows (all by default), and observe every row."""
        observations = np.empty((len(self), self._width), np.float32)
        chosen = np.ones(len(self), np.bool_) if chosen is None else chosen
        dynamics.begin_all(*self._supply, *self._views, self.world, chosen, observations)
        return observations

    def place(self, rows: Ints, steps: Ints, stocks: Ints, coming: Ints | None = None) -> Floats:
        """Move rows that have just begun to other states that can occur, and observe those rows.

        This is for exploring in training: the prophet knows nothing of it.
        """
        observations = encode_observation(self.market, steps, stocks, coming=coming)
        held, awaited = stocks.astype(np.int32), coming_of(self.market, steps, stocks, coming).astype(np.int32)
        dynamics.place_all(*self._supply, self.world, rows, steps, held, awaited)
        return observations

    def blank_transition(self) -> Transition:
        """New arrays for `step` to fill."""
        size = len(self)
        observations = np.empty((size, self._width), np.float32)
        same_step = self._settings[1] == dynamics.RESET_SAME_STEP
        final = np.zeros(observations.shape, np.float32) if same_step else observations
        return Transition(observations, final, np.empty(size), np.empty(size, np.bool_), np.empty(size, np.bool_))

    def step(self, actions: Floats, out: Transition) -> int:
        """Play one step, with actions from `as_actions`. Returns how many episodes ended."""
        if len(actions) >= 2 * ROWS_PER_THREAD and (threads := thread_count()) > 1:
            return self._step_in_threads(actions, out, min(threads, len(actions) // ROWS_PER_THREAD))
        ended = self._step_all(*self._tables, self.world, self._scratch, *self._settings, actions, *out)
        if ended == dynamics.BAD_ACTION:
            raise InputError(NOT_FINITE)
        return ended

    def _step_in_threads(self, actions: Floats, out: Transition, threads: int) -> int:
        if not np.isfinite(actions).all():
            raise InputError(NOT_FINITE)

        def step_rows(part: int) -> int:
            rows = slice(len(self) * part // threads, len(self) * (part + 1) // threads)
            world, scratch = self.world.select(rows), self._scratch.copy()
            arrays = (array[rows] for array in (actions, *out))
            return self._step_all(*self._tables, world, scratch, *self._settings, *arrays)

        # The pool ends with the step, so there is none for a fork to break.
        with ThreadPoolExecutor(threads - 1, initializer=off_this_core()) as pool:
            others = pool.map(step_rows, range(1, threads))
            return step_rows(0) + sum(others)

    def last_rank(self) -> float:
        """In a batch of one, the rank of the buyer who has just come: 1 or more if nobody did."""
        return float(self._scratch["ranks"][0, 0])

    def keep(self, rows: Ints) -> None:
        """Drop all other rows."""
        self.world = self.world.select(rows)
