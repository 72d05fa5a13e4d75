"""How often the verdict of `perishable fit --sales` is right, on generated logs whose true demand is known.

    python scripts/calibrate_verdict.py

Each log comes from a shop of its own, in `generated_shops.py`. The fit's prices are played in that shop, at its latest
level of demand and without a promotion or a burst, by a backward induction that shares no code with the fit. Seeds
under 200,000 were used while the method was designed, so published figures start there.
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import perishable_env as pe
from generated_shops import TRAITS, Shop, generate
from perishable_env.reports.grid import Grid, plain
from perishable_env.reports.results import write_json
from perishable_env.support.arrays import Floats
from perishable_shop import MarketFit, fit_sales
from perishable_shop.logs.questions import QuestionError

WORTH_FINDING = 0.05
"""A true gain of this share of the usual revenue."""


class Outcome(NamedTuple):
    """What the fit said of one shop, and what was true. Gains are money for one stock."""

    seed: int
    traits: list[str]
    decision: str
    caution: str
    interval: Sequence[float] | None
    """The estimated gain, and the ends of its interval."""
    true_gain: float
    """Of the prices that the interval is about."""
    best_gain: float
    """Of the true optimum, over the prices in the log."""
    usual_revenue: float
    seconds: float

    @property
    def is_covered(self) -> bool:
        """Whether there is an interval that holds the true gain."""
        return self.interval is not None and self.interval[1] - 1e-6 <= self.true_gain <= self.interval[2] + 1e-6

    @property
    def is_experiment(self) -> bool:
        """Whether each day's price was drawn at random. Where the weather sways it, it was not."""
        return "random by day" in self.traits and "weather" not in self.traits

    @property
    def has_large_gain(self) -> bool:
        """Whether the true optimum gains enough to be worth finding."""
        return self.best_gain > WORTH_FINDING * self.usual_revenue


def true_revenue(shop: Shop, choices: Floats) -> float:
    """One stock's expected revenue from a Monday, under the best of the prices that each state allows.

    `choices` has shape (steps, count or 1, prices): for each step, and each stock from 1 up.
    """
    steps = len(choices)
    buyers = shop.weekdays[np.arange(steps) * shop.life // steps] * shop.life / steps
    listed = np.unique(shop.log["price"])
    chances = np.minimum(buyers[:, None, None] * shop.curve(listed)[np.searchsorted(listed, choices - 1e-6)], 1)
    value = np.zeros(shop.items + 1)
    for prices, chance in zip(choices[::-1], chances[::-1], strict=True):
        value[1:] += (chance * (prices - (value[1:] - value[:-1])[:, None])).max(axis=1)
    return float(value[-1])


def fit_as_a_user(shop: Shop) -> MarketFit:
    """Fit without flags, and name a column as a control only if the fit asks about it."""
    options: dict[str, Any] = {"life": f"{shop.life}d", "count": shop.items, "starts_at": "Mon 00:00"}
    controls: list[str] = []
    while True:
        try:
            return fit_sales(shop.log, columns={"controls": controls}, **options)
        except QuestionError as question:
            if set(question.flags[::2]) != {"--control"} or set(question.flags[1::2]) <= set(controls):
                raise
            controls += question.flags[1::2]


def judge(seed: int, trait: str | None = None) -> Outcome:
    """Fit the log of one shop, which has this trait if one is given, and play the prices that look best there."""
    shop = generate(seed, trait)
    started = time.process_time()
    fit = fit_as_a_user(shop)
    seconds = time.process_time() - started
    assert fit.shop is not None
    assert fit.verdict is not None
    market = fit.shop.known(list(fit.verdict.prices))
    states = (market.last_step, shop.items)
    step, stock = np.indices(states).reshape(2, -1) + 1
    advised = pe.solve(market).offer(step, stock[:, None])[0].reshape(*states, 1)
    tried = np.unique(shop.log["price"])
    usual = true_revenue(shop, np.full((market.last_step, 1, 1), fit.verdict.usual_price))
    return Outcome(
        seed=seed,
        traits=shop.traits,
        decision=fit.verdict.decision,
        caution=fit.verdict.caution,
        interval=fit.verdict.gain,
        true_gain=true_revenue(shop, advised) - usual,
        best_gain=true_revenue(shop, np.broadcast_to(tried, (market.last_step, 1, len(tried)))) - usual,
        usual_revenue=usual,
        seconds=seconds,
    )


def summary(outcomes: list[Outcome]) -> Grid:
    """The three rates, and how often "keep" was right, for all logs and for those with each trait."""

    def rate(flags: list[bool]) -> str:
        return f"{sum(flags)}/{len(flags)} = {np.mean(flags):4.0%}" if flags else "-"

    rows = []
    for trait in ("all logs", *TRAITS):
        if not (some := [each for each in outcomes if trait in ("all logs", *each.traits)]):
            continue
        gains = [each.true_gain > 0 for each in some if each.decision == "change"]
        covers = [each.is_covered for each in some if each.interval]
        finds = [each.decision == "change" for each in some if each.has_large_gain and each.is_experiment]
        any_gain = [each.decision == "change" for each in some if each.has_large_gain]
        keeps = [not each.has_large_gain for each in some if each.decision == "keep"]
        rows.append((trait, str(len(some)), *map(rate, (gains, covers, finds, any_gain, keeps))))

    changes = [each for each in outcomes if each.decision == "change"]
    shares = [each.true_gain / each.usual_revenue for each in changes] or [0.0]
    notes = [
        "change gains: of the verdicts to change, those whose true gain is positive.",
        "interval covers: of the logs that got a gain, those whose 95% interval holds the true one.",
        "found at random: of the logs with random daily prices and a true gain over 5%, those told to change.",
        "found in all: the same, however the prices were set.",
        "keep is right: of the verdicts to keep, those where no prices in the log could gain 5%.",
        f"The verdicts to change gained {np.mean(shares):+.1%} on average, and {min(shares):+.1%} at worst. "
        f"Their intervals cover in {rate([each.is_covered for each in changes])}.",
        f"A fit took {np.median([each.seconds for each in outcomes]):.2f} CPU seconds at the median.",
    ]
    columns = (
        "logs with",
        "logs",
        "change gains",
        "interval covers",
        "found at random",
        "found in all",
        "keep is right",
    )
    return Grid(f"The verdict on {len(outcomes)} generated logs", columns, rows, (0,), notes)


def main() -> None:
    """Print the table, and write every log's outcome if asked."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--logs", type=int, default=400, help="how many logs to generate")
    parser.add_argument("--first-seed", type=int, default=200_000, help="the first log's seed; the others follow it")
    parser.add_argument("--trait", choices=TRAITS, metavar="NAME", help="give every shop this trait of the table's")
    parser.add_argument("--json", type=Path, help="a file for every log's outcome")
    arguments = parser.parse_args()
    outcomes = [judge(arguments.first_seed + number, arguments.trait) for number in range(arguments.logs)]
    print(plain(summary(outcomes)))
    if arguments.json:
        write_json(arguments.json, {"outcomes": [each._asdict() for each in outcomes]})


if __name__ == "__main__":
    main()
