"""How well each family fits."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy import special

from perishable_env.rendering.figures import COLOURS, new_figure, plain
from perishable_env.support.arrays import Array, Floats
from perishable_env.support.numerals import significant
from perishable_shop.fitting.candidate import Candidate
from perishable_shop.fitting.fit import MarketFit
from perishable_shop.fitting.values import ValueFit
from perishable_shop.reports.demand_plot import draw_demand, draw_trend

MOST_GROUPS = 8


def _compare(
    axes: Axes, points: Array, curve: Floats, candidates: Mapping[str, Candidate], chosen: str, data: str
) -> None:
    shown = np.unique(np.append(np.linspace(0, len(points) - 1, 1500).astype(int), np.arange(len(points))[-100:]))
    name = data + " = table (chosen)" * (chosen == "table")
    axes.step(np.append(0, points[shown]), np.append(1, curve[shown]), "k", where="post", label=name, zorder=3, lw=1.2)
    parametric = {family: each for family, each in candidates.items() if family != "table"}
    for (family, each), colour in zip(parametric.items(), COLOURS, strict=False):
        name = f"{family}{' (chosen)' * (family == chosen)}, gap {each.gap:.3f}"
        style = {"lw": 2.8} if family == chosen else {"lw": 1.2, "linestyle": "--"}
        axes.plot(points[shown], each.curve[shown], color=colour, label=name, **style)
    axes.set_ylim(-0.02, 1.02)
    axes.legend(fontsize="small")


def _draw_values(whole: Axes, tail: Axes, values: ValueFit, family: str) -> None:
    for axes, title in ((whole, "Values"), (tail, "Their upper tail")):
        _compare(axes, values.points, values.curve, values.candidates, family, "data")
        axes.set(xlabel="value", ylabel="share of buyers above", title=title)
    tail.set(ylim=(0.5 * values.curve[values.curve > 1e-12].min(initial=1), 1.2), yscale="log")
    tail.yaxis.set_major_formatter(lambda share, _: significant(share))
    tail.minorticks_off()
    tail.legend().remove()


def draw_fit(fit: MarketFit) -> Figure:
    """The values or the demand and its trend; then each group's survival, and its hazard with 95% intervals."""
    market = fit.market
    groups = min(len(fit.horizons), MOST_GROUPS)
    trend = fit.demand.over_time.trend if fit.demand and fit.demand.over_time else None
    panels = 1 + (trend is not None) + groups
    height = 3.4 * panels + (0.3 if panels > 1 or fit.values else 1.3)
    figure = new_figure(11, height)
    figure.set_layout_engine(None)  # Fixed margins halve the time that drawing takes.
    margins = {"left": 0.07, "right": 0.98, "bottom": 0.55 / height, "top": 1 - 0.6 / height, "hspace": 0.38}
    grid = figure.add_gridspec(panels, 2, wspace=0.24, **margins)
    first, second = (figure.add_subplot(grid[0, side]) for side in (0, 1))
    if fit.values is not None:
        _draw_values(first, second, fit.values, market.values.spec["family"])
    if fit.shop is not None:
        draw_demand(first, second, fit.shop)
        if trend is not None:
            draw_trend(figure.add_subplot(grid[1, :]), fit.shop.fit, trend)

    rows = [[figure.add_subplot(grid[row, side]) for side in (0, 1)] for row in range(panels - groups, panels)]
    for (left, right), each, group, name in zip(rows, fit.horizons, market.groups, market.labels, strict=False):
        _compare(left, each.steps, each.curve, each.candidates, group.horizon.spec["family"], "Kaplan-Meier")
        left.set(xlabel="step", ylabel="share of items left", title=f"Horizon of {plain(name, 40)}")
        test = each.hazard
        edges = test.edges / fit.step.length
        exposure = test.exposure / fit.step.length
        low, high = (
            special.gammaincinv(test.departures + more, level) / exposure for level, more in ((0.025, 0), (0.975, 1))
        )
        right.stairs(high, edges, baseline=low, fill=True, color=COLOURS[5], alpha=0.4, label="95% interval")
        right.stairs(
            test.departures / exposure,
            edges,
            baseline=None,
            color=COLOURS[0],
            lw=2,
            label="departures per item and step",
        )
        verdict = "looks MHR" if test.looks_mhr else "falls, so not MHR"
        right.set(xlabel="step", ylabel="hazard", ylim=(0, None), title=f"Its hazard: {verdict}")
        right.legend(fontsize="small")
    if len(fit.horizons) > groups:
        figure.suptitle(f"The first {groups} of {len(fit.horizons)} groups", y=1 - 0.08 / height)
    return figure
