"""Planning a leaderboard's measurements, and carrying them out."""

from collections.abc import Callable, Mapping, Sequence

from perishable_env import Market, load_market
from perishable_env.evaluation.budgets import episodes_for
from perishable_env.support.workers import Workers
from perishable_experiments.boards.board import Contest
from perishable_experiments.boards.measure import OPTIMUM, PROPHET, Measurement, Outcome
from perishable_experiments.policies import PolicySource
from perishable_experiments.running.journal import Journal

Plan = Mapping[tuple[str, PolicySource | str], Measurement]


def named_markets(given: Sequence[str]) -> dict[str, Market]:
    """Each market under its own name, or as it was given where two share a name."""
    markets = {text: load_market(text) for text in given}
    names = [market.name for market in markets.values()]
    clashes = {name for name in names if names.count(name) > 1}
    return {
        text if market.name in clashes or market.name in markets else market.name: market
        for text, market in markets.items()
    }


def default_episodes(market: Market) -> int:
    """About 1.5 million steps' worth, so that a long market takes no longer than a short one."""
    return episodes_for(market, 1.5e6, 200, 10_000)


def plan(markets: Mapping[str, Market], policies: Sequence[PolicySource], episodes: int | None, seed: int) -> Plan:
    """The prophet and the optimum once for each market, and each policy in each."""
    counts = {name: episodes or default_episodes(market) for name, market in markets.items()}
    subjects: list[PolicySource | str] = [PROPHET, OPTIMUM, *policies]
    return {(name, each): Measurement(markets[name], each, counts[name], seed) for name in markets for each in subjects}


def carry_out(
    work: Plan, workers: Workers, journal: Journal, progress: Callable[[float, float, str | None], None]
) -> list[Contest]:
    """Measure what the journal does not hold."""
    done = {key: outcome for key, each in work.items() if (outcome := journal.recall(each)) is not None}
    progress(len(done), len(work), f"Resuming: {len(done)} of {len(work)} figures are finished." if done else None)
    waiting = [key for key in work if key not in done]
    if workers.jobs > 1:  # Long markets go first, so that no worker is left with one at the end.
        waiting.sort(key=lambda key: -work[key].market.last_step)
    for number, outcome in workers.run([work[key].take for key in waiting]):
        done[waiting[number]] = outcome
        journal.keep(work[waiting[number]], outcome)
        progress(len(done), len(work), None)
    return [_contest(name, work, done) for name, subject in work if subject == PROPHET]


def _contest(name: str, work: Plan, done: Mapping[tuple[str, PolicySource | str], Outcome]) -> Contest:
    market, _, episodes, _ = work[name, PROPHET]
    prophet, optimum = done[name, PROPHET].welfare, done[name, OPTIMUM].welfare
    assert prophet is not None
    outcomes = {each.name: done[at, each] for at, each in work if at == name and isinstance(each, PolicySource)}
    return Contest(name, market, episodes, prophet, None if optimum is None else optimum.mean, outcomes)
