"""The leaderboard, from its arguments to its result."""

from dataclasses import replace
from typing import Any

from perishable_agents.by_name.sources import find_policies
from perishable_env import SCENARIOS
from perishable_env.support.errors import whole_number
from perishable_env.support.workers import Workers
from perishable_experiments.arguments import call_text, checked_episodes, warn_caller
from perishable_experiments.boards.board import Board
from perishable_experiments.boards.defaults import default_episodes, default_policies, told_right_episodes
from perishable_experiments.boards.measure import Setting, is_quick, require_a_result, run_contests
from perishable_experiments.markets import Markets, chosen_markets


def leaderboard(
    policies: Any = None,
    markets: Markets | None = None,
    *,
    suite: str | None = None,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    backend: str = "local",
    address: str | None = None,
    resume: bool = True,
    trust_pickle: bool = False,
    transfer: bool = False,
    progress: bool = True,
) -> Board:
    """Rank policies by competitive ratio. An entry that fails gets a row that says why, and a warning.

    In a market with a truth, each policy is built for `market.told`. It is scored twice: in the true market, and in
    the told one, where it is told right.

    Args:
        policies: a list, or a dict by name. Each is a built-in name, one price such as "price:2.5", an agent's or a
            plan's path, "file.py:name", "module:name", anything that `evaluate` takes, or a factory that makes such
            a thing from a `Market`. By default, the built-in policies that suit the markets.
        markets: a list, or a dict by name, of anything that `load_market` takes. By default, the `paper` suite.
        suite: a key of `perishable_env.SUITES`, whose scenarios are played besides any `markets`.
        episodes: how many each sampled figure comes from. By default, it goes by the market's length.
        seed: chooses the episodes, and seeds the policies' own draws.
        jobs: the number of worker processes; by default, every core. It changes no figure. Live objects run in this
            process.
        backend: where the workers run: "local" or "ray".
        address: a Ray cluster's "host:port". Without one, Ray starts on this machine.
        resume: whether to reuse the finished rows of an interrupted run.
        trust_pickle: whether to load Stable-Baselines3 zips, which can run any code.
        transfer: whether an agent or a model may play markets that it was not trained on.
        progress: whether to show how far a long run has come.

    Returns:
        The board, which prints itself and has `rows`, `ranking` and `save`.

    Raises:
        InputError: an argument is wrong, or no entry has a result.

    Example:
        >>> board = leaderboard(["balance", "optimal"], ["single-uniform"])
        >>> [row["policy"] for row in board.rows]
        ['optimal', 'balance']
    """
    chosen = chosen_markets(markets, suite, SCENARIOS)
    sources = find_policies(default_policies(chosen.values()) if policies is None else policies, trust_pickle, transfer)
    seed = whole_number("seed", seed, 0)
    episodes = checked_episodes(episodes)

    settings = {}
    for name, market in chosen.items():
        count = episodes or default_episodes(market)
        never_learning = market.is_hidden and not market.has_truth
        settings[name, "true"] = Setting(name, market, market.told, count, never_learning)
        if market.has_truth:
            settings[name, "told"] = Setting(name, market.told, market.told, episodes or told_right_episodes(market))
    if jobs is None and backend == "local" and episodes is None and is_quick(sources, settings):
        jobs = 1
    played = run_contests(sources, settings, seed, Workers(jobs, backend, address), resume, progress)

    contests = [replace(played[name, "true"], told_right=played.get((name, "told"))) for name in chosen]
    require_a_result(contests)
    entries = {source.name: source.given for source in sources}
    keywords = {"episodes": episodes, "seed": seed, "trust_pickle": trust_pickle, "transfer": transfer}
    board = Board(contests, list(entries), seed, call_text("leaderboard", entries, list(chosen), **keywords))
    warn_caller(board.problems())
    return board
