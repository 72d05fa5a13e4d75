"""An experiment's tasks, run so that none depends on another, on their order, or on the number of workers."""

import pickle
import sys
import warnings
from collections.abc import Callable, Hashable, Mapping
from contextlib import redirect_stdout, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import cloudpickle

import perishable_baselines
from perishable_agents.by_name.generators import seeded
from perishable_agents.by_name.places import ANYWHERE, APART, HERE
from perishable_agents.by_name.provenance import digest, files_read, watch_files
from perishable_agents.by_name.user_code import Reference
from perishable_env import InputError, NotApplicableError, SlowPolicyWarning, TooLargeError, evaluate
from perishable_env.support.errors import MissingExtraError, WorkerLostError
from perishable_env.support.progress import progress_bar
from perishable_env.support.text import printable
from perishable_env.support.workers import Workers
from perishable_experiments.running.journal import Journal
from perishable_experiments.running.outcome import FAILED, NOT_APPLICABLE, Figures, Outcome
from perishable_experiments.running.packed_market import forget_unpacked

K = TypeVar("K", bound=Hashable)

_OUT_OF_MEMORY = "it ran out of memory; use fewer episodes or jobs, or a smaller market"


class Task(NamedTuple):
    """A piece of work, and how to run it.

    Attributes:
        work: runs on one thread with the global generators seeded. What it prints goes to stderr.
        seed: for those generators.
        identity: all that fixes the result, but for our code and the files that the work reads, as JSON can hold
            it. With None, the task is never resumed.
        place: `ANYWHERE`, `APART` or `HERE`.
        source: the user's code or file that the work loads.
        cost: its time beside the others', roughly.
        entry: the name of the policy or learner that it measures.
        essential: the experiment is void without it, so a failure is raised and not recorded.
    """

    work: Callable[[], Figures]
    seed: int
    identity: Any = None
    place: str = ANYWHERE
    source: Reference | Path | None = None
    cost: float = 1.0
    entry: str = ""
    essential: bool = False


def can_be_pickled(thing: object) -> bool:
    """Whether it can be sent to another process."""
    with suppress(Exception):
        return bool(cloudpickle.dumps(thing))
    return False


def run_tasks(
    tasks: Mapping[K, Task], workers: Workers, label: str, resume: bool = True, progress: bool = True
) -> dict[K, Outcome]:
    """Each task's outcome, in the tasks' order. With `resume`, what an interrupted run finished is reused."""
    journal = Journal()
    known = {key: [task.identity, task.seed] for key, task in tasks.items() if task.identity is not None}
    done = {key: outcome for key, each in known.items() if resume and (outcome := journal.recall(each))}
    here = [key for key, task in tasks.items() if task.place == HERE and key not in done]
    sent = [key for key, task in tasks.items() if task.place != HERE and key not in done]
    if workers.jobs > 1:  # Long tasks go first, so that no worker is left with one at the end.
        sent.sort(key=lambda key: -tasks[key].cost)
    hinted: set[str] = set()
    total = sum(task.cost for task in tasks.values())

    with progress_bar(label, progress) as report, workers:

        def report_progress(news: str | None = None) -> None:
            report(sum(tasks[key].cost for key in done), total, news)

        def finish(key: K, outcome: Outcome) -> None:
            if tasks[key].essential and outcome.status == FAILED:
                raise WorkerLostError(f"a task could not be finished: {outcome.reason}")
            if outcome.speed_hint and tasks[key].entry not in hinted:  # At once, while the rest is still to run.
                hinted.add(tasks[key].entry)
                hint = f"{tasks[key].entry}: {outcome.speed_hint.removeprefix('policy: ')}"
                warnings.warn(printable(hint), SlowPolicyWarning, stacklevel=2)
            done[key] = outcome
            journal.keep(known.get(key), outcome)
            report_progress()

        report_progress(f"Resuming: {len(done)} of {len(tasks)} tasks are finished." if done else None)
        for number, outcome in workers.run(
            [partial(_attempt, _with_pickled_work(tasks[key])) for key in sent],
            apart=[number for number, key in enumerate(sent) if tasks[key].place == APART],
            warm_up=_warm_up,
            if_lost=partial(Outcome, {}, FAILED),
        ):
            finish(sent[number], outcome)
        for key in here:  # These come last, since they may change this process, in which others run under one job.
            finish(key, Workers().map([partial(_attempt, tasks[key])])[0])
    for identity in known.values():
        journal.forget(identity)
    forget_unpacked()
    return {key: done[key] for key in tasks}


def _with_pickled_work(task: Task) -> Task:
    return task._replace(work=_UnpickledLate(task.work)) if task.place == APART else task


class _UnpickledLate:
    """A user's work, which is unpickled only once its task runs: that runs their imports, which may draw or fail.

    It is pickled only as it is sent, so that a long queue does not hold a copy of the market for each task.
    """

    def __init__(self, work: Callable[[], Figures]) -> None:
        self._work = work

    def __call__(self) -> Figures:
        return self._work()

    def __reduce__(self) -> tuple[Any, ...]:
        return partial, (_run_pickled, cloudpickle.dumps(self._work))


def _run_pickled(work: bytes) -> Figures:
    return pickle.loads(work)()


@cache
def _warm_up() -> None:
    """Load the kernels once, in the process from which each task of a user's is forked."""
    for exact in (False, True):
        evaluate(perishable_baselines.make("balance", "tight"), "tight", 2, exact=exact)


def _attempt(task: Task) -> Outcome:
    """Run a task, and note its warnings and the files that it read."""
    code = task.source if isinstance(task.source, Reference) else None
    file = code.file if code else task.source
    # Taken before it is loaded, since training may replace a checkpoint meanwhile.
    files = [(str(file), digest(file))] if isinstance(file, Path) else []
    if task.place == APART:
        watch_files()
    with warnings.catch_warnings(record=True) as caught, redirect_stdout(sys.stderr):
        warnings.simplefilter("always", UserWarning)
        outcome = _outcome(task)
    if task.place == APART:
        files += files_read(package=code.module.partition(".")[0] if code else "")
    hint = next((str(each.message) for each in caught if issubclass(each.category, SlowPolicyWarning)), None)
    relevant = (each for each in caught if not issubclass(each.category, DeprecationWarning | SlowPolicyWarning))
    messages = (str(each.message) for each in relevant if issubclass(each.category, UserWarning | RuntimeWarning))
    return outcome._replace(warnings=tuple(dict.fromkeys(messages)), files=tuple(files), speed_hint=hint)


def _outcome(task: Task) -> Outcome:
    try:
        with seeded(task.seed):
            return Outcome(task.work())
    except NotApplicableError as error:
        return Outcome({}, NOT_APPLICABLE, str(error))
    except MemoryError:
        if task.essential:
            raise TooLargeError(f"market: {_OUT_OF_MEMORY}") from None
        return Outcome({}, FAILED, _OUT_OF_MEMORY)
    except (Exception, SystemExit) as error:  # One entry's fault must not cost the others their results.
        if task.essential:
            raise
        is_ours = isinstance(error, InputError | MissingExtraError)
        return Outcome({}, FAILED, str(error) if is_ours else f"{type(error).__name__}: {error}")
