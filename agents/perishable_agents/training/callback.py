"""Watching the competitive ratio while a model learns."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from stable_baselines3.common.callbacks import BaseCallback

import perishable_baselines
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.ceilings import ceiling
from perishable_env.evaluation.tuning import quick_payoff, quick_prophet
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.adapter import as_policy
from perishable_env.policies.policy import Policy
from perishable_env.support.errors import NotApplicableError, whole_number


class Reading(NamedTuple):
    """The competitive ratio after so many steps of training."""

    steps: int
    ratio: float


class CompetitiveRatioCallback(BaseCallback):
    """Logs the model's competitive ratio, beside the baselines', under `competitive_ratio/`.

    It measures on episodes kept for tuning, so that choosing a model by it leaves `evaluate` unbiased.

    Args:
        market: the market that the model trains on, or its name, path or dict.
        every: steps of training between readings. There is one at the start too, and one after the last update.
        episodes: episodes to a reading; by default about 300,000 steps' worth.
        baselines: the baselines to compare with. Those that do not apply are left out. Where "optimal" is
            not known, the next ceiling takes its place: `informed` or `online_bound`.
        verbose: 1 also prints a line for each reading.
        env: as for `as_policy`, where the wrappers cannot be read from the model's own environment.

    Attributes:
        history: the readings so far.
        baselines: each baseline's ratio, once training has started.
    """

    def __init__(
        self,
        market: MarketLike = "grocery",
        every: int = 50_000,
        episodes: int | None = None,
        baselines: Sequence[str] = ("paper-best", "planner", "optimal"),
        verbose: int = 1,
        env: Any = None,
    ) -> None:
        super().__init__(verbose)
        self.market = load_market(market)
        self.history: list[Reading] = []
        self.baselines: dict[str, float] = {}
        self._every = whole_number("every", every, 1)
        self._names = baselines
        self._env = env
        default = episodes_for(self.market, 3e5, 16, 4000)
        self._episodes = default if episodes is None else whole_number("episodes", episodes, 1)

    def policy(self) -> Policy:
        """The policy to measure."""
        return as_policy(self.model, self.market, env=self._env)

    def describe(self) -> str:
        """The last reading, in a line."""
        others = ", ".join(f"{name} {ratio:.3f}" for name, ratio in self.baselines.items())
        steps, ratio = self.history[-1]
        return f"{steps:>11,} steps: competitive ratio {ratio:.3f}" + f"  ({others})" * bool(others)

    def _payoff(self, policy: Policy) -> float:
        return quick_payoff(policy, self.market, self._episodes, seed=1)

    def _ratio(self, payoff: float) -> float:
        return self._prophet / payoff if payoff > 0 else math.inf

    def _read(self) -> None:
        steps = int(self.model.num_timesteps)
        if self.history and self.history[-1].steps == steps:
            self.history.pop()  # It was taken before the update that followed this step.
        self.history.append(Reading(steps, self._ratio(self._payoff(self.policy()))))
        for name, ratio in {"agent": self.history[-1].ratio, **self.baselines}.items():
            self.logger.record(f"competitive_ratio/{name}", ratio)
        self.logger.dump(steps)
        self._on_reading()

    def _on_reading(self) -> None:
        if self.verbose:
            print(self.describe(), flush=True)

    def _on_training_start(self) -> None:
        self._prophet = quick_prophet(self.market, 100 * self._episodes, seed=1)
        self.baselines = dict(filter(None, map(self._baseline, self._names)))
        self._read()

    def _baseline(self, name: str) -> tuple[str, float] | None:
        if name == "optimal":
            best = ceiling(self.market)
            return best and (best.name, self._ratio(best.value))
        try:
            return name, self._ratio(self._payoff(perishable_baselines.make(name, self.market.told)))
        except NotApplicableError:
            return None

    def _on_step(self) -> bool:
        if self.num_timesteps // self._every > self.history[-1].steps // self._every:
            self._read()
        return True

    def _on_training_end(self) -> None:
        self._read()
