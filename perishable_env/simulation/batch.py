"""A batch of episodes: the Python side of the step kernel."""

from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from perishable_env.markets.market import Market
from perishable_env.simulation import dynamics
from perishable_env.simulation.actions import NOT_FINITE, action_size
from perishable_env.simulation.demand import demand_tables
from perishable_env.simulation.dynamics import Settings, Tables, Transition
from perishable_env.simulation.extra_features import coming_of, extra_features
from perishable_env.simulation.features import features, observation_size
from perishable_env.simulation.observations import encode_observation
from perishable_env.simulation.supply import DRAW, schedule_tables, supply_tables
from perishable_env.simulation.world import World
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.compiled import monomorphic
from perishable_env.support.errors import InputError, suggest, whole_number
from perishable_env.support.threads import off_this_core, thread_count

REWARDS = ("realized", "expected")
MAX_BATCH_CELLS = 2**25
"""Environments times the length of an observation."""
ROWS_PER_THREAD = 16_384
"""Fewer rows take less time to step than a thread takes to pay for itself."""

_STEP_ALL = {is_plain: monomorphic(dynamics.step_all) for is_plain in (False, True)}
_EXPECT_REWARDS = {is_plain: monomorphic(dynamics.expect_rewards) for is_plain in (False, True)}


class FixedCandidates(NamedTuple):
    """For each row, the latest episode whose true market was set by the caller, and not left to its key."""

    episodes: Ints
    """The episode's number in its series, or -1 if there is none."""
    candidates: Ints
    """Shape (rows, parts)."""


class Batch:
    """`size` episodes of one market, each row working through a series of its own.

    Attributes:
        world: the state of the episodes.
        fixed: None until `begin` is given candidates.
    """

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
        limit = dynamics.NO_TIME_LIMIT
        if time_limit is not None:
            limit = whole_number("max_episode_steps", time_limit, 1, dynamics.NO_TIME_LIMIT)
        self.market = market
        self.action_size = action_size(market)
        self.world = World.blank(size, market)
        self.fixed: FixedCandidates | None = None
        self._settings = Settings(reward == "expected", on_end, limit, market.seasons)
        self._load_tables()

    def _load_tables(self) -> None:
        market = self.market
        self._tables = Tables(
            supply=supply_tables(market),
            schedule=schedule_tables(market),
            demand=demand_tables(market),
            values=market.values.curve,
            features=features(market),
            extras=extra_features(market),
        )
        self._step_all = _STEP_ALL[market.is_plain]
        self._expect_rewards = _EXPECT_REWARDS[market.is_plain]
        self._scratch = np.zeros(1, dynamics.SCRATCH)
        self._width = observation_size(market)

    def __getstate__(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in ("market", "action_size", "_settings", "world", "fixed")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.keep(np.arange(len(self)))  # This copies the arrays, which a worker may have been handed read-only.
        self._load_tables()

    def __len__(self) -> int:
        return len(self.world.step)

    def seek(self, rows: Ints | slice, series: ArrayLike, index: Ints | int = 0) -> None:
        """Make episode `index` of `series` the next that these rows begin."""
        self.world.accounts["series"][rows] = series
        self.world.accounts["index"][rows] = index - 1
        if self.fixed is not None:
            self.fixed.episodes[rows] = -1

    def begin(self, chosen: Flags | None = None, candidates: Ints | None = None) -> Floats:
        """Begin the next episode in the chosen rows (all by default), and observe every row.

        `candidates`, of shape (rows, parts), sets the true market of those episodes, but where an entry is `DRAW`.
        The caller must see to it that they exist.
        """
        world = self.world
        rows = slice(None) if chosen is None else chosen
        world.is_reset[:] = True if chosen is None else chosen
        if world.candidates is not None:
            world.candidates[rows] = DRAW if candidates is None else candidates[rows]
        out = self.blank_transition()
        no_actions = np.zeros((0, self.action_size), np.float32)
        self._step_all(self._tables, self._settings._replace(is_reset=True), world, self._scratch, no_actions, out)
        if candidates is not None and world.candidates is not None:
            self.fixed = self.fixed or FixedCandidates(np.full(len(self), -1), np.zeros_like(world.candidates))
            self.fixed.episodes[rows] = world.accounts["index"][rows]
            self.fixed.candidates[rows] = world.candidates[rows]
        return out.observations

    def place(self, rows: Ints, steps: Ints, stocks: Ints, coming: Ints | None = None) -> Floats:
        """Move rows that have just begun to other states that can occur, and observe those rows.

        This is for exploring starts in training: the prophet knows nothing of it.
        """
        observations = encode_observation(self.market, steps, stocks, coming=coming, season=self.world.season[rows])
        held = stocks.astype(np.int32)
        awaited = coming_of(self.market, steps, stocks, coming).astype(np.int32)
        dynamics.place_all(self._tables.supply, self._tables.schedule, self.world, rows, steps, held, awaited)
        return observations

    def blank_transition(self) -> Transition:
        """New arrays for `step` to fill."""
        size = len(self)
        observations = np.empty((size, self._width), np.float32)
        same_step = self._settings.on_end == dynamics.RESET_SAME_STEP
        final = np.zeros(observations.shape, np.float32) if same_step else observations
        return Transition(observations, final, np.empty(size), np.empty(size, np.bool_), np.empty(size, np.bool_))

    def step(self, actions: Floats, out: Transition) -> int:
        """Play one step, with actions from `as_actions`. Returns how many episodes ended."""
        if len(actions) >= 2 * ROWS_PER_THREAD and (threads := thread_count()) > 1:
            return self._step_in_threads(actions, out, min(threads, len(actions) // ROWS_PER_THREAD))
        return self._step_rows(self.world, self._scratch, actions, out)

    def _step_rows(self, world: World, scratch: Array, actions: Floats, out: Transition) -> int:
        if self._settings.expected_rewards:
            self._expect_rewards(self._tables, world, scratch, actions, out.rewards)
        ended = self._step_all(self._tables, self._settings, world, scratch, actions, out)
        if ended == dynamics.BAD_ACTION:
            raise InputError(NOT_FINITE)
        return ended

    def _step_in_threads(self, actions: Floats, out: Transition, threads: int) -> int:
        if not np.isfinite(actions).all():
            raise InputError(NOT_FINITE)

        def step_rows(part: int) -> int:
            rows = slice(len(self) * part // threads, len(self) * (part + 1) // threads)
            own = Transition._make(array[rows] for array in out)
            return self._step_rows(self.world.select(rows), self._scratch.copy(), actions[rows], own)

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
        if self.fixed is not None:
            self.fixed = FixedCandidates(self.fixed.episodes[rows], self.fixed.candidates[rows])
