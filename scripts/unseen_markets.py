"""Exact shares of the optimum on random MHR markets that nothing was trained or tuned on."""

import argparse
from functools import partial
from itertools import islice

import numpy as np

from perishable_cli import terminal
from perishable_env import exact_welfare, random_market, solve
from perishable_env.evaluation.budgets import solvable_seeds
from perishable_env.support.workers import Workers
from perishable_experiments.policies import find_policy
from perishable_experiments.reports.grid import Grid


def shares(seed: int, policies: list[str]) -> list[float]:
    """Each policy's welfare over the optimum, in the market with this seed."""
    market = random_market(seed)
    return [exact_welfare(find_policy(name).build(market, 0), market) / solve(market).welfare for name in policies]


def main() -> None:
    """Measure the first random markets whose tables have at most three million states."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--markets", type=int, default=300)
    parser.add_argument("--policy", action="append")
    options = parser.parse_args()
    policies = options.policy or ["fixed-price", "balance", "planner", "generalist"]
    seeds = list(islice(solvable_seeds(0, 3e6), options.markets))
    with Workers(None) as workers:
        table = np.array(workers.map([partial(shares, seed, policies) for seed in seeds]))
    rows = [
        (name, f"{column.mean():.2%}", f"{column.min():.2%}", str(seeds[column.argmin()]))
        for name, column in zip(policies, table.T, strict=True)
    ]
    terminal.show(Grid(f"Share of optimal on {len(seeds)} markets", ("policy", "mean", "worst", "worst seed"), rows))


if __name__ == "__main__":
    main()
