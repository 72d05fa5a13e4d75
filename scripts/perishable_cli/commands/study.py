"""`perishable study`."""

import dataclasses
import shlex
from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options

Learners = Annotated[
    list[str] | None,
    typer.Option(
        "--learner", metavar="LEARNER", help="sb3-ppo, ppo, sac, recurrent-ppo, file.py:learn or module:learn."
    ),
]
Budgets = Annotated[
    list[int] | None, typer.Option("--steps", min=1, metavar="N", help="A budget. [default: 16384 and 131072]")
]
Included = Annotated[
    list[Path] | None,
    typer.Option("--include", metavar="FILE", help="A saved study's JSON, whose runs are reported with these."),
]


def study(
    learner: Learners = None,
    market: options.Markets = None,
    suite: options.Suite = None,
    steps: Budgets = None,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Runs for each learner, market and budget.")] = 3,
    include: Included = None,
    episodes: options.Episodes = None,
    json: options.Json = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the charts and tables here.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the runs here as CSV.")] = None,
    markdown: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the tables here as Markdown.")] = None,
    jobs: options.Jobs = None,
    backend: options.Backend = "local",
    address: options.Address = None,
    resume: Annotated[bool, typer.Option(help="Reuse the finished runs of an interrupted study.")] = True,
) -> None:
    """Rank learning algorithms by what they reach on a budget of steps.

    --learner, --market, --steps and --include repeat. By default, ppo and sac learn grocery, boutique, bakery,
    drivers and hidden-fans. With --include, the markets and budgets default to the saved ones, and only the learners
    that are named are trained.
    """
    import perishable_experiments
    from perishable_cli import outputs, terminal
    from perishable_experiments.studies.entries import find_learners
    from perishable_experiments.studies.tables import LEGEND, grids

    code = [entry.code.file or "" for entry in find_learners(learner or ()).values() if entry.code]
    files = {"--json": json, "--html": html, "--csv": csv, "--markdown": markdown}
    outputs.check_outputs(files, [*(market or ()), *code, *(include or ())])
    result = perishable_experiments.study(
        learner or None,
        market or None,
        steps or None,
        seeds,
        suite=suite,
        include=include or (),
        episodes=episodes,
        jobs=jobs,
        backend=backend,
        address=address,
        resume=resume,
    )

    repeated = {"--learner": learner, "--market": market, "--steps": steps, "--include": include}
    single = {"--suite": suite, "--seeds": seeds if learner or not include else None, "--episodes": episodes}
    words = [word for flag, values in repeated.items() for value in values or () for word in (flag, str(value))]
    words += [word for flag, value in single.items() if value for word in (flag, str(value))]
    result = dataclasses.replace(result, command=shlex.join(["perishable", "study", *words]))

    for suffix, path in zip((".json", ".html", ".csv", ".md"), files.values(), strict=True):
        if path is not None:
            result.save(path, suffix)
    for table in grids(result):
        terminal.show(table)
    terminal.say(LEGEND, "dim")
