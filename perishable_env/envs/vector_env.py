"""The native vector environment."""

from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from perishable_env.envs.candidates import asked_candidates, shown_candidates
from perishable_env.envs.spec import PortableSpec
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.simulation import dynamics
from perishable_env.simulation.actions import action_space, as_actions
from perishable_env.simulation.batch import Batch, FixedCandidates
from perishable_env.simulation.observations import observation_space
from perishable_env.simulation.randomness import TRAINING, series_key
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.errors import InputError, suggest, whole_number

_ON_END = {
    AutoresetMode.NEXT_STEP: dynamics.RESET_NEXT_STEP,
    AutoresetMode.SAME_STEP: dynamics.RESET_SAME_STEP,
    AutoresetMode.DISABLED: dynamics.STAY,
}


class PerishableSupplyVectorEnv(PortableSpec, VectorEnv):
    """Many `PerishableSupplyEnv`s in one compiled loop.

    After `reset(seed=s)`, sub-environment i plays the episodes of a single environment with seed s + i.
    With same-step autoreset, a step that ends episodes has `info["final_obs"]`, an array like the
    observations, whose valid rows are marked in `info["_final_obs"]`.

    Args:
        num_envs: how many sub-environments.
        market: a scenario name, a TOML or JSON path, a dict or a `Market`.
        reward: "realized" or "expected".
        autoreset_mode: one of Gymnasium's three, or its value, such as "SameStep".
        max_episode_steps: truncate episodes after so many steps, over all their seasons, as `TimeLimit` does.
        render_mode: must be None; to render, vectorise with `vectorization_mode="sync"`.

    Raises:
        InputError: an argument is malformed, or the batch is too large.

    Example:
        >>> import gymnasium as gym
        >>> envs = gym.make_vec("PerishableSupply-v0", num_envs=256, market="grocery")
        >>> envs.reset(seed=0)[0].shape
        (256, 16)
    """

    def __init__(
        self,
        num_envs: int = 1,
        market: MarketLike = "grocery",
        reward: str = "realized",
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        if render_mode is not None:
            raise InputError('render_mode: to render, pass vectorization_mode="sync" to make_vec')
        try:
            self.autoreset_mode = AutoresetMode(autoreset_mode)
        except ValueError:
            hint = suggest(autoreset_mode, (mode.value for mode in AutoresetMode))
            raise InputError(f"autoreset_mode: unknown mode {autoreset_mode!r}. {hint}") from None
        self.market = load_market(market)
        self._batch = Batch(self.market, num_envs, reward, _ON_END[self.autoreset_mode], max_episode_steps)
        self._seeded = False
        self.metadata = {"autoreset_mode": self.autoreset_mode, "render_modes": []}
        self.num_envs = len(self._batch)
        self.single_action_space = action_space(self.market)
        self.single_observation_space = observation_space(self.market)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        """Begin new episodes.

        Args:
            seed: the first sub-environment's seed, or one for each. Without one, their next episodes begin.
            options: `"reset_mask"`, of shape (num_envs,), resets only the sub-environments where it is true.
                `"candidates"` sets `true_candidates` in place of their draw, with one row for all or a row for
                each. It holds for the episodes that begin now; those after an autoreset draw their own.

        Returns:
            Every sub-environment's observation, and an empty info.

        Raises:
            InputError: the seeds, the mask or the candidates are malformed.
        """
        candidates = asked_candidates(self._batch, options)
        chosen = np.array((options or {}).get("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask: must be {self.num_envs} booleans")
        if not self._seeded and not chosen.all():
            raise InputError("reset_mask: the first reset must reset every sub-environment")
        seeds = self._spread(seed)
        if not self._seeded:
            self._batch.seek(slice(None), self.np_random.integers(2**64, size=self.num_envs, dtype=np.uint64))
            self._seeded = True
        given = {i: each for i, each in enumerate(seeds) if each is not None and chosen[i]}
        self._batch.seek(np.array(list(given), np.int64), [series_key(TRAINING, s) for s in given.values()])
        return self._batch.begin(chosen, candidates), {}

    def _spread(self, seed: Any) -> Sequence[int | None]:
        if seed is None:
            return []
        if np.ndim(seed) == 0:
            first = whole_number("seed", seed, 0)
            super().reset(seed=first)
            return range(first, first + self.num_envs)
        seeds = [each if each is None else whole_number("seed", each, 0) for each in seed]
        if len(seeds) != self.num_envs:
            raise InputError(f"seed: must be one number or {self.num_envs}, not {len(seeds)}")
        return seeds

    def step(self, actions: Any) -> tuple[Floats, Floats, Flags, Flags, dict[str, Any]]:
        """Make one offer in every sub-environment.

        Args:
            actions: a row for each sub-environment.

        Returns:
            The observations, the rewards, terminated, truncated and the info.

        Raises:
            InputError: the actions have another shape, or are not finite.
            gymnasium.error.ResetNeeded: there was no reset, or autoreset is off and an episode has ended.
        """
        if not self._seeded:
            raise gym.error.ResetNeeded("No episode is running: call reset() before step().")
        if self.autoreset_mode is AutoresetMode.DISABLED and self._batch.world.over.any():
            raise gym.error.ResetNeeded('Some episodes have ended: reset them with options["reset_mask"].')
        out = self._batch.blank_transition()
        ended = self._batch.step(as_actions(actions, (self.num_envs, self._batch.action_size)), out)
        info: dict[str, Any] = {}
        if ended and self.autoreset_mode is AutoresetMode.SAME_STEP:
            over = out.terminated | out.truncated
            info = {"final_obs": out.final_observations, "_final_obs": over}
            info |= {"final_info": {}, "_final_info": over.copy()}
        return out.observations, out.rewards, out.terminated, out.truncated, info

    @property
    def true_candidates(self) -> Ints:
        """Which candidate each hidden part of the true market is: shape (num_envs, hidden parts).

        The parts come in the order values, traffic, and each group's horizon. A critic may see this in training.
        A policy must not.
        """
        return shown_candidates(self._batch)

    @property
    def _episodes(self) -> tuple[Array, FixedCandidates | None]:
        """Which episodes these are, and their payoffs so far: what the prophet wrapper needs."""
        return self._batch.world.accounts, self._batch.fixed
