"""`perishable train`."""

import json as json_text
import shlex
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from perishable_cli import options


def train(
    market: options.Markets = None,
    suite: options.Suite = None,
    algo: Annotated[
        str | None, typer.Option(metavar="NAME", help="ppo, memory-ppo, recurrent-ppo, a2c, sac or dqn. [default: ppo]")
    ] = None,
    belief: Annotated[bool, typer.Option("--belief", help="In a hidden market, show it the exact posterior.")] = False,
    steps: Annotated[int | None, typer.Option(min=1, metavar="N", help="Steps in all. [default: by algorithm]")] = None,
    seed: Annotated[
        list[int] | None, typer.Option(min=0, metavar="N", help="Repeat it for several runs. [default: 0]")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FOLDER", help="The run's folder. [default: under runs/]")] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Override a setting, as in learning_rate=1e-3."),
    ] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint in the run's folder.")] = False,
    generalist: Annotated[bool, typer.Option("--generalist", help="Train one network for every market.")] = False,
    json: options.Json = None,
    jobs: options.Jobs = None,
    backend: options.Backend = "local",
    address: options.Address = None,
) -> None:
    """Train an agent.

    With several markets or seeds, each run gets a folder inside --out.
    """
    from perishable_agents.agent_file import read_agent_file
    from perishable_agents.run_folder import CHECKPOINT, plan_run
    from perishable_cli import outputs, terminal
    from perishable_env import InputError
    from perishable_env.support.errors import require_extra
    from perishable_env.support.workers import Workers
    from perishable_experiments.markets import chosen_markets

    require_extra("train", "torch", "stable_baselines3", "sb3_contrib", "tensorboard")
    outputs.check_outputs({"--json": json}, market or ())
    workers = Workers(jobs, backend, address)
    given = list(dict.fromkeys(market or ([] if suite else ["grocery"])))
    seeds: Sequence[int | None] = list(dict.fromkeys(seed)) if seed else [None]

    if generalist:
        from perishable_agents.training import train_generalist

        if market or suite or belief or overrides or resume or algo not in (None, "ppo") or len(seeds) > 1:
            raise InputError(
                "--generalist: it takes no --market, --suite, --algo, --belief, --set or --resume, and one --seed"
            )
        with workers, terminal.progress_bar("Training") as progress:
            agents = [train_generalist(out or Path("runs/generalist"), steps, seeds[0] or 0, workers, progress)]
        given = []
        rivals = ["paper-best", "fixed-price", "planner"]
    else:
        from perishable_agents.training.run import carry_out

        changes = _read_overrides(overrides or [])
        markets = chosen_markets(given or None, suite, "grocery")
        plans = []
        several = len(markets) * len(seeds) > 1
        for name, chosen in markets.items():
            for each in seeds:
                kind = (algo or "ppo") + "-belief" * (belief and chosen.is_hidden)
                leaf = f"{''.join(c if c.isalnum() else '-' for c in name)[-80:]}-{kind}-seed{each or 0}"
                folder = out if out and not several else (out or Path("runs")) / leaf
                started = not several or (folder / CHECKPOINT).exists()
                plans.append(plan_run(chosen, folder, algo, steps, each, changes, resume and started, belief))
        rivals = _rivals(markets.values())
        try:
            with workers, terminal.progress_bar("Training") as progress:
                if backend == "local" and min(workers.jobs, len(plans)) == 1:
                    agents = [carry_out(plan, progress) for plan in plans]
                else:
                    finished: dict[int, Path] = {}
                    for number, agent in workers.run([partial(carry_out, plan) for plan in plans]):
                        finished[number] = agent
                        progress(len(finished), len(plans), f"finished {agent.parent}")
                    agents = [finished[number] for number in range(len(plans))]
        except KeyboardInterrupt:
            terminal.say(
                "Interrupted. To go on from the last checkpoint, repeat the command with --resume.", stderr=True
            )
            raise

    outputs.write_json(
        json, {"runs": [{"agent": str(path), **read_agent_file(path).record["training"]} for path in agents]}
    )
    terminal.say_all([f"Saved {path}" for path in agents])
    chosen_by = {"--suite": [suite] if suite else [], "--market": given, "--policy": [*map(str, agents), *rivals]}
    flags = [word for flag, values in chosen_by.items() for value in values for word in (flag, value)]
    terminal.say(shlex.join(["perishable", "leaderboard", *flags]))


def _rivals(markets: Collection[Any]) -> list[str]:
    """The baselines that are worth a place beside agents for these markets."""
    paper = ["paper-best"] * any(market.guarantee_applies or market.is_plain for market in markets)
    return [
        *paper,
        "fixed-price",
        "planner",
        *["thompson", "bayes"] * any(market.is_hidden or market.has_truth for market in markets),
    ]


def _read_overrides(pairs: Sequence[str]) -> dict[str, Any]:
    changes = {}
    for pair in pairs:
        name, _, text = pair.partition("=")
        try:
            value = json_text.loads(text)
        except ValueError:
            raise typer.BadParameter(f"{pair!r} is not NAME=NUMBER or NAME=[LIST].", param_hint="--set") from None
        changes[name.strip().replace("-", "_")] = (
            int(value) if isinstance(value, float) and value.is_integer() else value
        )
    return changes
