"""A market's policies as dots along one axis. The page draws them in plain HTML, so that names stay text."""

import math
from collections.abc import Callable
from typing import NamedTuple

from perishable_env.reports.grid import figure
from perishable_experiments.boards.contest import Contest
from perishable_experiments.scales import PROPHET, short_name

_RATIO_TICKS = (1, 1.1, 1.2, 1.5, 2, 3, 5, 10, 20, 50, 100, 300, 1000)
_TICK_ROOM = 16
"""The least distance between two ticks, in percent of the axis."""
_LINE_COLOURS = {"never_learning": "grey", "optimal": "orange", "informed": "green"}


class Dot(NamedTuple):
    """A policy's figure as text, and its places along the axis in percent. A place is None where nothing is drawn."""

    policy: str
    label: str
    at: float | None = None
    low: float | None = None
    high: float | None = None
    told_right: float | None = None
    is_off_scale: bool = False


class DotPlot(NamedTuple):
    """The dots, the vertical lines by their colours, and the ticks by their labels, each with its place in percent."""

    caption: str
    dots: list[Dot]
    lines: list[tuple[str, float]]
    ticks: list[tuple[str, float]]


def dot_plot(contest: Contest) -> DotPlot:
    """Shares of the informed seller where there is something to learn, and otherwise ratios."""
    informed = contest.ceilings.informed
    if informed and contest.told_right and contest.standings:
        lowest = min(payoff.mean for payoff in contest.standings.values())
        return _shares(contest, informed, min(max(lowest / informed, 0), 0.95))
    if informed and contest.never_learning is not None and contest.never_learning < 0.999 * informed:
        return _shares(contest, informed, contest.never_learning / informed)
    return _ratios(contest)


def _axis(start: float, end: float, scale: Callable[[float], float] = float) -> Callable[[float], float]:
    """A function that gives a number's place in percent, on an axis from `start` to `end`."""
    length = scale(end) - scale(start)
    return lambda number: round(100 * (scale(min(max(number, start), end)) - scale(start)) / length, 2)


def _shares(contest: Contest, informed: float, floor: float) -> DotPlot:
    """The axis runs from a little below the share `floor` up to the informed seller."""
    start = floor - 0.25 * (1 - floor)
    place = _axis(start, 1 + 0.03 * (1 - floor))
    dots = []
    for policy, payoff in contest.standings.items():
        share = payoff.mean / informed
        dot = Dot(policy, figure(share, ".1%"), is_off_scale=share < start)
        if not dot.is_off_scale:
            low, high = payoff.interval
            dot = dot._replace(at=place(share), low=place(low / informed), high=place(high / informed))
        if (told_right := contest.share_told_right(policy, "informed")) is not None and told_right.mean >= start:
            dot = dot._replace(told_right=place(told_right.mean))
        dots.append(dot)

    payoffs = {"never_learning": contest.never_learning, "optimal": contest.ceilings.optimal, "informed": informed}
    lines = {name: payoff / informed for name, payoff in payoffs.items() if payoff is not None}
    named = (f"{short_name(name)} {figure(share, '.1%')} ({_LINE_COLOURS[name]})" for name, share in lines.items())
    caption = f"Shares of the informed seller. Lines: {', '.join(named)}."
    if contest.told_right:
        caption += " A ring is the same policy when it is told right."
    if any(dot.is_off_scale for dot in dots):
        caption += " An arrow is off the scale."
    return DotPlot(
        caption,
        dots,
        lines=[(_LINE_COLOURS[name], place(share)) for name, share in lines.items()],
        ticks=[(figure(share, ".0%"), place(share)) for share in (floor, (1 + floor) / 2, 1)],
    )


def _ratios(contest: Contest) -> DotPlot:
    """The axis is logarithmic, and starts at 1."""
    rows = [contest.row(policy, PROPHET) for policy in contest.standings]
    ceiling = contest.ceilings.tightest
    best = contest.prophet.mean / ceiling.value if ceiling and ceiling.value > 0 else None
    end = 1.1 * max([1.1, best or 1, *(row["ratio"] for row in rows if math.isfinite(row["ratio"]))])
    place = _axis(1, end, math.log)

    dots = []
    for row in rows:
        dot = Dot(row["policy"], figure(row["ratio"]))
        if math.isfinite(row["ratio"]):
            dot = dot._replace(at=place(row["ratio"]), low=place(row["ratio_low"]), high=place(row["ratio_high"]))
        dots.append(dot)
    ticks: list[tuple[str, float]] = []
    for tick in _RATIO_TICKS:
        if tick < end and (not ticks or place(tick) - ticks[-1][1] > _TICK_ROOM):
            ticks.append((str(tick), place(tick)))
    if best is None:
        return DotPlot("Ratios, on a log scale. No ceiling is known.", dots, [], ticks)
    caption = (
        f"Ratios, on a log scale. The orange line is the ceiling ({short_name(contest.tightest)}): {figure(best)}."
    )
    return DotPlot(caption, dots, [("orange", place(best))], ticks)
