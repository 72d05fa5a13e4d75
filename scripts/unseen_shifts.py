"""How `robust` does on random markets that are told wrong, and what its doubt costs where they are told right."""

import argparse
from collections.abc import Iterator
from functools import partial
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from perishable_baselines import make
from perishable_cli import terminal
from perishable_env import Market, informed
from perishable_env.evaluation.budgets import episodes_for, is_affordable
from perishable_env.evaluation.evaluate import expected_payoff
from perishable_env.reports.grid import Grid
from perishable_env.support.workers import Workers
from random_shifts import shifted_market

_MOST_STATES = 3e5
_ENOUGH_ITEMS = 10


class Scores(NamedTuple):
    """One market's results. The first four are shares of `informed`."""

    planner: float
    bayes: float
    robust: float
    true_prior: float
    """`bayes`, when it is told the truth's candidates. It may then post any price that the informed seller may."""
    told_right: float
    """`robust`'s share of the best payoff of the other two, where the told market is true."""
    items: int
    is_free_to_price: bool


def scores(seed: int) -> Scores:
    """The results in the shifted market with this seed."""
    market = shifted_market(seed)
    episodes = episodes_for(market, 4e4, 300, 2000)
    policies = [make(name, market) for name in ("planner", "bayes", "robust")]
    shifted = [expected_payoff(policy, market, episodes, 0).mean for policy in policies]
    shifted.append(expected_payoff(make("bayes", market.true_market), market.true_market, episodes, 0).mean)
    *others, robust = (expected_payoff(policy, market.told, episodes, 0).mean for policy in policies)
    planner, bayes, doubting, true_prior = np.divide(shifted, informed(market))
    return Scores(planner, bayes, doubting, true_prior, robust / max(others), market.items, _is_free_to_price(market))


def _is_free_to_price(market: Market) -> bool:
    """Whether the told market's actions can post any price. An action names a share of the told buyers."""
    families = {values.spec["family"] for values in market.values.candidates}
    return bool(families & {"lognormal", "exponential"})


def _measurable_seeds() -> Iterator[int]:
    """The seeds whose `informed` is quick to find, and is above 0."""
    for seed in count():
        market = shifted_market(seed)
        if is_affordable(market, False, _MOST_STATES) and informed(market) > 0:
            yield seed


def _column(results: list[Scores]) -> list[str]:
    """The figures of some markets, in the order of the table's rows."""
    table = np.array([each[:5] for each in results])
    margins = 1.96 * table.std(axis=0, ddof=1) / np.sqrt(len(table))
    means = [
        f"{100 * mean:.1f} ± {100 * margin:.1f}%" for mean, margin in zip(table.mean(axis=0), margins, strict=True)
    ]
    leads = np.array([100 * (each.robust - each.planner) for each in results])
    return [str(len(results)), *means, str((leads < -3).sum()), f"{leads.min():+.1f}"]


def main() -> None:
    """Measure the first shifted markets whose tables have at most 300,000 states."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=60)
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    with Workers(options.jobs) as workers:
        results = workers.map([partial(scores, seed) for seed in islice(_measurable_seeds(), options.markets)])
    free = [each for each in results if each.is_free_to_price]
    sets = {
        "all": results,
        "free to price": free,
        f"and {_ENOUGH_ITEMS} items or more": [each for each in free if each.items >= _ENOUGH_ITEMS],
    }
    columns = {title: _column(own) for title, own in sets.items() if len(own) > 1}
    labels = ["markets", "planner", "bayes", "robust", "bayes on the true prior", "robust told right, of the best"]
    labels += ["robust over 3 points under planner", "robust's least lead over planner"]
    rows = list(zip(labels, *columns.values(), strict=True))
    terminal.show(Grid("Share of informed on shifted markets", ("", *columns), rows))


if __name__ == "__main__":
    main()
