"""What a study's page shows: share against steps, overall and in each market."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from perishable_env.rendering.figures import new_figure
from perishable_env.reports import charts
from perishable_experiments.scales import CEILING_WORDS
from perishable_experiments.studies.measure import ACTION_0, FIXED_PRICE
from perishable_experiments.studies.saved import training_versions
from perishable_experiments.studies.scores import Scores

_DASHES = {FIXED_PRICE: "dashed", ACTION_0: "dotted"}

_Points = Mapping[tuple[str, int], Sequence[float | None]]
"""By learner and budget: a share, and the two ends of its bar."""


def page_values(scores: Scores) -> dict[str, Any]:
    """The values that fill page.html, for scores that are on the common ceiling."""
    overall = {(row["learner"], row["steps"]): (row["iqm"], row["iqm_low"], row["iqm_high"]) for row in scores.summary}
    return {
        "styles": charts.line_styles(scores.learners),
        "dashes": _DASHES,
        "ceiling": CEILING_WORDS[scores.common_ceiling],
        "overall": _chart(scores, overall, scores.lines, width=6.4, height=3.8),
        "pictures": [_market_picture(scores, market) for market in scores.yardsticks],
        "versions": training_versions(),
    }


def _market_picture(scores: Scores, market: str) -> charts.Picture:
    points = {}
    for learner in scores.learners:
        for steps in scores.budgets:
            if (mean := scores.mean_share(learner, steps, market)) is not None:
                shares = [row["share"] for row in scores.cell(learner, steps, market)]
                points[learner, steps] = mean, min(shares), max(shares)
    scale = scores.yardsticks[market]
    where = "" if scale.pair.test_name is None else f" in {scale.pair.test_name}"
    caption = f"Share of {CEILING_WORDS[scale.ceiling]}{where}"
    return charts.Picture(market, caption, _chart(scores, points, scale.lines, width=4.6, height=3))


def _chart(scores: Scores, points: _Points, lines: Mapping[str, float], width: float, height: float) -> str:
    """The address of a chart of share against steps."""
    budgets = np.array(scores.budgets, np.float64)
    span = max(budgets[-1] / budgets[0], 2)
    styles = charts.line_styles(scores.learners)
    figure = new_figure(width, height)
    axes = figure.subplots()
    axes.axhline(1, color=charts.GREY, linewidth=0.8)
    for name, share in lines.items():
        axes.axhline(share, color=charts.GREY, linestyle=_DASHES[name], linewidth=1.3)
    for number, (learner, style) in enumerate(styles.items()):
        places = budgets * span ** (0.1 * ((number + 0.5) / len(styles) - 0.5))  # So that no bar hides another.
        line: Any = [points.get((learner, steps), (None, None, None)) for steps in scores.budgets]
        charts.draw_line(axes, style, places, line, bars=True)
    axes.set(xscale="log", xlim=(budgets[0] / span**0.12, budgets[-1] * span**0.12), xlabel="steps")
    axes.set_xticks(budgets, [f"{steps:,}" for steps in scores.budgets], rotation=45 * (len(budgets) > 4))
    charts.tidy(axes, shares=True)
    return charts.data_address(figure)
