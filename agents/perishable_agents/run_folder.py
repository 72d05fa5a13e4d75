"""The folder of a training run, and the checks made before any work starts."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from perishable_agents.agent_file import AgentFile, AgentFileError, read_agent_file
from perishable_agents.settings import Settings, make_settings
from perishable_env.markets.market import Market
from perishable_env.support.errors import InputError, whole_number
from perishable_env.support.files import check_writable

AGENT = "agent.safetensors"
CHECKPOINT = "checkpoint.safetensors"
CURVE = "learning-curve.png"


class RunPlan(NamedTuple):
    """A run that is ready to start, or to go on from a checkpoint."""

    market: Market
    folder: Path
    settings: Settings
    checkpoint: AgentFile | None = None
    steps_done: int = 0


def plan_run(
    market: Market,
    folder: Path,
    algo: str | None,
    steps: int | None,
    seed: int | None,
    overrides: Mapping[str, Any],
    resume: bool,
    belief: bool = False,
) -> RunPlan:
    """Check the request, and make the folder. An earlier run in it is never overwritten."""
    if not resume:
        settings = make_settings(market, algo or "ppo", steps, seed or 0, overrides, belief)
        claim_folder(folder)
        return RunPlan(market, folder, settings)
    plan = _resumed(market, folder, steps)
    had = {"algo": plan.settings.algo, "seed": plan.settings.seed, **plan.settings.hyperparameters}
    for name, value in {"algo": algo, "seed": seed, **overrides}.items():
        if value is not None and value != had.get(name):
            raise InputError(f"{name}: the run being resumed has {had.get(name)!r}, not {value!r}")
    if belief and market.is_hidden and not plan.settings.belief:
        raise InputError("belief: the run being resumed was started without it")
    check_writable(folder / CHECKPOINT)
    return plan


def caught_up(plan: RunPlan) -> RunPlan:
    """The plan, from the checkpoint that is in its folder now: an earlier attempt may have got part of the way."""
    if not (plan.folder / CHECKPOINT).exists():
        return plan
    latest = _resumed(plan.market, plan.folder, plan.settings.steps)
    if latest.settings != plan.settings:
        raise InputError(f"out: another run has written to {plan.folder} meanwhile")
    return latest


def claim_folder(folder: Path) -> None:
    """Make a folder for a new run."""
    try:
        if (folder / CHECKPOINT).exists() or (folder / AGENT).exists():
            raise InputError(f"out: {folder} holds a run already; resume it with --resume, or choose another folder")
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"out: the folder {folder} cannot be made: {error.strerror}") from None
    check_writable(folder / CHECKPOINT)


def _resumed(market: Market, folder: Path, steps: int | None) -> RunPlan:
    if not (folder / CHECKPOINT).exists():
        raise InputError(f"resume: there is no checkpoint in {folder}")
    checkpoint = read_agent_file(folder / CHECKPOINT)
    record = checkpoint.record
    if record.get("market") != market.told.to_dict(names=False):
        raise InputError(f"market: the run in {folder} is on {record.get('market_name')!r}, and this market differs")
    if record.get("truth") != market.to_dict(names=False).get("truth"):
        raise InputError(f"truth: the run in {folder} was started with another [truth] than this market has")
    try:
        before = record["training"]
        steps = before["steps"] if steps is None else steps
        settings = make_settings(
            market, before["algo"], steps, before["seed"], before["hyperparameters"], before.get("belief", False)
        )
        return RunPlan(market, folder, settings, checkpoint, whole_number("steps_done", before["steps_done"], 0))
    except (KeyError, TypeError, AttributeError):
        raise AgentFileError(f"{folder / CHECKPOINT}: it does not say how it was trained") from None
