"""What the leaderboard's page shows: the ranking, a heat map, the regret curves, and a dot plot for each market."""

from typing import Any

from perishable_env.rendering.figures import new_figure
from perishable_env.reports import charts
from perishable_experiments.boards.contest import Contest
from perishable_experiments.boards.dot_plots import dot_plot
from perishable_experiments.boards.picture import draw_regret
from perishable_experiments.boards.scores import Scores
from perishable_experiments.boards.seasons import has_regrets, regret_grid
from perishable_experiments.boards.tables import market_grid, overall_grid, summary_grid


def page_values(board: Scores) -> dict[str, Any]:
    """The values that fill page.html."""
    summary = summary_grid(board)
    styles = charts.line_styles(board.policies)
    return {
        "overall": overall_grid(board),
        "summary": summary,
        "shades": [[_shade(contest, row[0]) for contest in board.contests] for row in summary.rows],
        "regrets": [_regret_section(contest, styles) for contest in board.contests if has_regrets(contest)],
        "markets": [(contest.name, dot_plot(contest), market_grid(board, contest)) for contest in board.contests],
    }


def _shade(contest: Contest, policy: str) -> float | None:
    """From 0 to 1, how near a policy is to the best in the market."""
    standings = contest.standings
    if policy not in standings:
        return None
    best = next(iter(standings.values())).mean
    return (max(standings[policy].mean, 0) / best) ** 3 if best > 0 else 0.0


def _regret_section(contest: Contest, styles: dict[str, charts.Style]) -> dict[str, Any]:
    """One market's regret curves, with their key and their table."""
    figure = new_figure(9.6, 3.3)
    in_the_season, so_far = figure.subplots(1, 2)
    draw_regret(in_the_season, contest, styles)
    draw_regret(so_far, contest, styles, cumulative=True)
    caption = "Each policy's regret in each season, and added up over the seasons so far."
    return {
        "picture": charts.Picture(contest.name, caption, charts.data_address(figure)),
        "styles": {name: style for name, style in styles.items() if name in contest.standings},
        "grid": regret_grid(contest),
    }
