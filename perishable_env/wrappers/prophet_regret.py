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

    The figures are true payoffs, whatever the rewards are. The prophet collects virtual values, so under revenue
    a lucky seller can beat it in an episode, though not on average. After a truncation the prophet is still that
    of the whole episode. Put this wrapper outside `TimeLimit`, so that it sees truncations.
    """

    def __init__(self, env: gym.Env) -> None:
        if not isinstance(env.unwrapped, PerishableSupplyEnv):
            raise InputError("ProphetRegret wraps one PerishableSupply environment; see VectorProphetRegret")
        gym.utils.RecordConstructorArgs.__init__(self)
        gym.Wrapper.__init__(self, env)
        self._ledger = Ledger(env.unwrapped.market, 1)

    @property
    def competitive_ratio(self) -> float:
        """The prophet's total over the seller's, in the episodes finished so far; NaN before the first."""
        return running_ratio([self._ledger])

    def step(self, action: Any) -> tuple[Any, SupportsFloat, bool, bool, dict[str, Any]]:
        """Step, and settle the episode if it ends."""
        observation, reward, terminated, truncated, info = self.env.step(action)
        if terminated or truncated:
            base: Any = self.unwrapped
            figures = self._ledger.settle(base._accounts, np.ones(1, np.bool_), restarted=False)
            info = info | {"prophet": dict(zip(FIGURES, figures[:, 0].tolist(), strict=True))}
        return observation, reward, terminated, truncated, info


class VectorProphetRegret(VectorWrapper):
    """`ProphetRegret` for the native vector environment, `SyncVectorEnv` and `AsyncVectorEnv`.

    On a step that ends episodes, `info["prophet"]` holds arrays over all sub-environments, and
    `info["_prophet"]` marks those that ended. With same-step autoreset they are in `final_info` too.
    """

    def __init__(self, env: VectorEnv) -> None:
        super().__init__(env)
        base: Any = env.unwrapped
        if isinstance(base, PerishableSupplyVectorEnv):
            self._ledgers = [Ledger(base.market, base.num_envs)]
        elif hasattr(base, "call") and all(base.call("has_wrapper_attr", "_accounts")):
            self._ledgers = [Ledger(market, 1) for market in base.get_attr("market")]
        else:
            raise InputError("VectorProphetRegret wraps a vector of PerishableSupply environments")
        self._same_step = base.autoreset_mode is AutoresetMode.SAME_STEP

    @property
    def competitive_ratio(self) -> float:
        """The prophet's total over the seller's, in the episodes finished so far; NaN before the first.

        Short episodes finish first, so early readings lean towards them. `evaluate` has no such lean.
        """
        return running_ratio(self._ledgers)

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        """Step, and settle the episodes that end."""
        observations, rewards, terminated, truncated, info = self.env.step(actions)
        ended = np.logical_or(terminated, truncated)
        if np.count_nonzero(ended):
            report: dict[str, Any] = {}
            for name, figure in zip(FIGURES, self._settle(ended), strict=True):
                report[name], report[f"_{name}"] = figure, ended.copy()
            entry = {"prophet": report, "_prophet": ended}
            info = info | entry
            if "final_info" in info:
                info["final_info"] = info["final_info"] | entry
        return observations, rewards, terminated, truncated, info

    def _settle(self, ended: Flags) -> Floats:
        base: Any = self.unwrapped
        if isinstance(base, PerishableSupplyVectorEnv):
            return self._ledgers[0].settle(base._accounts, ended, self._same_step)
        each = zip(self._ledgers, base.get_attr("_accounts"), ended[:, None], strict=True)
        return np.hstack([ledger.settle(np.array(accounts), row, self._same_step) for ledger, accounts, row in each])
