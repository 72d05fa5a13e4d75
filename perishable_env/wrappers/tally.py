"""Wrappers that append a tally of what the seller has seen so far. They never read the market."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium import spaces
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper
from gymnasium.vector.utils import batch_space

from perishable_env.simulation.features import FIRST_GROUP, PER_GROUP, STEP
from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.errors import InputError, whole_number
from perishable_env.wrappers.discrete import DiscreteActions, Menu, VectorDiscreteActions
from perishable_env.wrappers.inspection import inner_env, spaces_of
from perishable_env.wrappers.tally_counts import BANDS, AppendTally, Tally


class _Tallier:
    """The running tally of the episodes of one environment or of a vector."""

    def __init__(self, env: Any, bands: int) -> None:
        observations, actions = spaces_of(env)
        self._menu = _menu_inside(env)
        if self._menu is not None:
            actions = spaces.Box(-1, 1, self._menu.rows.shape[1:])
        if len(actions.shape or ()) != 1 or actions != spaces.Box(-1, 1, actions.shape):
            raise InputError("env: the tally needs the market's own actions, so put this wrapper inside any other")
        groups = max(actions.shape[0] - 1, 1)
        if not _looks_raw(observations, groups):
            raise InputError("env: the tally is read from raw observations, so put this wrapper inside any other")
        self.append = AppendTally(groups, whole_number("bands", bands, 2, 256))
        self.space = self.append.space(observations)
        self._tally: Tally | None = None

    def acted(self, actions: Any) -> None:
        if self._tally is not None:
            self._tally = self.append.acted(self._tally, actions if self._menu is None else self._menu(actions))

    def see(self, observations: Array, starts: Any = False) -> Floats:
        extended, self._tally = self.append(observations, self._tally, starts)
        return extended

    def posted_actions(self) -> Floats:
        if self._tally is None or not (entry := self._tally.price_entry[0]):
            return np.empty(0, np.float32)
        return 2 * self._tally.observations[:, entry] - 1

    def preview(self, observations: Array, rows: Ints) -> Floats:
        """What `see` would give for some rows, which is not remembered."""
        return self.append(observations, self._tally and Tally._make(array[rows] for array in self._tally), False)[0]


def _looks_raw(space: gym.Space, groups: int) -> bool:
    """Whether these are the bounds of the environment's own observations, with or without beliefs appended."""
    if not isinstance(space, spaces.Box) or len(space.shape) != 1 or space.shape[0] < FIRST_GROUP + PER_GROUP * groups:
        return False
    return bool((space.low == 0).all() and (space.high[STEP + 1 :] == 1).all())


def _menu_inside(env: Any) -> Menu | None:
    """The menu of any `DiscreteActions` among the wrappers. Another change of actions would hide the real offers."""
    menu = None
    while env is not None:
        if isinstance(env, DiscreteActions | VectorDiscreteActions):
            menu = Menu(env.menu)
        elif isinstance(env, gym.ActionWrapper | gym.vector.VectorActionWrapper):
            raise InputError(f"env: the tally needs the market's own actions, so put it inside {type(env).__name__}")
        env = inner_env(env)
    return menu


class SalesTally(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Appends what the seller has seen so far: sales and refusals by band of the action, and departures by group.

    That is nearly all that the past says about a hidden market, so a network without memory can learn to use it.
    The wrapper never reads the market, so a learner in a study may use it. Given a vector environment, this makes
    a `VectorSalesTally`.

    The bands lie evenly from the action -1 to the action 1. A buyer who pays a price would have paid any lower
    one, so a sale counts in its own band and all below it. Likewise a refusal counts in its band and all above it.
    An action between two bands counts in part in the farther one. A hidden market's observations show the price
    that was really posted, which for a lottery between two prices says much more, so there the action that posts
    that price is counted, unless `BeliefObservation` is inside. Each entry is log(1 + x), where x is:

    | entries | x |
    | --- | --- |
    | `bands` | the sales at this band's action or a higher one |
    | `bands` | the offers that did not sell at this band's action or a lower one |
    | one for each group | the share of the group that has left unsold, summed over the seasons |

    Observations show stock as a share. So if a full group empties in the step of its first sale, they do not tell
    how many items left beside the one that was sold, and none are counted.

    Args:
        env: a `PerishableSupply-v0` environment. Only `BeliefObservation`, `DiscreteActions`, and wrappers that
            leave observations and actions alone may be inside it.
        bands: how many bands, from 2 to 256.

    Raises:
        InputError: another wrapper of observations or actions is inside it.

    Examples:
        >>> env = SalesTally(gym.make("PerishableSupply-v0", market="hit-or-flop"), bands=3)
        >>> _ = env.reset(seed=0)
        >>> observation, *_ = env.step(np.array([1.0], np.float32))  # Nobody buys at the highest action.
        >>> np.expm1(observation[-7:]).round().tolist()
        [0.0, 0.0, 0.0, 0.0, 0.0, 1.0, 0.0]
    """

    def __new__(cls, env: Any = None, bands: int = BANDS) -> Any:
        """The wrapper of the right kind for `env`."""
        return VectorSalesTally(env, bands) if isinstance(env, VectorEnv) else super().__new__(cls)

    def __init__(self, env: gym.Env, bands: int = BANDS) -> None:
        if not isinstance(env, gym.Env):
            raise InputError("env: SalesTally wraps a Gymnasium environment, single or vector")
        gym.utils.RecordConstructorArgs.__init__(self, bands=bands)
        gym.Wrapper.__init__(self, env)
        self._tallier = _Tallier(env, bands)
        self.observation_space = self._tallier.space
        self._has_ended = False

    @property
    def observation_transform(self) -> AppendTally:
        """The same change for a batch, by which a policy that was trained under this wrapper is scored."""
        return self._tallier.append

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        """Begin an episode, with an empty tally.

        Args:
            seed: as for the environment.
            options: as for the environment.

        Returns:
            The observation with the tally appended, and `info`.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        self._has_ended = False
        return self._tallier.see(observation[None], starts=True)[0], info

    def step(self, action: Any) -> tuple[Floats, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step, and add what happened to the tally.

        Args:
            action: as for the environment.

        Returns:
            What the environment returns, with the tally appended to the observation.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        self._tallier.acted(action)
        starts = self._has_ended  # Only under `Autoreset` can a step follow an episode's end.
        self._has_ended = terminated or truncated
        return self._tallier.see(observation[None], starts)[0], reward, terminated, truncated, info


class VectorSalesTally(VectorWrapper):
    """`SalesTally` for the native vector environment, `SyncVectorEnv` and `AsyncVectorEnv`.

    It works with every autoreset mode, and extends `info["final_obs"]` too.

    Args:
        env: a vector of `PerishableSupply-v0` environments.
        bands: how many bands, from 2 to 256.

    Raises:
        InputError: another wrapper of observations or actions is inside it.
    """

    def __init__(self, env: VectorEnv, bands: int = BANDS) -> None:
        super().__init__(env)
        self._tallier = _Tallier(env, bands)
        self._mode = AutoresetMode(env.metadata.get("autoreset_mode", AutoresetMode.NEXT_STEP))
        self._ended = np.zeros(self.num_envs, np.bool_)
        self.single_observation_space = self._tallier.space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)

    @property
    def observation_transform(self) -> AppendTally:
        """The same change for a batch, by which a policy that was trained under this wrapper is scored."""
        return self._tallier.append

    @property
    def posted_actions(self) -> Floats:
        """For each sub-environment, the action that posts the price which its observation shows, or 1 for no offer.

        It is empty unless observations show the last price, as those of a hidden market do.
        """
        return self._tallier.posted_actions()

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        """Begin episodes with an empty tally.

        Args:
            seed: as for the environment.
            options: as for the environment. With a `reset_mask`, the other episodes keep their tallies.

        Returns:
            The observations with the tally appended, and `info`.
        """
        starts = np.array((options or {}).get("reset_mask", True))  # Gymnasium takes it out of the options.
        observations, info = self.env.reset(seed=seed, options=options)
        self._ended = self._ended & ~starts
        return self._tallier.see(observations, starts), info

    def step(self, actions: Any) -> tuple[Floats, Any, Any, Any, dict[str, Any]]:
        """Step, and add what happened to the tally.

        Args:
            actions: as for the environment.

        Returns:
            What the environment returns, with the tally appended to the observations.
        """
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        self._tallier.acted(actions)
        ended = terminated | truncated
        starts = ended if self._mode is AutoresetMode.SAME_STEP else self._ended
        self._ended = ended & (self._mode is AutoresetMode.NEXT_STEP)
        if "final_obs" in info:
            info = info | {"final_obs": self._extended_final(info["final_obs"], ended)}
        return self._tallier.see(observations, starts), rewards, terminated, truncated, info

    def _extended_final(self, final: Array, ended: Flags) -> Array:
        """The last observations of the episodes that ended, in the form given: an array of rows, or of objects."""
        rows = np.flatnonzero(ended)
        if final.dtype != object:
            extended = np.zeros((self.num_envs, *self._tallier.space.shape), np.float32)
            extended[rows] = self._tallier.preview(final[rows], rows)
            return extended
        final = final.copy()
        for i, observation in zip(rows, self._tallier.preview(np.stack(list(final[rows])), rows), strict=True):
            final[i] = observation
        return final
