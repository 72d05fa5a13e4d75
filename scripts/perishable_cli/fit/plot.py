"""How well each family fits."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from perishable_cli.fit.demand_plot import draw_demand
from perishable_env.fitting.candidate import Candidate
from perishable_env.fitting.fit import MarketFit
from perishable_env.fitting.values import ValueFit
from perishable_env.rendering.figures import COLOURS, new_figure, plain, save_figure
from perishable_env.support.arrays import Array, Floats
from perishable_env.support.numerals import significant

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


def draw_fit(fit: MarketFit, path: Path) -> None:
    """The values or the demand; then each group's survival, and its hazard with 95% intervals."""
    market, groups = fit.market, min(len(fit.horizons), MOST_GROUPS)
    height = 3.4 * (1 + groups) + (0.3 if groups or fit.values else 1.3)
    figure = new_figure(11, height)
    figure.set_layout_engine(None)  # Fixed margins halve the time that drawing takes.
    margins = {"left": 0.07, "right": 0.98, "bottom": 0.55 / height, "top": 1 - 0.6 / height, "hspace": 0.38}
    (first, second), *rows = figure.subplots(1 + groups, 2, squeeze=False, gridspec_kw=margins | {"wspace": 0.24})
    if fit.values is not None:
        _draw_values(first, second, fit.values, market.values.spec["family"])
    if fit.shop is not None:
        draw_demand(first, second, fit.shop)

    for (left, right), each, group, name in zip(rows, fit.horizons, market.groups, market.labels, strict=False):
        _compare(left, each.steps, each.curve, each.candidates, group.horizon.spec["family"], "Kaplan-Meier")
        left.set(xlabel="step", ylabel="share of items left", title=f"Horizon of {plain(name, 40)}")
        test = each.hazard
        edges, exposure = test.edges / fit.step.length, test.exposure / fit.step.length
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
    save_figure(figure, path)
