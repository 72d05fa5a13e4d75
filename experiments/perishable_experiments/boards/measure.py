"""Measuring some policies in some markets, with a task for each pair. The stress test uses this too."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import cache, partial
from typing import NamedTuple, TypeVar

from perishable_agents.by_name.places import APART
from perishable_agents.by_name.sources import PolicySource
from perishable_baselines import Planner
from perishable_env import InputError, Market, expected_prophet
from perishable_env.evaluation.ceilings import Ceilings, ceilings
from perishable_env.evaluation.evaluate import expected_outcome, expected_payoff
from perishable_env.support.text import printable
from perishable_env.support.workers import Workers
from perishable_experiments.boards.contest import Contest
from perishable_experiments.running.outcome import Figures, Outcome
from perishable_experiments.running.packed_market import PackedMarket
from perishable_experiments.running.tasks import Task, run_tasks

K = TypeVar("K", bound=Hashable)

MAX_SAMPLES = 200_000_000
"""Episodes times policies times markets. Pairing needs each episode's error, so all of them are kept in memory."""

_FEW_TASKS = 16
_PROPHET = ("prophet",)
_CEILINGS = ("ceilings",)


class Setting(NamedTuple):
    """A market to be played, and how.

    Attributes:
        name: what the tables call it.
        market: the market, with any truth.
        told: its told side. Settings that share this object share the work of building their policies.
        episodes: how many each sampled figure comes from.
        never_learning: whether to measure `planner`, as the payoff of a seller who never learns.
        exact_prophet: whether to compute the prophet's payoff where that can be done. Sampling it is quicker.
    """

    name: str
    market: Market
    told: Market
    episodes: int
    never_learning: bool = False
    exact_prophet: bool = True


def run_contests(
    sources: Sequence[PolicySource],
    settings: Mapping[K, Setting],
    seed: int,
    workers: Workers,
    resume: bool,
    progress: bool,
) -> dict[K, Contest]:
    """Play every policy in every market.

    Args:
        sources: the policies.
        settings: the markets, each under a key.
        seed: chooses the episodes, and seeds the policies' own draws.
        workers: where the tasks run.
        resume: whether to reuse what an interrupted run finished.
        progress: whether to show how far a long run has come.

    Returns:
        Each market's results, under its key.

    Raises:
        InputError: the results would not fit in memory.
    """
    episodes = [setting.episodes for setting in settings.values()]
    # The prophet counts as one more policy, and the overall ranking as one more market.
    samples = (len(sources) + 1) * (sum(episodes) + max(episodes))
    if samples > MAX_SAMPLES:
        raise InputError(
            f"episodes: all the policies and markets together would keep {samples:,} episodes in memory, past the "
            f"limit of {MAX_SAMPLES:,}. Use fewer episodes, or run fewer policies or markets at a time"
        )
    pack = cache(PackedMarket.of)
    by_market = {key: _tasks_of(setting, sources, seed, pack) for key, setting in settings.items()}
    tasks = {(key, part): task for key, its_tasks in by_market.items() for part, task in its_tasks.items()}
    done = run_tasks(tasks, workers, "Measuring", resume, progress)
    return {key: _contest(settings[key], seed, {part: done[key, part] for part in by_market[key]}) for key in settings}


def require_a_result(contests: Sequence[Contest]) -> None:
    """Refuse a run in which every policy failed or did not apply, with the first one's reason."""
    if not any(contest.standings for contest in contests):
        name, outcome = next(iter(contests[0].outcomes.items()))
        raise InputError(printable(f"policy: no entry has a result. {name}: {outcome.reason}"))


def is_quick(sources: Sequence[PolicySource], settings: Mapping[K, Setting]) -> bool:
    """Whether worker processes would take longer to start than the work takes, with the default episodes."""
    own_processes = len(settings) * sum(source.place == APART for source in sources)
    return len(settings) * (len(sources) + 2) <= _FEW_TASKS and own_processes < 2


def _tasks_of(
    setting: Setting, sources: Sequence[PolicySource], seed: int, pack: Callable[[Market], PackedMarket]
) -> dict[tuple[str, ...], Task]:
    """The tasks of one market: the prophet, the ceilings, and each policy."""
    market = setting.market
    packed = pack(market)
    identity = ["leaderboard", market.name, packed.digest, setting.episodes]
    options = [setting.never_learning, setting.exact_prophet]
    cost = (market.last_step * market.seasons) ** 0.5
    upper_bounds = {
        _PROPHET: partial(_measure_prophet, packed, setting.episodes, seed, setting.exact_prophet),
        _CEILINGS: partial(_measure_ceilings, packed, setting.episodes, seed, setting.never_learning),
    }
    tasks: dict[tuple[str, ...], Task] = {
        part: Task(work, seed, [identity, part, options], cost=cost, essential=True)
        for part, work in upper_bounds.items()
    }
    for source in sources:
        tasks["policy", source.name] = Task(
            work=partial(_measure_policy, source, pack(setting.told), packed, setting.episodes, seed),
            seed=seed,
            identity=source.identity and [identity, source.identity],
            place=source.place,
            source=source.origin,
            cost=cost,
            entry=source.name,
        )
    return tasks


def _measure_prophet(packed: PackedMarket, episodes: int, seed: int, exact: bool) -> Figures:
    return {"payoff": expected_prophet(packed.unpack(), episodes, seed, exact)}


def _measure_ceilings(packed: PackedMarket, episodes: int, seed: int, never_learning: bool) -> Figures:
    market = packed.unpack()
    planner = expected_payoff(Planner(market.told), market, episodes, seed).mean if never_learning else None
    return {"ceilings": list(ceilings(market)), "never_learning": planner}


def _measure_policy(
    source: PolicySource, told: PackedMarket, packed: PackedMarket, episodes: int, seed: int
) -> Figures:
    market = packed.unpack()
    outcome = expected_outcome(source.build(told.unpack(), seed), market, episodes, seed)
    figures = {"payoff": outcome.payoff, "sold": outcome.sold.mean}
    return figures | ({"seasons": outcome.seasons} if market.seasons > 1 else {})


def _contest(setting: Setting, seed: int, done: Mapping[tuple[str, ...], Outcome]) -> Contest:
    for part in (_PROPHET, _CEILINGS):
        if not done[part].figures:
            raise InputError(printable(f"market: {setting.name}: {done[part].reason}"))
    return Contest(
        name=setting.name,
        market=setting.market,
        episodes=setting.episodes,
        seed=seed,
        prophet=done[_PROPHET].figures["payoff"],
        ceilings=Ceilings(*done[_CEILINGS].figures["ceilings"]),
        outcomes={part[1]: outcome for part, outcome in done.items() if part[0] == "policy"},
        never_learning=done[_CEILINGS].figures["never_learning"],
    )
