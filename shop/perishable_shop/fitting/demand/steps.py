"""The length of a step for a sales log, and the traffic in each.

A step holds one buyer at most, so with a chance s of one, sales have 1 - s of a Poisson stream's variance. Shorter
steps are truer, and slower to price.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from perishable_env.markets.limits import MAX_ITEMS, MAX_MEAN_HORIZON, MAX_TABLE_ROWS
from perishable_env.support.arrays import Floats
from perishable_env.support.durations import format_duration
from perishable_env.support.errors import InputError
from perishable_env.support.numerals import significant
from perishable_shop.fitting.candidate import rounded
from perishable_shop.fitting.demand.week import DAY, WEEK
from perishable_shop.logs.questions import QuestionError

NEARLY_POISSON = 0.1
ROUGHLY_POISSON = 0.25
"""The chance of a buyer in the busiest step: what is aimed at, and what is accepted to keep a market quick."""
QUICK_STATES = 3_000_000
_LEAST_STEPS = 48
"""In a life, so that rounding it to whole steps hardly matters."""
_ROUND = sorted(
    {unit * n for unit, most in ((1, 60), (60, 60), (3600, 24)) for n in range(1, most + 1) if not most % n}
)


def round_step(peak: float, chance: float, hold: int, life: float) -> int | None:
    """The longest round step, in seconds, in which `peak` buyers a day have this chance. `hold` is a multiple of it."""
    longest = min(chance * DAY / peak, max(life / _LEAST_STEPS, 1))
    return max((step for step in _ROUND if step <= longest and not hold % step), default=None)


def quick_step(peak: float, hold: int, lives: Floats, items: int) -> int | None:
    """A step at which buyers are about Poisson and the market is quick to price, if there is one."""
    for chance in (NEARLY_POISSON, ROUGHLY_POISSON):
        step = round_step(peak, chance, hold, lives.min())
        if step and lives.max() / step <= min(QUICK_STATES / items, MAX_MEAN_HORIZON):
            return step
    return None


def choose_step(peak: float, hold: int, lives: Floats, items: int, pack: int, counts: Mapping[str | None, Any]) -> int:
    """A quick step, or else the longest with about Poisson buyers.

    `lives` are the groups' means in seconds. `counts` are those that the user gave, by group or under None for all.
    """
    step = quick_step(peak, hold, lives, items) or round_step(peak, ROUGHLY_POISSON, hold, lives.min())
    if step and lives.max() / step <= MAX_MEAN_HORIZON and items <= MAX_ITEMS:
        return step
    steps = lives.max() / (step or ROUGHLY_POISSON * DAY / peak)
    if step and step < round_step(peak, ROUGHLY_POISSON, DAY, math.inf) / 2:  # type: ignore[operator]
        raise InputError(
            f"--step-length: the opening hours or the shortest life need steps of {format_duration(step)}, and so "
            f"{steps:,.0f} of them, past the limit of {MAX_MEAN_HORIZON:,}; pass a longer step, or a shorter life"
        )
    factor = max(2 * steps / MAX_MEAN_HORIZON, 2 * items / MAX_ITEMS, peak / DAY / ROUGHLY_POISSON, 2)
    larger = pack * 10 ** math.ceil(math.log10(factor))
    in_packs = {group: max(round(int(count) * pack / larger), 1) for group, count in counts.items()}
    raise QuestionError(
        f"--sales: at up to {significant(peak, 3)} buyers a day, the market needs {steps:,.0f} steps and "
        f"{items:,} items, where the limits are {MAX_MEAN_HORIZON:,} and {MAX_ITEMS:,}. "
        f"Count the units in packs, with --pack {larger}, or give a shorter life, or one shop's sales"
        + (". --count then counts packs" if counts else ""),
        ("--pack", str(larger)),
        *(("--count", str(count) if group is None else f"{group}={count}") for group, count in in_packs.items()),
    )


def hold_of(traffic: Floats, start: int) -> int:
    """The longest time, up to a day, of which every change in a week's traffic is a multiple from the start."""
    slots = traffic.ravel()
    changes = np.flatnonzero(slots != np.roll(slots, 1)) * (WEEK // len(slots))
    return int(np.gcd.reduce([DAY, *np.abs(changes - start)]))


def traffic_spec(traffic: Floats, start: int, step: float) -> float | dict[str, object]:
    """A market's `traffic`, from the buyers a day in each slot of the week."""
    slots = traffic.ravel()
    if (slots == slots[0]).all():
        return min(rounded(slots[0] * step / DAY), 1.0)
    span = DAY if (traffic == traffic[0]).all() and not DAY % step else WEEK
    hold = hold_of(traffic, start) // step if not hold_of(traffic, start) % step else 1
    if span % step or span / step / hold > MAX_TABLE_ROWS:
        raise InputError(
            f"--step-length: demand varies over the {'day' if span == DAY else 'week'}, which steps of "
            f"{format_duration(step)} do not divide evenly; pass a round length such as 5min, or leave it to the fit"
        )
    slot = WEEK / len(slots)
    so_far = np.append(0, np.cumsum(np.tile(slots, 2))) * slot / DAY
    edges = start + np.arange(round(span / step / hold) + 1) * step * hold
    pattern = np.diff(np.interp(edges, np.arange(len(so_far)) * slot, so_far)) / hold
    return {"pattern": [min(float(f"{chance:.6g}"), 1.0) for chance in pattern], "hold": int(hold)}


def buyers_within(traffic: Floats, start: int, seconds: float) -> float:
    """The buyers in so long a time from the start, given those a day in each slot of the week."""
    slots = traffic.ravel()
    times = np.linspace(0, WEEK, len(slots) + 1)
    so_far = np.append(0, np.cumsum(slots)) * 7 / len(slots)
    weeks, rest = divmod(start + seconds, WEEK)
    return float(weeks * so_far[-1] + np.interp(rest, times, so_far) - np.interp(start, times, so_far))
