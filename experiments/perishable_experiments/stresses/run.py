"""The stress test, from its arguments to its result."""

from collections.abc import Iterable
from typing import Any

from perishable_agents.by_name.sources import find_policies
from perishable_env import InputError, Market
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.markets.storage import MarketLike
from perishable_env.support.errors import whole_number
from perishable_env.support.workers import Workers
from perishable_experiments.arguments import call_text, checked_episodes, warn_caller
from perishable_experiments.boards.measure import Setting, require_a_result, run_contests
from perishable_experiments.markets import named_markets
from perishable_experiments.stresses.cases import Case, make_cases
from perishable_experiments.stresses.result import Stress


def stress(
    policies: Any = None,
    market: MarketLike = "grocery",
    *,
    errors: Iterable[str] | None = None,
    factors: Iterable[float] | None = None,
    episodes: int | None = None,
    seed: int = 0,
    jobs: int | None = None,
    backend: str = "local",
    address: str | None = None,
    resume: bool = True,
    trust_pickle: bool = False,
    transfer: bool = False,
    progress: bool = True,
) -> Stress:
    """Measure what policies lose when the market that they were built for is wrong, in one way at a time.

    Each policy is built for the told market. It then plays where the true values, their spread, the traffic or the
    items' lives are scaled by a factor, against the informed seller, who is told that.

    Args:
        policies: a list, or a dict by name, of entries as `leaderboard` takes them. "price:2.5" posts one price
            throughout. The conclusions are about the first. By default `planner`, `robust` and `fixed-price`, after
            `bayes` if the market is hidden.
        market: a scenario's name, a path, a dict or a `Market`. If it has a truth, that is what is scaled.
        errors: which of "values", "spread", "traffic" and "lives" to scale. By default, each.
        factors: what to scale them by, from 0.1 to 10. By default 0.5, 0.7, 1.4 and 2. The factor 1 is always added.
        episodes: how many each sampled figure comes from. By default, it goes by the market's length.
        seed: chooses the episodes, and seeds the policies' own draws.
        jobs: the number of worker processes; by default, every core. It changes no figure. Live objects run in this
            process.
        backend: where the workers run: "local" or "ray".
        address: a Ray cluster's "host:port". Without one, Ray starts on this machine.
        resume: whether to reuse what an interrupted run finished.
        trust_pickle: whether to load Stable-Baselines3 zips, which can run any code.
        transfer: whether an agent or a model may play a market that it was not trained on.
        progress: whether to show how far a long run has come.

    Returns:
        The result, which prints itself and has `rows`, `conclusions`, `figure` and `save`.

    Raises:
        InputError: an argument is wrong, or no entry has a result.

    Example:
        >>> result = stress(["optimal"], "single-uniform", errors=["values", "traffic"], factors=[0.5], jobs=1)
        >>> result.costliest[0]["error"]
        'values'
    """
    named = named_markets(market)
    if len(named) > 1:
        raise InputError("market: a stress test takes only one")
    ((name, given),) = named.items()
    sources = find_policies(_default_policies(given) if policies is None else policies, trust_pickle, transfer)
    cases = make_cases(given, errors, factors)
    seed = whole_number("seed", seed, 0)
    episodes = checked_episodes(episodes)

    count = episodes or episodes_for(given, 4e5, 200, 4000)
    unchanged = Setting(name, given, given.told, count, exact_prophet=False)
    settings: dict[Case | None, Setting] = {None: unchanged}
    settings |= {case: unchanged._replace(name=case.label, market=case.market) for case in cases if case.market}
    played = run_contests(sources, settings, seed, Workers(jobs, backend, address), resume, progress)
    require_a_result([played[None]])

    call = call_text(
        "stress",
        {source.name: source.given for source in sources},
        name,
        errors=errors and list(dict.fromkeys(case.error for case in cases)),
        factors=None if factors is None else sorted({case.factor for case in cases}),
        episodes=episodes,
        seed=seed,
        trust_pickle=trust_pickle,
        transfer=transfer,
    )
    result = Stress(played[None], cases, {case: played[case] for case in cases if case in played}, call)
    warn_caller(result.problems())
    return result


def _default_policies(market: Market) -> list[str]:
    return ["bayes"] * market.is_hidden + ["planner", "robust", "fixed-price"]
