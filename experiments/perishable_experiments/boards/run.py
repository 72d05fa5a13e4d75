"""Planning a leaderboard's measurements, and carrying them out."""

import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from perishable_baselines import LEARNERS
from perishable_env import SCENARIOS, InputError, Market, PolicyWarning
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.evaluation.evaluate import MAX_EPISODES
from perishable_env.support.errors import whole_number
from perishable_env.support.workers import Workers
from perishable_experiments.boards.board import Board
from perishable_experiments.boards.contest import Contest
from perishable_experiments.boards.measure import measure_marks, measure_policy, measure_prophet
from perishable_experiments.markets import Markets, chosen_markets
from perishable_experiments.policies import NAMES, PolicySource, find_policies
from perishable_experiments.running.outcome import Outcome
from perishable_experiments.running.tasks import APART, HERE, Task, run_tasks

Key = tuple[str, str, str]
"""A market's name, what is measured in it, and for a policy its name."""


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

    Args:
        policies: a list, or a dict by name. Each is a built-in name, an agent's path, "file.py:name",
            "module:name", anything that `evaluate` takes, or a factory that makes such a thing from a `Market`.
            By default, every built-in policy; those that learn only if a market is hidden.
        markets: a list, or a dict by name, of anything that `load_market` takes. By default, the `paper` suite.
        suite: "paper", "shop", "hidden" or "all": its scenarios, besides any `markets`.
        episodes: for each sampled figure. By default, it goes by the market's length.
        seed: chooses the episodes, and seeds the policies' own draws.
        jobs, backend, address: as `Workers` takes them. They change no figure. Live objects run in this process.
        resume: reuse the finished rows of an interrupted run.
        trust_pickle: load Stable-Baselines3 zips, which can run any code.
        transfer: let an agent or a model play markets that it was not trained on.
        progress: show how far a long run has come.

    Raises:
        InputError: an argument is wrong, or no entry has a result.
    """
    chosen = chosen_markets(markets, suite, SCENARIOS)
    usual = [*NAMES, *LEARNERS] if any(market.is_hidden for market in chosen.values()) else NAMES
    sources = find_policies(usual if policies is None else policies, trust_pickle, transfer)
    seed = whole_number("seed", seed, 0)
    episodes = None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)
    counts = {name: episodes or default_episodes(market) for name, market in chosen.items()}
    tasks: dict[Key, Task] = {}
    for name, market in chosen.items():
        tasks |= _plan(name, market, sources, counts[name], seed)
    is_small = episodes is None and len(tasks) <= 16 and sum(task.place == APART for task in tasks.values()) < 2
    if jobs is None and backend == "local" and is_small:
        jobs = 1  # Workers would take longer to start than the work takes.
    done = run_tasks(tasks, Workers(jobs, backend, address), "Measuring", resume, progress)

    contests = [_contest(name, market, counts[name], done) for name, market in chosen.items()]
    if not any(contest.standings for contest in contests):
        name, outcome = next(iter(contests[0].outcomes.items()))
        raise InputError(f"policy: no entry has a result. {name}: {outcome.reason}")
    settings = {"episodes": episodes, "seed": seed, "trust_pickle": trust_pickle, "transfer": transfer}
    board = Board(contests, [source.name for source in sources], seed, _call(sources, list(chosen), settings))
    for problem in board.problems():
        warnings.warn(problem, PolicyWarning, stacklevel=2)
    return board


def default_episodes(market: Market) -> int:
    """About 1.5 million steps' worth, so that a long market takes no longer than a short one.

    A hidden market gets twice that, since no figure of a policy that learns is exact.
    """
    return episodes_for(market, 1.5e6, 200, 10_000) * (2 if market.is_hidden else 1)


def _plan(name: str, market: Market, sources: Sequence[PolicySource], episodes: int, seed: int) -> dict[Key, Task]:
    """The prophet, the ceilings, and each policy."""
    setting, cost = ["leaderboard", market.name, market.to_dict(), episodes], market.last_step**0.5
    yardsticks = {
        "prophet": partial(measure_prophet, market, episodes, seed),
        "marks": partial(measure_marks, market, episodes, seed),
    }
    tasks = {
        (name, kind, ""): Task(work, seed, [setting, kind], cost=cost, essential=True)
        for kind, work in yardsticks.items()
    }
    for source in sources:
        work = partial(measure_policy, source, market, episodes, seed)
        identity = source.identity and [setting, source.identity]
        tasks[name, "policy", source.name] = Task(work, seed, identity, source.place, source.origin, cost)
    return tasks


def _contest(name: str, market: Market, episodes: int, done: Mapping[Key, Outcome]) -> Contest:
    prophet, marks = done[name, "prophet", ""], done[name, "marks", ""]
    if not prophet.figures:
        raise InputError(f"market: {name}: {prophet.reason}")
    outcomes = {policy: outcome for (at, kind, policy), outcome in done.items() if (at, kind) == (name, "policy")}
    return Contest(name, market, episodes, prophet.figures["payoff"], marks.figures, outcomes)


def _call(sources: Sequence[PolicySource], markets: list[str], settings: Mapping[str, Any]) -> str:
    """How the board was made, with `...` for each live object."""
    entries = ", ".join(f"{each.name!r}: {'...' if each.place == HERE else repr(each.given)}" for each in sources)
    rest = "".join(f", {name}={value}" for name, value in settings.items() if value or name == "seed")
    return f"perishable_experiments.leaderboard({{{entries}}}, {markets}{rest})"
