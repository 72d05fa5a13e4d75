"""A study as one page: share against steps, overall and in each market, and the tables."""

import base64
import io
from collections.abc import Mapping
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from perishable_experiments.reports.pages import render
from perishable_experiments.studies.measure import ACTION_0, FIXED_PRICE
from perishable_experiments.studies.saved import training_versions
from perishable_experiments.studies.scores import Scores
from perishable_experiments.studies.tables import LEGEND, grids

_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = {"o": "●", "s": "■", "^": "▲", "D": "◆", "v": "▼"}
_DASHES = {FIXED_PRICE: "dashed", ACTION_0: "dotted"}
_GREY = "#525c6b"


class _Point(NamedTuple):
    """A learner's figure on one budget, with the ends of its bar. NaN is left out of a chart."""

    middle: float = np.nan
    low: float = np.nan
    high: float = np.nan


def _styles(scores: Scores) -> dict[str, tuple[str, str]]:
    return dict(zip(scores.learners, zip(cycle(_COLOURS), cycle(_MARKERS)), strict=False))


def _chart(
    scores: Scores, points: Mapping[tuple[str, int], _Point], lines: Mapping[str, float], size: tuple[float, float]
) -> str:
    """An SVG's data address. It holds no text of the user's: the page has the names."""
    import matplotlib
    from matplotlib.figure import Figure
    from matplotlib.ticker import MaxNLocator

    budgets, styles = np.array(scores.budgets, np.float64), _styles(scores)
    span = max(budgets[-1] / budgets[0], 2)
    axes = Figure(figsize=size, layout="constrained").subplots()
    axes.axhline(1, color=_GREY, linewidth=0.8)
    for name, share in lines.items():
        axes.axhline(share, color=_GREY, linestyle=_DASHES[name], linewidth=1.3)
    for number, (learner, (colour, marker)) in enumerate(styles.items()):
        middle, low, high = np.array([points.get((learner, steps), _Point()) for steps in scores.budgets], float).T
        nudged = budgets * span ** (0.1 * ((number + 0.5) / len(styles) - 0.5))  # So that no bar hides another.
        axes.plot(nudged, middle, color=colour, marker=marker, markersize=5, linewidth=1.6)
        axes.vlines(nudged, low, high, color=colour, linewidth=4, alpha=0.35)
    axes.set(xscale="log", xlim=(budgets[0] / span**0.12, budgets[-1] * span**0.12), xlabel="steps")
    axes.set_xticks(budgets, [f"{steps:,}" for steps in scores.budgets], rotation=45 * (len(budgets) > 4))
    axes.minorticks_off()
    axes.yaxis.set_major_locator(MaxNLocator(7, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):g}%")
    axes.grid(axis="y", color="#e3e7ec")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    picture = io.BytesIO()
    with matplotlib.rc_context({"svg.hashsalt": "study"}):  # The same figures then give the same bytes.
        axes.figure.savefig(picture, format="svg", metadata={"Date": None})  # type: ignore[union-attr]
    return "data:image/svg+xml;base64," + base64.b64encode(picture.getvalue()).decode()


def _market_chart(scores: Scores, market: str) -> dict[str, Any]:
    points, yardstick = {}, scores.yardsticks[market]
    for learner in scores.learners:
        for steps in scores.budgets:
            if (mean := scores.mean_share(learner, steps, market)) is not None:
                shares = [row["share"] for row in scores.cell(learner, steps, market)]
                points[learner, steps] = _Point(mean, min(shares), max(shares))
    return {"name": market, "ceiling": yardstick.ceiling, "picture": _chart(scores, points, yardstick.lines, (4.6, 3))}


def to_html(scores: Scores) -> str:
    """The page."""
    overall = {
        (row["learner"], row["steps"]): _Point(row["iqm"], row["iqm_low"], row["iqm_high"]) for row in scores.summary
    }
    return render(
        Path(__file__).with_name("page.html"),
        scores=scores,
        legend=LEGEND,
        keys=[(name, colour, _MARKERS[marker]) for name, (colour, marker) in _styles(scores).items()],
        dashes=_DASHES,
        overall=_chart(scores, overall, scores.lines, (6.4, 3.8)),
        charts=[_market_chart(scores, market) for market in scores.yardsticks],
        grids=grids(scores),
        versions=training_versions(),
    )
