"""Writes the two example logs beside this file. They are generated, and describe no real shop."""

import csv
from pathlib import Path

import numpy as np

PRODUCTS = {"berries": (3.0, 60.0), "melons": (1.5, 140.0)}
"""The Weibull shape and scale, in hours, of each product's shelf life."""


def main() -> None:
    """Lognormal offers, and shelf lives that are censored by sales."""
    rng, folder = np.random.default_rng(0), Path(__file__).parent
    offers = [["offer"], *([f"{value:.2f}"] for value in 4 * rng.lognormal(0, 0.5, 400))]
    lifetimes = [["product", "hours", "spoiled"]]
    for product, (shape, scale) in PRODUCTS.items():
        for life, sale in zip(scale * rng.weibull(shape, 150), rng.exponential(2 * scale, 150), strict=True):
            lifetimes.append([product, f"{min(life, sale):.1f}", "yes" if life <= sale else "no"])
    for name, rows in (("generated-offers.csv", offers), ("generated-lifetimes.csv", lifetimes)):
        with (folder / name).open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
