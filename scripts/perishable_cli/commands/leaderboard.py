"""`perishable leaderboard`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from perishable_cli import options


def leaderboard(
    market: options.Markets = None,
    policy: options.Policies = None,
    episodes: options.Episodes = None,
    seed: options.Seed = 0,
    json: options.Json = None,
    html: Annotated[Path | None, typer.Option(metavar="FILE", help="Write one offline page here.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the rows here as CSV.")] = None,
    markdown: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the tables here as Markdown.")] = None,
    jobs: options.Jobs = None,
    backend: options.Backend = "local",
    address: options.Address = None,
    resume: Annotated[bool, typer.Option(help="Reuse the finished rows of an interrupted run.")] = True,
    trust_pickle: options.TrustPickle = False,
    transfer: options.Transfer = False,
) -> None:
    """Rank policies by competitive ratio.

    --market and --policy repeat. By default, every policy plays every scenario.
    """
    from perishable_cli import outputs, terminal
    from perishable_env import SCENARIOS, InputError
    from perishable_env.support.files import write_atomically
    from perishable_env.support.workers import Workers
    from perishable_experiments.boards import page, schedule, tables
    from perishable_experiments.boards.board import Board
    from perishable_experiments.boards.measure import FAILED
    from perishable_experiments.policies import NAMES, find_policy
    from perishable_experiments.running.journal import Journal

    markets = schedule.named_markets(market or SCENARIOS)
    sources = [find_policy(name, trust_pickle, transfer) for name in dict.fromkeys(policy or NAMES)]
    files = {"--json": json, "--html": html, "--csv": csv, "--markdown": markdown}
    outputs.check_outputs(files, [*(market or ()), *(source.file for source in sources if source.file)])

    work, journal = schedule.plan(markets, sources, episodes, seed), Journal()
    if not resume:
        journal.forget(work.values())
    if jobs is None and backend == "local" and episodes is None and len(work) <= 16:
        jobs = 1  # Workers would take longer to start than the work takes.
    with Workers(jobs, backend, address) as workers, terminal.progress_bar("Measuring") as progress:
        contests = schedule.carry_out(work, workers, journal, progress)
    outcomes = [(name, outcome) for contest in contests for name, outcome in contest.outcomes.items()]
    if all(outcome.welfare is None for _, outcome in outcomes):
        journal.forget(work.values())
        raise InputError(f"policy: no entry has a result. {outcomes[0][0]}: {outcomes[0][1].reason}")

    command = ["perishable", "leaderboard"]
    for flag, values in (
        ("--market", market),
        ("--policy", policy),
        ("--episodes", episodes and [episodes]),
        ("--seed", [seed]),
    ):
        command += [word for value in values or () for word in (flag, str(value))]
    command += ["--trust-pickle"] * trust_pickle + ["--transfer"] * transfer
    board = Board(contests, [source.name for source in sources], seed, shlex.join(command))

    outputs.write_json(json, board.to_json())
    for path, render in ((html, page.to_html), (csv, tables.to_csv), (markdown, tables.to_markdown)):
        if path is not None:
            write_atomically(path, render(board))
    journal.forget(work.values())
    for contest in contests:
        terminal.show(tables.market_grid(board, contest))
    if len(contests) > 1:
        terminal.show(tables.overall_grid(board))
    terminal.say(tables.LEGEND, "dim")
    if failures := sum(outcome.status == FAILED for _, outcome in outcomes):
        terminal.say(f"warning: {failures} of {len(outcomes)} entries failed; the reasons are above", stderr=True)
