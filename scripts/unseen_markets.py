"""Shares of the optimum on random markets that nothing was trained or tuned on: exact, but for sellers who learn."""

import argparse
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from perishable_agents.by_name.sources import find_policy
from perishable_baselines import LEARNERS
from perishable_cli import terminal
from perishable_env import NotApplicableError, exact_payoff, random_market, solve
from perishable_env.evaluation.budgets import solvable_seeds
from perishable_env.evaluation.evaluate import expected_payoff
from perishable_env.reports.grid import Grid
from perishable_env.support.workers import Workers

KINDS: dict[str, dict[str, Any]] = {
    "paper": {},
    "shop": {"kind": "shop"},
    "hidden": {"kind": "hidden", "candidates": 2},
    "seasons": {"kind": "hidden", "candidates": 2},
}


def shares(seed: int, kind: str, policies: list[str]) -> list[float]:
    """Each policy's payoff over the optimum, in the market with this seed; NaN for one that cannot play it."""
    market = random_market(seed, **KINDS[kind]).with_seasons(2 + seed % 7 if kind == "seasons" else 1)
    episodes = 1000 // market.seasons

    def payoff(name: str) -> float:
        try:
            policy = find_policy(name).build(market, 0)
        except NotApplicableError:
            return np.nan
        if not market.is_hidden:
            return exact_payoff(policy, market)
        # With one seed for all markets, their noise would be alike, and would not average out.
        return expected_payoff(policy, market, episodes, seed).mean

    return [payoff(name) / solve(market).payoff for name in policies]


def main() -> None:
    """Measure the first random markets whose tables have at most three million states, or fewer if hidden."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kind", choices=KINDS, default="paper")
    parser.add_argument("--markets", type=int, default=300)
    parser.add_argument("--policy", action="append")
    parser.add_argument("--jobs", type=int)
    options = parser.parse_args()
    is_hidden = KINDS[options.kind].get("kind") == "hidden"
    usual = ["planner", *LEARNERS] if is_hidden else ["fixed-price", "balance", "planner", "generalist"]
    policies = options.policy or usual
    states = {"hidden": 2e4, "seasons": 4e3}.get(options.kind, 3e6)
    seeds = list(islice(solvable_seeds(0, states, **KINDS[options.kind]), options.markets))
    with Workers(options.jobs) as workers:
        table = np.array(workers.map([partial(shares, seed, options.kind, policies) for seed in seeds]))
    rows = [
        (name, str(played), f"{np.nanmean(column):.2%}", f"{np.nanmin(column):.2%}", str(seeds[np.nanargmin(column)]))
        for name, column in zip(policies, table.T, strict=True)
        if (played := np.count_nonzero(~np.isnan(column)))
    ]
    header = ("policy", "markets", "mean", "worst", "worst seed")
    terminal.show(Grid(f"Share of optimal on {len(seeds)} {options.kind} markets", header, rows))


if __name__ == "__main__":
    main()
