"""Writes the example logs beside this file. They are generated, and describe no real shop."""

import csv
from pathlib import Path

import numpy as np

PRODUCTS = {"berries": (3.0, 60.0), "melons": (1.5, 140.0)}
"""The Weibull shape and scale, in hours, of each product's shelf life."""
WEEK = (32, 30, 32, 36, 46, 58, 26)
"""The buyers who come on each weekday, from Monday."""


def sales(rng: np.random.Generator) -> list[list[str]]:
    """Half a year of daily sales to buyers with lognormal values. Half the days try a price other than the usual."""
    rows = [["date", "price", "units", "sold_out"]]
    for day in range(182):
        price = rng.choice([2.5, 3.0, 3.5, 4.0, 4.5, 5.0], p=[0.1, 0.1, 0.1, 0.5, 0.1, 0.1])
        buyers, stock = rng.poisson(WEEK[day % 7] * rng.gamma(40, 1 / 40)), rng.integers(20, 36)
        demand = np.count_nonzero(4 * rng.lognormal(0, 0.4, buyers) >= price)
        date = np.datetime64("2025-01-06") + day
        rows.append([str(date), f"{price:.2f}", str(min(demand, stock)), "yes" if demand >= stock else "no"])
    return rows


def main() -> None:
    """Lognormal offers, shelf lives that are censored by sales, and sales."""
    rng, folder = np.random.default_rng(0), Path(__file__).parent
    offers = [["offer"], *([f"{value:.2f}"] for value in 4 * rng.lognormal(0, 0.5, 400))]
    lifetimes = [["product", "hours", "spoiled"]]
    for product, (shape, scale) in PRODUCTS.items():
        for life, sale in zip(scale * rng.weibull(shape, 150), rng.exponential(2 * scale, 150), strict=True):
            lifetimes.append([product, f"{min(life, sale):.1f}", "yes" if life <= sale else "no"])
    for name, rows in (("offers", offers), ("lifetimes", lifetimes), ("sales", sales(rng))):
        with (folder / f"generated-{name}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
