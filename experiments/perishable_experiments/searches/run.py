"""The search, from its arguments to its result."""

from typing import Any

from perishable_env import InputError
from perishable_env.evaluation.evaluate import MAX_EPISODES
from perishable_env.support.errors import whole_number
from perishable_env.support.progress import progress_bar
from perishable_env.support.workers import Workers
from perishable_experiments.policies import find_policy
from perishable_experiments.running.tasks import HERE
from perishable_experiments.searches.report import WorstCase, measure_again


def search(
    policy: Any,
    *,
    seconds: float = 60,
    generations: int | None = None,
    groups: int = 2,
    atoms: int = 4,
    items: int | None = None,
    max_items: int = 40,
    mean_horizon: float | None = None,
    max_horizon: float = 100,
    against_optimal: bool = False,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    backend: str = "local",
    address: str | None = None,
    progress: bool = True,
) -> WorstCase:
    """Find the MHR market on which a policy does worst. That is a lower bound on its worst case, and no guarantee.

    Args:
        policy: an entry as `leaderboard` takes it, which can play any market. A live one runs in this process.
        seconds: the time budget.
        generations: stop after so many. Given enough seconds, the result then repeats exactly.
        groups, max_items, max_horizon: the most groups, the most items, and the largest mean horizon.
        atoms: rows in the table of values.
        items, mean_horizon: exactly so many items, and exactly this mean for every horizon.
        against_optimal: look for the least share of the optimal seller, and not of the prophet.
        episodes: for measuring the winner afresh. By default, it goes by the market's length.
        seed, jobs, backend, address, progress: as for `leaderboard`.
    """
    from perishable_experiments.searches.optimise import Objective, find_worst  # SciPy's optimisers load slowly.
    from perishable_experiments.searches.space import Space

    if not 0 < seconds < 1e9:
        raise InputError(f"--seconds: must be a positive number, not {seconds}")
    generations = None if generations is None else whole_number("generations", generations, 2)
    episodes = None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)
    source, space = find_policy(policy), Space(groups, atoms, max_items, max_horizon, items, mean_horizon)
    objective = Objective(source, space, against_optimal, whole_number("seed", seed, 0))
    workers = Workers() if source.place == HERE else Workers(jobs, backend, address)
    with progress_bar("Searching", progress) as report, workers:
        found = find_worst(objective, seconds, generations, workers, report)
    with progress_bar("Measuring the worst market afresh", progress):
        return WorstCase(found.market, measure_again(objective, found, episodes))
