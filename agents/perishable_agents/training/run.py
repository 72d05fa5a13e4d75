"""One training run, from its settings to its folder of results."""

import dataclasses
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import stable_baselines3
import torch
from stable_baselines3.common.logger import Logger, TensorBoardOutputFormat
from threadpoolctl import threadpool_limits

from perishable_agents.agent import Agent
from perishable_agents.agent_file import AgentFile, write_agent_file
from perishable_agents.run_folder import AGENT, CHECKPOINT, CURVE, RunPlan, caught_up, plan_run
from perishable_agents.settings import MEMORY_PPO
from perishable_agents.training import memory_ppo
from perishable_agents.training.algorithms import build_model, schedules
from perishable_agents.training.callback import CompetitiveRatioCallback, Reading
from perishable_agents.training.checkpoint import restore, training_state
from perishable_agents.training.export import export, export_memory_ppo
from perishable_agents.training.learning_curve import draw_curve
from perishable_env import BeliefObservation, PerishableSupplyVectorEnv
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.ceilings import ceiling_value
from perishable_env.markets.market import Market
from perishable_env.markets.storage import MarketLike, load_market
from perishable_env.policies.policy import Policy
from perishable_env.support.errors import InputError
from perishable_env.support.files import PathLike

Progress = Callable[[int, int, str | None], None]
"""Called with the steps done, the steps in all, and a line of news if there is one."""

_READINGS = 20
_SECONDS_BETWEEN_CHECKPOINTS = 10


def train(
    market: MarketLike,
    out: PathLike,
    algo: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    resume: bool = False,
    progress: Progress | None = None,
    belief: bool = False,
) -> Path:
    """Train an agent.

    Args:
        market: the market, or its name, path or dict. With a truth, the agent learns from the true market's
            rewards, sees only the told side, and can then play any market with that told side.
        out: a folder for the agent, its checkpoint, its learning curve and TensorBoard's logs.
        algo: "ppo" (the default), "memory-ppo", "recurrent-ppo", "a2c", "sac" or "dqn".
        steps: steps of the environment in all; each algorithm has a default.
        seed: 0 by default.
        overrides: changes to the algorithm's hyperparameters.
        resume: go on from the checkpoint in `out`, with its settings.
        progress: called with the steps done, the steps in all, and a line of news or None.
        belief: in a hidden market, show the agent the exact posterior.

    Returns:
        The path of the agent file.

    Raises:
        InputError: a setting is wrong, the folder holds another run, or training diverged.
    """
    plan = plan_run(load_market(market), Path(out), algo, steps, seed, overrides or {}, resume, belief)
    return carry_out(plan, progress)


@contextmanager
def one_thread() -> Iterator[None]:
    """These networks are too small to gain from threads, and one thread makes a run repeatable."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


def carry_out(plan: RunPlan, progress: Progress | None = None) -> Path:
    """Train as planned. Called again with the same plan, it goes on from the last checkpoint."""
    plan = caught_up(plan)
    settings = plan.settings
    supervisor = _Supervisor(plan, progress or (lambda *_: None))
    # Far apart, so that neither another seed nor a resumed run replays these episodes.
    episode_seed = (settings.seed << 64) + (plan.steps_done << 24)
    logger = Logger(None, [TensorBoardOutputFormat(str(plan.folder / "tensorboard"))])
    try:
        with one_thread():
            (_run_memory_ppo if settings.algo == MEMORY_PPO else _run_sb3)(plan, episode_seed, logger, supervisor)
    finally:
        logger.close()
    write_agent_file(plan.folder / AGENT, supervisor.content())
    title = f"{settings.algo}{' with beliefs' * settings.belief} on {plan.market.name}"
    draw_curve(plan.folder / CURVE, title, supervisor.history, supervisor.baselines)
    return plan.folder / AGENT


def _resume(model: Any, plan: RunPlan) -> None:
    if plan.checkpoint is not None:
        restore(model, plan.checkpoint.arrays)
        model.num_timesteps = plan.steps_done


def _run_sb3(plan: RunPlan, episode_seed: int, logger: Logger, supervisor: "_Supervisor") -> None:
    model: Any = build_model(plan.market, plan.settings)
    _resume(model, plan)
    model.env.seed(episode_seed)
    model.set_logger(logger)
    remaining = max(plan.settings.steps - plan.steps_done, 0)
    model.learn(remaining, [*schedules(plan.settings), supervisor], log_interval=None, reset_num_timesteps=False)


def _run_memory_ppo(plan: RunPlan, episode_seed: int, logger: Logger, supervisor: "_Supervisor") -> None:
    """Run it, and call the supervisor at the moments at which Stable-Baselines3 would."""
    settings = plan.settings

    def make_env(**options: Any) -> Any:
        envs = PerishableSupplyVectorEnv(market=plan.market, **options)
        return BeliefObservation(envs) if settings.belief else envs  # type: ignore[arg-type]

    hyperparameters = memory_ppo.Settings(**settings.hyperparameters)
    run: Any = memory_ppo.MemoryPPO(make_env, settings.steps, episode_seed, hyperparameters)
    _resume(run, plan)
    run.logger = logger
    supervisor.init_callback(run)
    supervisor.on_training_start({}, {})
    while run.num_timesteps < settings.steps:
        supervisor.on_rollout_start()
        run.update()
        supervisor.on_step()
    supervisor.on_training_end()


def _rivals(market: Market) -> tuple[str, ...]:
    """The planner takes seconds to plan, and says nothing new where the optimum is known."""
    if market.has_truth:
        return "planner", "bayes", "optimal"
    if market.is_hidden:
        return "thompson", "bayes", "optimal"
    return "paper-best", "planner" if ceiling_value(market, "optimal") is None else "fixed-price", "optimal"


class _Supervisor(CompetitiveRatioCallback):
    """Takes the readings, writes the checkpoints, and reports progress."""

    def __init__(self, plan: RunPlan, progress: Progress) -> None:
        every = max(plan.settings.steps // _READINGS, 10_000)
        episodes = episodes_for(plan.market, 1e5, 16, 2000)
        super().__init__(plan.market, every, episodes, _rivals(plan.market), verbose=0)
        before = {} if plan.checkpoint is None else plan.checkpoint.record["training"]
        self.history = [Reading(steps, ratio or math.inf) for steps, ratio in before.get("history", [])]
        self._plan = plan
        self._progress = progress
        self._saved = time.monotonic()
        self._started = self._saved - before.get("seconds", 0)

    def content(self) -> AgentFile:
        training = dataclasses.asdict(self._plan.settings) | {
            "steps_done": int(self.model.num_timesteps),
            "seconds": round(time.monotonic() - self._started, 1),
            "history": [(steps, ratio if math.isfinite(ratio) else None) for steps, ratio in self.history],
            "stable_baselines3": stable_baselines3.__version__,
            "torch": str(torch.__version__),
        }
        if not all(weights.isfinite().all() for weights in self.model.policy.parameters()):
            raise InputError("learning_rate: training diverged; the last checkpoint is kept")
        model: Any = self.model
        return (export_memory_ppo if isinstance(model, memory_ppo.MemoryPPO) else export)(model, self.market, training)

    def policy(self) -> Policy:
        return Agent(self.content(), self.market)

    def _save(self) -> None:
        record, arrays = self.content()
        write_agent_file(self._plan.folder / CHECKPOINT, AgentFile(record, arrays | training_state(self.model)))
        self._saved = time.monotonic()

    def _on_training_start(self) -> None:
        self._save()
        super()._on_training_start()

    def _on_step(self) -> bool:
        return self.num_timesteps >= self._plan.settings.steps or super()._on_step()  # The last reading is due anyway.

    def _on_reading(self) -> None:
        self._save()
        self._progress(self.model.num_timesteps, self._plan.settings.steps, self.describe())

    def _on_rollout_start(self) -> None:
        if time.monotonic() - self._saved > _SECONDS_BETWEEN_CHECKPOINTS:
            self._save()
        self._progress(self.model.num_timesteps, self._plan.settings.steps, None)
