"""`perishable leaderboard`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options


def leaderboard(
    market: options.Markets = None,
    suite: options.Suite = None,
    policy: options.Policies = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    json: options.Json = None,
    html: options.Html = None,
    csv: options.Csv = None,
    markdown: options.Markdown = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the shares here, or with seasons the regrets.")
    ] = None,
    details: Annotated[bool, typer.Option("--details", help="Print each market's table, however many.")] = False,
    jobs: options.Jobs = None,
    backend: options.Backend = "local",
    address: options.Address = None,
    resume: options.Resume = True,
    trust_pickle: options.TrustPickle = False,
    transfer: options.Transfer = False,
) -> None:
    """Rank policies by their competitive ratio and their share of a ceiling.

    --market and --policy repeat. By default, the built-in policies play the `paper` suite.
    """
    import perishable_experiments
    from perishable_cli import outputs, terminal
    from perishable_experiments.boards.tables import MOST_SHOWN

    files = outputs.ReportFiles(json, html, csv, markdown)
    inputs = [*(market or ()), *outputs.policy_files(policy, trust_pickle)]
    outputs.check_outputs({"--plot": plot, **files.by_flag()}, inputs)
    if plot is not None:
        from perishable_env.rendering.figures import picture_format

        picture_format(plot)
    board = perishable_experiments.leaderboard(
        policy or None,
        market or None,
        suite=suite,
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
        "--suite": suite,
        "--market": market,
        "--policy": policy,
        "--episodes": episodes,
        "--seed": seed,
        "--trust-pickle": trust_pickle,
        "--transfer": transfer,
    }
    board = dataclasses.replace(board, command=options.command_line("leaderboard", flags))
    files.write(board)
    if plot is not None:
        board.save(plot)
    terminal.show_report(board, details)
    if len(board.contests) > MOST_SHOWN and not details:
        terminal.say(
            "--details adds each market's table, with payoffs, intervals, items sold and wasted, and reasons.", "dim"
        )
