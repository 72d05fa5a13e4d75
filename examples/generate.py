"""Writes the example logs beside this file. They are generated, and describe no real shop."""

import csv
from pathlib import Path

import numpy as np

PRODUCTS = {"berries": (3.0, 60.0), "melons": (1.5, 140.0)}
"""The Weibull shape and scale, in hours, of each product's shelf life."""
WEEK = (32, 30, 32, 36, 46, 58, 26)
"""The buyers who come on each weekday, from Monday."""
DAY = (12, 13, 11, 12, 15, 11, 7, 6, 7, 6)
"""How a bakery's buyers are spread over its opening hours, from 08:00 to 18:00."""
LOAF_PRICES = (3.0, 3.5, 4.0, 4.5, 5.0, 6.0)


def sales(rng: np.random.Generator) -> list[list[str]]:
    """Half a year of daily sales to buyers with lognormal values. Half the days try a price other than the usual."""
    rows = [["date", "price", "units", "sold_out"]]
    for day in range(182):
        price = rng.choice([2.5, 3.0, 3.5, 4.0, 4.5, 5.0], p=[0.1, 0.1, 0.1, 0.5, 0.1, 0.1])
        buyers = rng.poisson(WEEK[day % 7] * rng.gamma(40, 1 / 40))
        stock = rng.integers(20, 36)
        demand = np.count_nonzero(4 * rng.lognormal(0, 0.4, buyers) >= price)
        date = np.datetime64("2025-01-06") + day
        rows.append([str(date), f"{price:.2f}", str(min(demand, stock)), "yes" if demand >= stock else "no"])
    return rows


def till(rng: np.random.Generator) -> list[list[str]]:
    """Twenty weeks of a bakery's receipts, a row for each line. The shop never runs out.

    The loaf's price is drawn anew each day. A flyer brings half as many buyers again, and always goes with a low price.
    """
    lines = []
    for day in range(140):
        opening = np.datetime64("2025-03-03T08:00") + np.timedelta64(day, "D")
        has_flyer = rng.random() < 0.15
        loaf = rng.choice([3.0, 3.5]) if has_flyer else rng.choice(LOAF_PRICES, p=[0.1, 0.1, 0.4, 0.14, 0.13, 0.13])
        for product, price, median, buyers in (("Sourdough", loaf, 5.5, 32), ("Carrot cake", 3.2, 3.6, 10)):
            count = rng.poisson(buyers * (1.5 if has_flyer else 1))
            values = median * rng.lognormal(0, 0.3, count)
            minutes = 60 * rng.choice(len(DAY), count, p=np.divide(DAY, sum(DAY))) + rng.integers(0, 60, count)
            for time in opening + minutes[values >= price]:
                lines.append([str(time).replace("T", " "), product, "1", f"{price:.2f}", "yes" if has_flyer else "no"])
    return [["Time", "Product", "Qty", "Price", "Flyer"], *sorted(lines)]


def main() -> None:
    """Lognormal offers, shelf lives that are censored by sales, daily sales, and a till's receipts."""
    rng = np.random.default_rng(0)
    folder = Path(__file__).parent
    offers = [["offer"], *([f"{value:.2f}"] for value in 4 * rng.lognormal(0, 0.5, 400))]
    lifetimes = [["product", "hours", "spoiled"]]
    for product, (shape, scale) in PRODUCTS.items():
        for life, sale in zip(scale * rng.weibull(shape, 150), rng.exponential(2 * scale, 150), strict=True):
            lifetimes.append([product, f"{min(life, sale):.1f}", "yes" if life <= sale else "no"])
    logs = {"offers": offers, "lifetimes": lifetimes, "sales": sales(rng), "till": till(rng)}
    for name, rows in logs.items():
        with (folder / f"generated-{name}.csv").open("w", newline="") as file:
            csv.writer(file, lineterminator="\n").writerows(rows)


if __name__ == "__main__":
    main()
