"""A study, from its arguments to its result."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from itertools import product
from typing import Any

from perishable_env import InputError
from perishable_env.evaluation.ceilings import Ceilings
from perishable_env.support.errors import whole_number
from perishable_env.support.files import PathLike
from perishable_env.support.text import printable
from perishable_env.support.workers import Workers
from perishable_experiments.arguments import call_text, checked_episodes, warn_caller
from perishable_experiments.boards.defaults import default_episodes
from perishable_experiments.markets import Markets, chosen_markets, named_markets
from perishable_experiments.running.outcome import OK, Outcome
from perishable_experiments.running.packed_market import PackedMarket
from perishable_experiments.running.tasks import Task, run_tasks
from perishable_experiments.scales import PROPHET
from perishable_experiments.studies.entries import Entry, find_learners
from perishable_experiments.studies.measure import LINES, measure_ceilings, measure_line, measure_run
from perishable_experiments.studies.pairs import MarketPair, pair_markets
from perishable_experiments.studies.result import Study
from perishable_experiments.studies.saved import Saved, described, read_saved, training_versions
from perishable_experiments.studies.scores import OVER_BUDGET, Run, Scale

LEARNERS = ("ppo", "sac")
MARKETS = ("grocery", "boutique", "bakery", "drivers", "hidden-fans")
BUDGETS = (16_384, 131_072)
SEEDS = 3
MAX_STEPS = 10**10
MAX_SEEDS = 1000
MAX_RUNS = 100_000

_OVERHEAD = 30_000
"""The steps that take about as long as starting a run and scoring it."""
_SLOWNESS = {"sb3-ppo": 8, "sac": 3, "recurrent-ppo": 2, "memory-ppo": 0.2}
"""A step's time over that of `ppo`, for the order of the runs and the estimate of the time left."""

_RunKey = tuple[str, str, int, int]
"""A learner, a training market, a budget and a seed."""


def study(
    learners: Any = None,
    markets: Markets | None = None,
    steps: int | Iterable[int] | None = None,
    seeds: int = SEEDS,
    *,
    suite: str | None = None,
    test_markets: Markets | None = None,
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
            `learn(make_env, steps, seed) -> policy`. By default "ppo" and "sac", or none if there is an `include`.
        markets: where they train: a list, or a dict by name, of anything that `load_market` takes. By default, five
            scenarios; or the told sides of the `test_markets`, if there are any.
        steps: the budgets, in offers. Each is trained for afresh. By default, 16,384 and 131,072.
        seeds: how many runs each learner gets in each market on each budget. Their seeds are 0, 1, and so on.
        suite: a key of `perishable_env.SUITES`, whose scenarios are trained in besides any `markets`.
        test_markets: where the policies are scored, given as `markets` is. Each training market goes with the one
            that has the same told side. By default, a policy is scored where it was trained.
        include: saved studies' JSON files, whose runs are reported with these. They supply the default markets, test
            markets and budgets.
        episodes: how many each sampled payoff comes from. By default, it goes by the market's length.
        jobs: the number of worker processes; by default, every core. It changes no figure. A live function runs in
            this process, unless this asks for several or the back end is Ray.
        backend: where the workers run: "local" or "ray".
        address: a Ray cluster's "host:port". Without one, Ray starts on this machine.
        resume: whether to reuse the finished runs of an interrupted study.
        progress: whether to show how far a long study has come.

    Returns:
        The study, which prints itself and has `runs`, `summary`, `comparisons` and `save`.

    Raises:
        InputError: an argument is wrong, or every run failed.

    Example:
        >>> from perishable_env import as_policy
        >>> def learn(make_env, steps, seed):
        ...     return as_policy(lambda observation: [0.0], markov=True)
        >>> result = study({"idle": learn}, ["single-uniform"], steps=100, seeds=2)
        >>> [(run["seed"], run["steps_used"]) for run in result.runs]
        [(0, 0), (1, 0)]
    """
    paths = [include] if isinstance(include, str | os.PathLike) else list(include)
    saved = read_saved(paths)
    entries = find_learners((() if paths else LEARNERS) if learners is None else learners)
    pairs = _market_pairs(markets, suite, test_markets, saved)
    budgets = _budgets(({run.steps for run in saved.runs} or BUDGETS) if steps is None else steps)
    seeds = whole_number("seeds", seeds, 1, MAX_SEEDS)
    episodes = checked_episodes(episodes)
    use_workers = backend != "local" or (jobs or 1) > 1
    if jobs is None and backend == "local" and entries and all(entry.is_live for entry in entries.values()):
        jobs = 1  # Workers would have only the ceilings to do, and would take longer to start.
    workers = Workers(jobs, backend, address)

    if (count := len(entries) * len(pairs) * len(budgets) * seeds) > MAX_RUNS:
        raise InputError(
            f"seeds: the learners, markets, budgets and seeds make {count:,} runs, past the limit of {MAX_RUNS:,}. "
            "Run the study in pieces, and join them with --include"
        )
    planned = list(product(entries, pairs, budgets, range(seeds)))
    kept = [run for run in saved.runs if run.market in pairs and run.steps in budgets]
    if twice := {run.key for run in kept}.intersection(planned):
        raise InputError(f"include: it has the run of {described(*min(twice))}; give the new learner another name")
    if not planned and not kept:
        raise InputError("learners: there must be at least one, or an included run in these markets and budgets")

    counts = {name: episodes or default_episodes(pair.test) for name, pair in pairs.items()}
    tests = {name: PackedMarket.of(pair.test) for name, pair in pairs.items()}
    tasks = _scale_tasks(pairs, tests, counts) | _run_tasks(planned, entries, pairs, tests, counts, use_workers)
    done = run_tasks(tasks, workers, "Training" if planned else "Measuring", resume, progress)
    made = [_run(key, done[key]) for key in planned]
    if made and all(run.status not in (OK, OVER_BUDGET) for run in made):
        raise InputError(printable(f"learner: no run has a result. {made[0].learner}: {made[0].reason}"))

    scales = {name: _scale(name, pair, counts[name], done) for name, pair in pairs.items()}
    call = call_text(
        "study",
        {name: entry.given for name, entry in entries.items()},
        list(pairs),
        budgets,
        seeds,
        test_markets=list(dict.fromkeys(pair.test_name for pair in pairs.values() if pair.test_name)),
        include=[str(path) for path in paths],
        episodes=episodes,
    )
    warned = dict.fromkeys(f"{run.learner}: {warning}" for run in made for warning in done[run.key].warnings)
    warn_caller([*warned, *Study(made, scales, call).problems()])
    return Study([*made, *kept], scales, call, saved.origins)


def _market_pairs(
    markets: Markets | None, suite: str | None, test_markets: Markets | None, saved: Saved
) -> dict[str, MarketPair]:
    tests = {} if test_markets is None else named_markets(test_markets)
    if markets is not None or suite is not None or not (saved.pairs or tests):
        training = chosen_markets(markets, suite, MARKETS)
    elif saved.pairs:
        training = saved.training_markets()
    else:
        training = {f"{name} as told": market.told for name, market in tests.items()}
    pairs = pair_markets(training, tests or saved.test_markets(training))
    saved.check(pairs)
    return pairs


def _budgets(steps: Any) -> list[int]:
    given = steps if isinstance(steps, Iterable) and not isinstance(steps, str) else [steps]
    if not (budgets := sorted({whole_number("steps", each, 1, MAX_STEPS) for each in given})):
        raise InputError("steps: there must be at least one budget")
    return budgets


def _scale_tasks(
    pairs: Mapping[str, MarketPair], tests: Mapping[str, PackedMarket], episodes: Mapping[str, int]
) -> dict[tuple[Any, ...], Task]:
    """The ceilings, and the payoffs of `LINES`, in each market that policies are scored in."""
    tasks: dict[tuple[Any, ...], Task] = {}
    for name, pair in pairs.items():
        test = tests[name]
        works = {line: partial(measure_line, line, test, episodes[name]) for line in LINES}
        for kind, work in {"ceilings": partial(measure_ceilings, test, episodes[name]), **works}.items():
            identity = ["study", kind, test.digest, episodes[name]]
            tasks[pair.test_name or name, kind] = Task(work, 0, identity, cost=_OVERHEAD, essential=True)
    return tasks


def _run_tasks(
    planned: Sequence[_RunKey],
    entries: Mapping[str, Entry],
    pairs: Mapping[str, MarketPair],
    tests: Mapping[str, PackedMarket],
    episodes: Mapping[str, int],
    use_workers: bool,
) -> dict[tuple[Any, ...], Task]:
    libraries = training_versions()
    places = {learner: entry.place(use_workers) for learner, entry in entries.items()}
    digests = {name: [PackedMarket.of(pair.training).digest, tests[name].digest] for name, pair in pairs.items()}
    tasks: dict[tuple[Any, ...], Task] = {}
    for learner, name, budget, seed in planned:
        entry = entries[learner]
        tasks[learner, name, budget, seed] = Task(
            work=partial(measure_run, entry, pairs[name].training, tests[name], budget, seed, episodes[name]),
            seed=seed,
            identity=None if entry.is_live else ["study", libraries, entry, digests[name], budget, episodes[name]],
            place=places[learner],
            source=entry.code,
            cost=_OVERHEAD + budget * (1 if entry.is_live else _SLOWNESS.get(str(entry.given), 1)),
            entry=learner,
        )
    return tasks


def _scale(name: str, pair: MarketPair, episodes: int, done: Mapping[tuple[Any, ...], Outcome]) -> Scale:
    name = pair.test_name or name
    measured = done[name, "ceilings"]
    if not measured.figures:
        raise InputError(printable(f"market: {name}: {measured.reason}"))
    ceilings = Ceilings(*measured.figures["ceilings"])
    lines = {line: done[name, line].figures["payoff"] for line in LINES if done[name, line].figures}
    tightest = PROPHET if ceilings.tightest is None else ceilings.tightest.name
    scale = Scale(pair, tightest, ceilings, measured.figures["prophet"], lines, episodes)
    if not scale.payoff > 0:
        raise InputError(printable(f"market: {name}: no seller can gain anything in it"))
    return scale


def _run(key: _RunKey, outcome: Outcome) -> Run:
    run = Run(*key, **outcome.figures, status=outcome.status, reason=outcome.reason)
    if run.payoff is None and run.steps_used is not None:
        return run._replace(status=OVER_BUDGET, reason=f"it took at least {run.steps_used:,} steps")
    return run
