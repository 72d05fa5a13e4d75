"""Each policy's share against each error, as a picture and for the page."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from perishable_env.rendering.figures import new_figure, plain
from perishable_env.reports import charts
from perishable_experiments.boards.contest import with_interval
from perishable_experiments.scales import CEILING_WORDS
from perishable_experiments.stresses.cases import ERRORS
from perishable_experiments.stresses.scores import Scores

_MOST_TICKS = 7


def draw_stress(scores: Scores) -> Figure:
    """A panel for each error, side by side on one scale, with a title and a key."""
    errors = _errors(scores)
    figure = new_figure(max(3.1 * len(errors), 6), 4)
    panels = figure.subplots(1, len(errors), sharey=True, squeeze=False)[0]
    for axes, error in zip(panels, errors, strict=True):
        _draw_error(axes, scores, error)
        axes.set_title(error)
    panels[0].set_ylabel(f"share of {CEILING_WORDS[scores.ceiling]}")
    figure.suptitle(f"{plain(scores.unchanged.name, 50)}, when one part of the market is wrong")
    names = [plain(name, 30) for name in _styles(scores)]
    figure.legend(panels[0].lines, names, loc="outside lower center", ncols=min(len(names), 5), frameon=False)
    return figure


def page_values(scores: Scores) -> dict[str, Any]:
    """The values that fill page.html. Each error has a chart of its own, so that a narrow page can stack them."""
    errors = _errors(scores)
    figures = [new_figure(4.6, 3) for _ in errors]
    panels = [figure.subplots() for figure in figures]
    for axes, error in zip(panels, errors, strict=True):
        _draw_error(axes, scores, error)
    limits = [limit for axes in panels for limit in axes.get_ylim()]
    pictures = []
    for figure, axes, error in zip(figures, panels, errors, strict=True):
        axes.set_ylim(min(limits), max(limits))
        caption = f"When {ERRORS[error].format('this many times')} as the market says."
        pictures.append(charts.Picture(error.capitalize(), caption, charts.data_address(figure)))
    return {"styles": _styles(scores), "pictures": pictures, "ceiling": CEILING_WORDS[scores.ceiling]}


def _errors(scores: Scores) -> list[str]:
    return list(dict.fromkeys(case.error for case in scores.cases))


def _styles(scores: Scores) -> dict[str, charts.Style]:
    return charts.line_styles(policy for policy in scores.policies if policy in scores.unchanged.standings)


def _draw_error(axes: Axes, scores: Scores, error: str) -> None:
    """A point stands at the factor that was applied, so a line ends where the model allows no more."""
    factors = [case.factor for case in scores.cases if case.error == error]
    cases = [case for case in scores.cases if case.error == error and (case.market or case.factor == 1)]
    places = [case.applied if case.falls_short else case.factor for case in cases]
    for policy, style in _styles(scores).items():
        points: Any = [list(with_interval("", scores.share(policy, case)).values()) for case in cases]
        charts.draw_line(axes, style, places, points)
    axes.set(xscale="log", xlim=(factors[0] / 1.06, factors[-1] * 1.06), xlabel="factor: true over told")
    ticks = factors if len(factors) <= _MOST_TICKS else sorted({factors[0], 1.0, factors[-1]})
    axes.set_xticks(ticks, [f"{factor:g}" for factor in ticks])
    if max(places) < factors[-1] / 1.05:
        axes.axvspan(max(places), factors[-1] * 1.06, color="#f3f5f8", zorder=0)
        middle = (max(places) * factors[-1] * 1.06) ** 0.5
        where = axes.get_xaxis_transform()
        axes.text(
            middle,
            0.5,
            "past the model's limit",
            transform=where,
            rotation=90,
            ha="center",
            va="center",
            color=charts.GREY,
        )
    charts.tidy(axes, shares=True)
