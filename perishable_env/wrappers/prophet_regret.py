"""Wrappers that compare each episode with its prophet."""

from typing import Any, SupportsFloat

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv, VectorWrapper

from perishable_env.envs.env import PerishableSupplyEnv
from perishable_env.envs.vector_env import PerishableSupplyVectorEnv
from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError
from perishable_env.wrappers.ledger import FIGURES, Ledger, running_ratio


class ProphetRegret(gym.Wrapper, gym.utils.RecordConstructorArgs):
    """Adds `info["prophet"] = {"welfare", "prophet_welfare", "regret"}` on an episode's last step.

    The figures are the seller's payoff, the prophet's and their difference. They are realized payoffs in the true
    market, summed over the seasons, whatever the rewards are. The prophet collects virtual values, so under revenue
    a lucky seller can beat it in an episode, though not on average.

    After a truncation the prophet is still that of the whole episode. Put this wrapper outside `TimeLimit`, so that
    it sees truncations.

    Args:
        env: one `PerishableSupply-v0` environment, perhaps under other wrappers.
        every_step: whether `info` has these keys on reset and on every step, as recorders such as Minari's
            `DataCollector` need. The figures are 0 until the episode's last step.

    Raises:
        InputError: `env` is another kind of environment.

    Example:
        >>> import gymnasium as gym
        >>> env = ProphetRegret(gym.make("PerishableSupply-v0", market="deadline"), every_step=True)
        >>> env.reset(seed=0)[1]
        {'prophet': {'welfare': 0.0, 'prophet_welfare': 0.0, 'regret': 0.0}}
    """

    def __init__(self, env: gym.Env, every_step: bool = False) -> None:
        if not isinstance(env.unwrapped, PerishableSupplyEnv):
            raise InputError("ProphetRegret wraps one PerishableSupply environment; see VectorProphetRegret")
        gym.utils.RecordConstructorArgs.__init__(self, every_step=every_step)
        gym.Wrapper.__init__(self, env)
        self._every_step = every_step
        self._ledger = Ledger(env.unwrapped.market, 1)

    @property
    def competitive_ratio(self) -> float:
        """The prophet's total over the seller's, in the episodes finished so far; NaN before the first."""
        return running_ratio([self._ledger])

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin an episode.

        Args:
            seed: as the wrapped environment takes it.
            options: as the wrapped environment takes them.

        Returns:
            The observation and the info.
        """
        observation, info = self.env.reset(seed=seed, options=options)
        if self._every_step:
            info = info | {"prophet": dict.fromkeys(FIGURES, 0.0)}
        return observation, info

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Make one offer, and compare the episode with its prophet if it ends.

        Args:
            action: as the wrapped environment takes it.

        Returns:
            The observation, the reward, terminated, truncated and the info.
        """
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            base: Any = self.unwrapped
            accounts, fixed = base._episodes
            figures = self._ledger.enter(accounts, fixed, np.ones(1, np.bool_), restarted=False)
            info = info | {"prophet": dict(zip(FIGURES, figures[:, 0].tolist(), strict=True))}
        elif self._every_step:
            info = info | {"prophet": dict.fromkeys(FIGURES, 0.0)}
        return observation, reward, terminated, truncated, info


class VectorProphetRegret(VectorWrapper):
    """`ProphetRegret` for the native vector environment, `SyncVectorEnv` and `AsyncVectorEnv`.

    On a step that ends episodes, `info["prophet"]` holds arrays over all sub-environments, and
    `info["_prophet"]` marks those that ended. With same-step autoreset they are in `final_info` too.

    Args:
        env: a vector of `PerishableSupply-v0` environments.
        every_step: whether `info` has the same keys on reset and on every step, with same-step autoreset's
            `final_obs` and `final_info` among them. Where no episode ended, figures are 0 and marks are false.

    Raises:
        InputError: `env` holds another kind of environment.
    """

    def __init__(self, env: VectorEnv, every_step: bool = False) -> None:
        super().__init__(env)
        base: Any = env.unwrapped
        self._is_native = isinstance(base, PerishableSupplyVectorEnv)
        if self._is_native:
            self._ledgers = [Ledger(base.market, base.num_envs)]
        elif hasattr(base, "call") and all(base.call("has_wrapper_attr", "_episodes")):
            self._ledgers = [Ledger(market, 1) for market in base.get_attr("market")]
        else:
            raise InputError("VectorProphetRegret wraps a vector of PerishableSupply environments")
        self._same_step = base.autoreset_mode is AutoresetMode.SAME_STEP
        self._every_step = every_step

    @property
    def competitive_ratio(self) -> float:
        """The prophet's total over the seller's, in the episodes finished so far; NaN before the first.

        Short episodes finish first, so early readings lean towards them. `evaluate` has no such lean.
        """
        return running_ratio(self._ledgers)

    def reset(self, *, seed: Any = None, options: dict[str, Any] | None = None) -> tuple[Any, dict[str, Any]]:
        """Begin new episodes.

        Args:
            seed: as the wrapped environment takes it.
            options: as the wrapped environment takes them.

        Returns:
            The observations and the info.
        """
        observations, info = self.env.reset(seed=seed, options=options)
        return observations, self._with_no_endings(info) if self._every_step else info

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Make one offer in every sub-environment, and compare the episodes that end with their prophets.

        Args:
            actions: as the wrapped environment takes them.

        Returns:
            The observations, the rewards, terminated, truncated and the info.
        """
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        ended = np.logical_or(terminated, truncated)
        if np.count_nonzero(ended):
            info = _with_figures(info, self._enter(ended), ended)
        elif self._every_step:
            info = self._with_no_endings(info)
        return observations, rewards, terminated, truncated, info

    def _enter(self, ended: Flags) -> Floats:
        base: Any = self.unwrapped
        if self._is_native:
            accounts, fixed = base._episodes
            return self._ledgers[0].enter(accounts, fixed, ended, self._same_step)
        each = zip(self._ledgers, base.get_attr("_episodes"), ended[:, None], strict=True)
        return np.hstack(
            [ledger.enter(np.array(accounts), fixed, row, self._same_step) for ledger, (accounts, fixed), row in each]
        )

    def _with_no_endings(self, info: dict[str, Any]) -> dict[str, Any]:
        """The info, with the keys that it would have if an episode had ended."""
        nowhere = np.zeros(self.num_envs, np.bool_)
        if self._same_step:
            space: Any = self.unwrapped.observation_space
            blank = np.zeros(space.shape, space.dtype) if self._is_native else np.full(self.num_envs, None)
            final: dict[str, Any] = {"final_obs": blank, "final_info": {}}
            final |= {"_final_obs": nowhere.copy(), "_final_info": nowhere.copy()}
            info = final | info
        return _with_figures(info, np.zeros((len(FIGURES), self.num_envs)), nowhere)


def _with_figures(info: dict[str, Any], figures: Floats, ended: Flags) -> dict[str, Any]:
    """The info with the `FIGURES` added, each beside its mask, as Gymnasium's vector environments have it."""
    report: dict[str, Any] = {}
    for name, figure in zip(FIGURES, figures, strict=True):
        report[name] = figure
        report[f"_{name}"] = ended.copy()
    entry: dict[str, Any] = {"prophet": report, "_prophet": ended}
    info = info | entry
    if "final_info" in info:
        info["final_info"] = info["final_info"] | entry
    return info
