"""The search, from its arguments to its result."""

from typing import Any

from perishable_agents.by_name.places import HERE
from perishable_agents.by_name.sources import find_policy
from perishable_env import InputError
from perishable_env.support.errors import whole_number
from perishable_env.support.progress import progress_bar
from perishable_env.support.workers import Workers
from perishable_experiments.arguments import checked_episodes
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

    The markets are of the paper's model: they have one season, and the seller is told them right.

    Args:
        policy: an entry as `leaderboard` takes it, which can play any market. A live one runs in this process.
        seconds: the time budget of the search. Measuring the worst market afresh comes on top.
        generations: stop after so many. Given enough seconds, the result then repeats exactly.
        groups: the most groups in a market, up to 12.
        atoms: the rows in a market's table of values, up to 20.
        items: exactly so many items, if it is given.
        max_items: the most items, up to 1,000.
        mean_horizon: exactly this mean for every horizon, in steps, if it is given.
        max_horizon: the largest mean horizon, in steps, up to 5,000.
        against_optimal: whether to look for the least share of the optimal seller, and not of the prophet.
        episodes: how many the worst market is measured afresh on. By default, it goes by the market's length.
        seed: seeds the search, the episodes and the policy's own draws.
        jobs: the number of worker processes; by default, every core.
        backend: where the workers run: "local" or "ray".
        address: a Ray cluster's "host:port". Without one, Ray starts on this machine.
        progress: whether to show how far the search has come.

    Returns:
        The worst market found, with the policy's figures in it.

    Raises:
        InputError: an argument is wrong, or the policy can play none of the markets.

    Example:
        >>> worst = search("single-item", items=1, mean_horizon=10, generations=2, jobs=1)
        >>> 1 < worst.ratio <= 2 - 1 / 10
        True
    """
    from perishable_experiments.searches.optimise import Objective, find_worst  # SciPy's optimisers load slowly.
    from perishable_experiments.searches.space import Space

    if not 0 < seconds < 1e9:
        raise InputError(f"--seconds: must be a positive number, not {seconds}")
    generations = None if generations is None else whole_number("generations", generations, 2)
    episodes = checked_episodes(episodes)
    source = find_policy(policy)
    space = Space(groups, atoms, max_items, max_horizon, items, mean_horizon)
    objective = Objective(source, space, against_optimal, whole_number("seed", seed, 0))
    workers = Workers() if source.place == HERE else Workers(jobs, backend, address)
    with progress_bar("Searching", progress) as report, workers:
        found = find_worst(objective, seconds, generations, workers, report)
    with progress_bar("Measuring the worst market afresh", progress):
        return WorstCase(found.market, measure_again(objective, found, episodes))
