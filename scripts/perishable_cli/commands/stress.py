"""`perishable stress`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options

Errors = Annotated[
    list[str] | None,
    typer.Option("--error", metavar="values|spread|traffic|lives", help="A part to scale. [default: each]"),
]
Factors = Annotated[
    list[float] | None, typer.Option("--factor", metavar="X", help="What to scale it by. [default: 0.5, 0.7, 1.4, 2]")
]


def stress(
    market: options.Markets = None,
    policy: options.Policies = None,
    error: Errors = None,
    factor: Factors = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    plot: Annotated[Path, typer.Option(metavar="FILE", help="Draw the shares here.")] = Path("stress.png"),
    json: options.Json = None,
    html: options.Html = None,
    csv: options.Csv = None,
    markdown: options.Markdown = None,
    details: Annotated[bool, typer.Option("--details", help="Print the payoffs as well as the shares.")] = False,
    jobs: options.Jobs = None,
    backend: options.Backend = "local",
    address: options.Address = None,
    resume: options.Resume = True,
    trust_pickle: options.TrustPickle = False,
    transfer: options.Transfer = False,
) -> None:
    """Measure what policies lose when the market is wrong.

    The true values, their spread, the traffic and the items' lives are scaled one at a time, from a half to double.
    --policy, --error and --factor repeat. The closing sentences are about the first policy. To see whether advice
    still beats a usual price of 2.5, give --policy planner --policy price:2.5.
    """
    import perishable_experiments
    from perishable_cli import outputs, terminal
    from perishable_env.rendering.figures import picture_format

    chosen = options.only(market, "--market", "grocery")
    files = outputs.ReportFiles(json, html, csv, markdown)
    outputs.check_outputs({"--plot": plot, **files.by_flag()}, [chosen, *outputs.policy_files(policy, trust_pickle)])
    picture_format(plot)
    result = perishable_experiments.stress(
        policy or None,
        chosen,
        errors=error or None,
        factors=factor or None,
        episodes=episodes,
        seed=seed,
        jobs=jobs,
        backend=backend,
        address=address,
        resume=resume,
        trust_pickle=trust_pickle,
        transfer=transfer,
    )
    flags = {
        "--market": chosen,
        "--policy": policy,
        "--error": error,
        "--factor": factor,
        "--episodes": episodes,
        "--seed": seed,
        "--trust-pickle": trust_pickle,
        "--transfer": transfer,
    }
    result = dataclasses.replace(result, command=options.command_line("stress", flags))
    files.write(result)
    result.save(plot)
    terminal.say(f"Wrote {plot}")
    terminal.say()
    terminal.show_report(result, details)
