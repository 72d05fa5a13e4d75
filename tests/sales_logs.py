"""Sales logs from known shops, as dicts of columns. They share no code with the product."""

import numpy as np
from scipy import stats

MONDAY = np.datetime64("2024-01-01")
PRICES = np.array([2.0, 2.5, 3.0, 3.5, 4.0, 4.5])
WEEKDAYS = np.array([0.8, 0.8, 0.9, 1.0, 1.2, 1.5, 0.8])
HOURS = np.array([0] * 8 + [1, 2, 2, 3, 4, 2, 1, 2, 3, 4] + [0] * 6) / 24
VALUES = {
    "lognormal": ({"family": "lognormal", "median": 3.2, "sigma": 0.45}, stats.lognorm(0.45, scale=3.2)),
    "exponential": ({"family": "exponential", "mean": 3.0}, stats.expon(scale=3)),
    "uniform": ({"family": "uniform", "low": 1.0, "high": 6.0}, stats.uniform(1, 5)),
    "pareto": ({"family": "pareto", "alpha": 2.0, "scale": 1.8}, stats.pareto(2, scale=1.8)),
}
LOGNORMAL = VALUES["lognormal"][1]


def daily(seed, values=LOGNORMAL, days=730, buyers=40, stock=None, weekly=False, spread=0.0, prices=PRICES, steps=None):
    """A price at random each day. `stock` bounds the day's stock; with `steps`, each holds one buyer at most."""
    rng = np.random.default_rng(seed)
    day = np.arange(days)
    price = rng.choice(prices, days)
    mean = buyers * (WEEKDAYS[day % 7] if weekly else np.ones(days))
    mean = mean * (rng.gamma(1 / spread, spread, days) if spread else 1)
    visitors = rng.poisson(mean) if steps is None else rng.binomial(steps, mean / steps)
    demand = rng.binomial(visitors, values.sf(price))
    log = {"date": MONDAY + day, "price": price, "units": demand, "visitors": visitors}
    if stock is not None:
        held = rng.integers(*stock, days)
        log |= {"units": np.minimum(demand, held), "stockout": demand >= held}
    return log


def hourly(seed, days=140, buyers=60, stock=10**6, spread=0.0):
    """Every hour of the day, with a price for each day, and a stock each morning."""
    rng = np.random.default_rng(seed)
    hour = np.arange(days * 24)
    price = np.repeat(rng.choice(PRICES, days), 24)
    luck = np.repeat(rng.gamma(1 / spread, spread, days), 24) if spread else 1
    demand = rng.poisson(buyers * luck * HOURS[hour % 24] * WEEKDAYS[hour // 24 % 7] * LOGNORMAL.sf(price))
    so_far = np.minimum(demand.reshape(days, 24).cumsum(axis=1), stock)
    time = (MONDAY + hour.astype("timedelta64[h]")).astype("datetime64[s]")
    return {
        "time": time,
        "price": price,
        "units": np.diff(so_far, prepend=0).ravel(),
        "stockout": so_far.ravel() == stock,
    }


def receipts(log, seed=0):
    """A row for each unit of an hourly log, at some second of its hour."""
    times = np.repeat(log["time"], log["units"])
    seconds = np.random.default_rng(seed).integers(0, 3600, len(times)).astype("timedelta64[s]")
    return {"time": times + seconds, "price": np.repeat(log["price"], log["units"])}


def without(log, *columns):
    return {name: column for name, column in log.items() if name not in columns}


def rows_of(log, kept):
    return {name: column[kept] for name, column in log.items()}
