"""The leaderboard as its caller gets it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perishable_env.reports.grid import Grid
from perishable_env.reports.report import ReportWithFigure
from perishable_experiments.boards import tables
from perishable_experiments.boards.scores import Scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Board(Scores, ReportWithFigure):
    """A leaderboard, as `leaderboard` returns it. It prints itself as tables, and `save` writes it to a file.

    It has `rows`, `ranking`, `differences` and `curves` as its JSON does.

    Args:
        contests: the results in each market.
        policies: the policies' names, as they entered.
        seed: the seed of the episodes.
        command: the command or the call that made it.
    """

    _title = "leaderboard"

    @property
    def legend(self) -> str:
        """A few sentences on how to read the tables."""
        return tables.legend(self)

    def tables(self, details: bool = False) -> list[Grid]:
        """The figures as tables of text.

        Args:
            details: whether each market gets its own table, however many there are.

        Returns:
            The overall ranking and a table of all markets, where there are enough for those; then each market's.
        """
        return tables.all_grids(self, details)

    def figure(self) -> "Figure":
        """Draw the leaderboard, with a panel for each market.

        Returns:
            A Matplotlib figure of each policy's share of the common ceiling. If every market has several seasons, it
            is of each policy's regret by season.
        """
        from perishable_experiments.boards.picture import draw_board  # It loads Matplotlib.

        return draw_board(self)

    def to_json(self) -> dict[str, Any]:
        """The content of the JSON file.

        Returns:
            All of its keys but for the format and the releases.
        """
        return {
            "seed": self.seed,
            "command": self.command,
            "common_ceiling": self.common_ceiling,
            "markets": [contest.describe() for contest in self.contests],
            "rows": self.rows,
            "ranking": self.ranking,
            "differences": self.differences,
            "curves": self.curves,
        }

    def _csv_rows(self) -> list[dict[str, Any]]:
        return self.rows

    def _page(self) -> tuple[Path, Mapping[str, Any]]:
        from perishable_experiments.boards.page import page_values  # It loads Matplotlib.

        return Path(__file__).with_name("page.html"), page_values(self)
