"""`perishable fit --by` on a generated shop, and how its time grows with the number of products."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import stats

from benchmarks.timers import Result
from perishable_shop import Columns, Reading
from perishable_shop.logs.sources import read_shop

_DAYS = 365
_WEEKDAYS = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.5, 0.8])


def write_shop(path: Path, products: int, seed: int = 0) -> None:
    """Write a year of daily rows for each product. Products differ in their traffic, their prices and their buyers."""
    rng = np.random.default_rng(seed)
    dates = (np.datetime64("2024-01-01") + np.arange(_DAYS)).astype(str)
    with path.open("w") as file:
        file.write("date,product,price,units\n")
        for number in range(products):
            usual = rng.choice([1.0, 2.0, 3.0, 5.0, 8.0])
            prices = usual * rng.choice([0.7, 0.85, 1.0, 1.0, 1.2], _DAYS)
            values = stats.lognorm(rng.uniform(0.3, 0.7), scale=usual * rng.uniform(0.8, 1.4))
            units = rng.poisson(rng.lognormal(3.5, 0.6) * _WEEKDAYS[np.arange(_DAYS) % 7] * values.sf(prices))
            rows = zip(dates, prices, units, strict=True)
            file.writelines(f"{date},product {number},{price:.2f},{sold}\n" for date, price, sold in rows)


def whole_shop(rounds: int) -> Iterator[Result]:
    """The command on 20 and 200 products, once each; and the reading alone, which no worker shares, on 2,000."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for products in (2, 20, 200, 2000):
            write_shop(folder / f"{products}.csv", products)
        _command_seconds(folder / "2.csv")  # This compiles what is needed.
        _, few = _command_seconds(folder / "20.csv")
        wall, many = _command_seconds(folder / "200.csv")
        detail = f"{many:.0f} CPU seconds in all; {wall:.0f} s by the clock"
        yield Result("CPU seconds on each of two cores for 200 products", many / 2, "under 120", detail)
        yield Result("CPU time for 200 products over that for 20", many / few, "at most 10", f"{few:.0f} s for 20")
        small, large = (min(_reading_seconds(folder / f"{size}.csv") for _ in range(rounds)) for size in (200, 2000))
        detail = f"{large:.1f} s against {small:.2f} s"
        yield Result("CPU time to read 2,000 products over that for 200", large / small, "about 10", detail)


def _command_seconds(till: Path) -> tuple[float, float]:
    """The seconds that the command takes with two workers: by the clock, and of CPU time in all its processes."""

    def used() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    flags = ["--sales", str(till), "--by", "product", "--life", "2d", "--jobs", "2", "--out", str(till.with_suffix(""))]
    start = time.perf_counter()
    before = used()
    subprocess.run([sys.executable, "-m", "perishable_cli", "fit", *flags], check=True, capture_output=True)
    return time.perf_counter() - start, used() - before


def _reading_seconds(till: Path) -> float:
    start = time.process_time()
    read_shop(till, ["product"], None, Columns(), Reading(), [])
    return time.process_time() - start
