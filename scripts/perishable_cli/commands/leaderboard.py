"""`perishable leaderboard`."""

import dataclasses
import shlex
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
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write one offline page here.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rows here as CSV.")] = None,
    markdown: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the tables here as Markdown.")] = None,
    details: Annotated[bool, typer.Option("--details", help="Print each market's table, however many.")] = False,
    jobs: options.Jobs = None,
    backend: options.Backend = "local",
    address: options.Address = None,
    resume: Annotated[bool, typer.Option(help="Reuse the finished rows of an interrupted run.")] = True,
    trust_pickle: options.TrustPickle = False,
    transfer: options.Transfer = False,
) -> None:
    """Rank policies by competitive ratio.

    --market and --policy repeat. By default, every policy plays the `paper` suite.
    """
    import perishable_experiments
    from perishable_cli import outputs, terminal
    from perishable_experiments.boards.tables import LEGEND, grids
    from perishable_experiments.policies import find_policy

    read = [*(market or ()), *(find_policy(name, trust_pickle).file or "" for name in policy or ())]
    outputs.check_outputs({"--json": json, "--html": html, "--csv": csv, "--markdown": markdown}, read)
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

    command = ["perishable", "leaderboard"]
    for flag, values in (
        ("--suite", suite and [suite]),
        ("--market", market),
        ("--policy", policy),
        ("--episodes", episodes and [episodes]),
        ("--seed", [seed]),
    ):
        command += [word for value in values or () for word in (flag, str(value))]
    command += ["--trust-pickle"] * trust_pickle + ["--transfer"] * transfer
    board = dataclasses.replace(board, command=shlex.join(command))

    for suffix, path in {".json": json, ".html": html, ".csv": csv, ".md": markdown}.items():
        if path is not None:
            board.save(path, suffix)
    for grid in grids(board, details):
        terminal.show(grid)
    terminal.say(LEGEND, "dim")
    if len(board.contests) > 2 and not details:
        terminal.say(
            "--details adds each market's table, with payoffs, intervals, items sold and wasted, and reasons.", "dim"
        )
