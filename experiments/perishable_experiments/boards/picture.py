"""The leaderboard as one picture, with a panel for each market."""

import math
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from perishable_env.rendering.figures import COLOURS, new_figure, plain
from perishable_env.reports import charts
from perishable_experiments.boards.contest import Contest
from perishable_experiments.boards.scores import Scores
from perishable_experiments.boards.seasons import has_regrets, season_curves
from perishable_experiments.scales import CEILING_WORDS

_MOST_COLUMNS = 6
_DOT: dict[str, Any] = {"marker": "o", "markersize": 5, "color": COLOURS[0], "linestyle": ""}
_RING: dict[str, Any] = {**_DOT, "markerfacecolor": "white"}
_OPTIMUM: dict[str, Any] = {"color": COLOURS[1], "linewidth": 1.3}


def draw_board(board: Scores) -> Figure:
    """Regret by season if every market has that, and otherwise shares of the common ceiling."""
    return _draw_regrets(board) if all(map(has_regrets, board.contests)) else _draw_shares(board)


def draw_regret(axes: Axes, contest: Contest, styles: dict[str, charts.Style], cumulative: bool = False) -> None:
    """Each policy's regret against the informed seller: in each season, or added up over the seasons so far."""
    key = "cumulative_regret" if cumulative else "regret"
    axes.axhline(0, color=charts.GREY, linewidth=0.8)
    curves = {curve["policy"]: curve for curve in season_curves(contest)}
    for curve in (curves[name] for name in styles if name in curves):
        points = list(zip(curve[key], curve[f"{key}_low"], curve[f"{key}_high"], strict=True))
        charts.draw_line(axes, styles[curve["policy"]], curve["season"], points)
    axes.set(xlabel="season", ylabel="regret so far" if cumulative else "regret in the season")
    axes.xaxis.set_major_locator(MaxNLocator(steps=[1, 2, 5, 10], integer=True))
    charts.tidy(axes)


def _panels(
    board: Scores, most_columns: int, width: float, height: float, one_scale: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure with a titled panel of this size in inches for each market, in rows of about equal length."""
    count = len(board.contests)
    rows = math.ceil(count / most_columns)
    columns = math.ceil(count / rows)
    figure = new_figure(max(width * columns + 1.2, 6), height * rows + 0.7)
    panels = list(figure.subplots(rows, columns, squeeze=False, sharex=one_scale, sharey=one_scale).flat)
    for spare in panels[count:]:
        spare.remove()
    for axes, contest in zip(panels, board.contests, strict=False):
        axes.set_title(plain(contest.name, 24), fontsize="medium")
    return figure, panels[:count]


def _with_results(board: Scores) -> list[str]:
    """The policies that have a result anywhere, with the ranked ones first."""
    in_order = dict.fromkeys([*board.overall, *board.policies])
    return [name for name in in_order if any(name in contest.standings for contest in board.contests)]


def _draw_regrets(board: Scores) -> Figure:
    styles = charts.line_styles(board.policies)
    figure, panels = _panels(board, most_columns=2, width=4.4, height=3.1)
    for axes, contest in zip(panels, board.contests, strict=True):
        draw_regret(axes, contest, styles)
    figure.suptitle("Regret against the informed seller, with 95% intervals")
    names = _with_results(board)
    lines = [Line2D([], [], color=styles[name].colour, marker=styles[name].marker) for name in names]
    labels = [plain(name, 30) for name in names]
    figure.legend(lines, labels, loc="outside lower center", ncols=min(len(names), 4), frameon=False)
    return figure


def _draw_shares(board: Scores) -> Figure:
    ceiling = board.common_ceiling
    names = _with_results(board)
    figure, panels = _panels(board, _MOST_COLUMNS, width=1.9, height=0.7 + 0.22 * len(names), one_scale=True)
    for axes, contest in zip(panels, board.contests, strict=True):
        _draw_market(axes, contest, names, ceiling)
    panels[0].set_yticks(range(len(names)), [plain(name, 30) for name in names])
    panels[0].set_ylim(len(names) - 0.4, -0.6)

    key = {"share, with its 95% interval": _DOT}
    if any(contest.told_right for contest in board.contests):
        key["the same policy, told right"] = _RING
    if any(_optimal_share(contest, ceiling) for contest in board.contests):
        key["the optimal seller"] = _OPTIMUM
    figure.suptitle(f"Share of {CEILING_WORDS[ceiling]}")
    lines = [Line2D([], [], **look) for look in key.values()]
    figure.legend(lines, list(key), loc="outside lower center", ncols=len(key), frameon=False)
    return figure


def _optimal_share(contest: Contest, ceiling: str) -> float | None:
    """The optimal seller's share, where it is known and is not the ceiling itself."""
    whole = contest.ceiling_payoff(ceiling)
    optimal = contest.ceilings.optimal
    return optimal / whole.mean if whole is not None and optimal and optimal != whole.mean else None


def _draw_market(axes: Axes, contest: Contest, names: list[str], ceiling: str) -> None:
    axes.axvline(1, color=charts.GREY, linewidth=0.8)
    if optimal := _optimal_share(contest, ceiling):
        axes.axvline(optimal, **_OPTIMUM)
    for row, name in enumerate(names):
        if (share := contest.share(name, ceiling)) is None:
            continue
        if (told_right := contest.share_told_right(name, ceiling)) is not None:
            axes.plot(told_right.mean, row, **_RING)
        low, high = share.interval
        axes.hlines(row, low, high, COLOURS[0], linewidth=7, alpha=0.35)
        axes.plot(share.mean, row, **_DOT)
    axes.xaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(charts.percent_label)
    axes.tick_params(labelbottom=True, left=False, labelsize="small")
    charts.tidy(axes)
    axes.spines["left"].set_visible(False)
