"""`perishable study`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options

Learners = Annotated[
    list[str] | None,
    typer.Option(
        "--learner",
        metavar="LEARNER",
        help="sb3-ppo, ppo, sac, recurrent-ppo, memory-ppo, file.py:learn or module:learn.",
    ),
]
TestMarkets = Annotated[
    list[str] | None,
    typer.Option("--test-market", metavar="MARKET", help="Score here what was trained in a market with its told side."),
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
    test_market: TestMarkets = None,
    steps: Budgets = None,
    seeds: Annotated[int, typer.Option(min=1, metavar="N", help="Runs for each learner, market and budget.")] = 3,
    include: Included = None,
    episodes: options.Episodes = None,
    json: options.Json = None,
    html: options.Html = None,
    csv: options.Csv = None,
    markdown: options.Markdown = None,
    jobs: options.Jobs = None,
    backend: options.Backend = "local",
    address: options.Address = None,
    resume: options.Resume = True,
) -> None:
    """Rank learning algorithms by what they reach on a budget of steps.

    --learner, --market, --test-market, --steps and --include repeat. By default, ppo and sac learn grocery, boutique,
    bakery, drivers and hidden-fans. With --include, the markets and budgets default to the saved ones, and only the
    learners that are named are trained.
    """
    import perishable_experiments
    from perishable_cli import outputs, terminal
    from perishable_experiments.studies.entries import find_learners

    code = [entry.code.file or "" for entry in find_learners(learner or ()).values() if entry.code]
    files = outputs.ReportFiles(json, html, csv, markdown)
    outputs.check_outputs(files.by_flag(), [*(market or ()), *(test_market or ()), *code, *(include or ())])
    result = perishable_experiments.study(
        learner or None,
        market or None,
        steps or None,
        seeds,
        suite=suite,
        test_markets=test_market or None,
        include=include or (),
        episodes=episodes,
        jobs=jobs,
        backend=backend,
        address=address,
        resume=resume,
    )
    flags = {
        "--learner": learner,
        "--market": market,
        "--test-market": test_market,
        "--steps": steps,
        "--include": include,
        "--suite": suite,
        "--seeds": seeds if learner or not include else None,
        "--episodes": episodes,
    }
    result = dataclasses.replace(result, command=options.command_line("study", flags))
    files.write(result)
    terminal.show_report(result)
