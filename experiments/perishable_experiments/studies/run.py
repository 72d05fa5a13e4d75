"""Planning a study's runs, and carrying them out."""

import os
import warnings
from collections.abc import Iterable, Mapping
from functools import partial
from itertools import product
from typing import Any

from perishable_env import InputError, Market, PolicyWarning
from perishable_env.evaluation.evaluate import MAX_EPISODES
from perishable_env.support.errors import whole_number
from perishable_env.support.files import PathLike
from perishable_env.support.workers import Workers
from perishable_experiments.boards.run import default_episodes
from perishable_experiments.markets import Markets, chosen_markets
from perishable_experiments.running.outcome import OK, Outcome
from perishable_experiments.running.tasks import Task, run_tasks
from perishable_experiments.studies.entries import Entry, find_learners
from perishable_experiments.studies.measure import LINES, measure_ceiling, measure_line, measure_run
from perishable_experiments.studies.result import Study
from perishable_experiments.studies.saved import described, read_saved, training_versions
from perishable_experiments.studies.scores import OVER_BUDGET, Run, Yardstick

LEARNERS = ("ppo", "sac")
MARKETS = ("grocery", "boutique", "bakery", "drivers", "hidden-fans")
BUDGETS = (16_384, 131_072)
SEEDS = 3
MAX_STEPS, MAX_SEEDS = 10**10, 1000

_OVERHEAD = 30_000
"""The steps that take about as long as starting a run and scoring it."""
_SLOWNESS = {"sb3-ppo": 8, "sac": 3, "recurrent-ppo": 2}
"""A step's time over that of `ppo`, for the order of the runs and the estimate of the time left."""


def study(
    learners: Any = None,
    markets: Markets | None = None,
    steps: int | Iterable[int] | None = None,
    seeds: int = SEEDS,
    *,
    suite: str | None = None,
    include: PathLike | Iterable[PathLike] = (),
    episodes: int | None = None,
    jobs: int | None = None,
    backend: str = "local",
    address: str | None = None,
    resume: bool = True,
    progress: bool = True,
) -> Study:
    """Rank learners by what they reach on a budget. A run that fails or overspends says so, and has no share.

    Args:
        learners: a list, or a dict by name. Each is a built-in name, "file.py:name", "module:name", or a function
            `learn(make_env, steps, seed) -> policy`. By default `LEARNERS`, or none if there is an `include`.
        markets: a list, or a dict by name, of anything that `load_market` takes. By default, `MARKETS`.
        steps: the budgets. Each is trained for afresh. By default, `BUDGETS`.
        seeds: how many. A learner gets 0, 1, and so on.
        suite: "paper", "shop", "hidden" or "all": its scenarios, besides any `markets`.
        include: saved studies' JSON files, whose runs are reported with these. They supply the default markets and
            budgets.
        episodes: for each sampled payoff. By default, it goes by the market's length.
        jobs, backend, address: as `Workers` takes them. They change no figure. A live function runs in this process
            unless they ask for several jobs or for Ray.
        resume: reuse the finished runs of an interrupted study.
        progress: show how far a long study has come.

    Raises:
        InputError: an argument is wrong, or every run failed.
    """
    paths = [include] if isinstance(include, str | os.PathLike) else list(include)
    saved = read_saved(paths)
    entries = find_learners((() if paths else LEARNERS) if learners is None else learners)
    chosen = chosen_markets(markets, suite, saved.markets() if paths and markets is None and suite is None else MARKETS)
    saved.check(chosen)
    budgets = _budgets(({run.steps for run in saved.runs} or BUDGETS) if steps is None else steps)
    seeds = whole_number("seeds", seeds, 1, MAX_SEEDS)
    episodes = None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)
    if jobs is None and backend == "local" and entries and all(entry.is_live for entry in entries.values()):
        jobs = 1  # Workers would have only the yardsticks to do, and would take longer to start.
    workers = Workers(jobs, backend, address)

    planned = list(product(entries, chosen, budgets, range(seeds)))
    kept = [run for run in saved.runs if run.market in chosen and run.steps in budgets]
    if twice := {run[:4] for run in kept}.intersection(planned):
        raise InputError(f"include: it has the run of {described(*min(twice))}; give the new learner another name")
    if not planned and not kept:
        raise InputError("learners: there must be at least one, or an included run in these markets and budgets")

    counts = {name: episodes or default_episodes(market) for name, market in chosen.items()}
    tasks: dict[tuple[Any, ...], Task] = {}
    for name, market in chosen.items():
        tasks |= _yardstick_tasks(name, market, counts[name])
    libraries, spread = training_versions(), backend != "local" or (jobs or 1) > 1
    places = {learner: entry.place(spread) for learner, entry in entries.items()}
    for learner, name, budget, seed in planned:
        entry, market = entries[learner], chosen[name]
        work = partial(measure_run, entry, market, budget, seed, counts[name])
        identity = None if entry.is_live else ["study", libraries, entry, market.to_dict(), budget, counts[name]]
        cost = _OVERHEAD + budget * (1 if entry.is_live else _SLOWNESS.get(str(entry.given), 1))
        tasks[learner, name, budget, seed] = Task(work, seed, identity, places[learner], entry.code, cost)
    done = run_tasks(tasks, workers, "Training" if planned else "Measuring", resume, progress)

    made = [_run(*key, done[key]) for key in planned]
    if made and all(run.status not in (OK, OVER_BUDGET) for run in made):
        raise InputError(f"learner: no run has a result. {made[0].learner}: {made[0].reason}")
    yardsticks = {name: _yardstick(name, market, counts[name], done) for name, market in chosen.items()}
    call = _call(entries, list(chosen), budgets, seeds, include=[str(path) for path in paths], episodes=episodes)
    result = Study([*made, *kept], yardsticks, call, saved.origins)
    told = dict.fromkeys(f"{key[0]}: {warning}" for key in planned for warning in done[key].warnings)
    for warning in [*told, *Study(made, yardsticks, call).problems()]:
        warnings.warn(warning, PolicyWarning, stacklevel=2)
    return result


def _budgets(steps: Any) -> list[int]:
    given = steps if isinstance(steps, Iterable) and not isinstance(steps, str) else [steps]
    if not (budgets := sorted({whole_number("steps", each, 1, MAX_STEPS) for each in given})):
        raise InputError("steps: there must be at least one budget")
    return budgets


def _yardstick_tasks(name: str, market: Market, episodes: int) -> dict[tuple[Any, ...], Task]:
    works = {line: partial(measure_line, line, market, episodes) for line in LINES}
    return {
        (name, kind): Task(work, 0, ["study", kind, market.to_dict(), episodes], cost=_OVERHEAD, essential=True)
        for kind, work in {"ceiling": partial(measure_ceiling, market, episodes), **works}.items()
    }


def _yardstick(name: str, market: Market, episodes: int, done: Mapping[tuple[Any, ...], Outcome]) -> Yardstick:
    ceiling = done[name, "ceiling"]
    if not ceiling.figures.get("value", 0) > 0:
        raise InputError(f"market: {name}: {ceiling.reason or 'no seller can gain anything in it'}")
    top, played = ceiling.figures["value"], [line for line in LINES if done[name, line].figures]
    lines = {line: done[name, line].figures["payoff"].mean / top for line in played}
    return Yardstick(market, ceiling.figures["name"], top, lines, episodes)


def _run(learner: str, market: str, steps: int, seed: int, outcome: Outcome) -> Run:
    payoff, used = outcome.figures.get("payoff"), outcome.figures.get("steps_used")
    if payoff is not None:
        return Run(learner, market, steps, seed, payoff.mean, payoff.se, payoff.is_exact, used, OK, None)
    fate = (outcome.status, outcome.reason) if used is None else (OVER_BUDGET, f"it took at least {used:,} steps")
    return Run(learner, market, steps, seed, None, None, None, used, *fate)


def _call(entries: Mapping[str, Entry], markets: list[str], budgets: list[int], seeds: int, **rest: Any) -> str:
    """How the study was made, with `...` for each live function."""
    learners = ", ".join(f"{name!r}: {'...' if each.is_live else repr(each.given)}" for name, each in entries.items())
    keywords = "".join(f", {name}={value}" for name, value in rest.items() if value)
    return f"perishable_experiments.study({{{learners}}}, {markets}, {budgets}, {seeds}{keywords})"
