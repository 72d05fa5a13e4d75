"""A stress test as its caller gets it."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from perishable_env.reports.grid import Grid
from perishable_env.reports.report import ReportWithFigure
from perishable_experiments.stresses import conclusions, tables
from perishable_experiments.stresses.scores import Scores

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Stress(Scores, ReportWithFigure):
    """A stress test, as `stress` returns it. It prints itself as tables and sentences, and `save` writes it to a file.

    It has `rows`, `differences`, `costliest` and `conclusions` as its JSON does.

    Args:
        unchanged: the results in the market as it was given.
        cases: each error at each factor.
        contests: the results of each case that changes the market.
        command: the command or the call that made it.
    """

    _title = "stress test"

    @property
    def legend(self) -> str:
        """A few sentences on how to read the tables."""
        return tables.legend(self)

    @property
    def conclusions(self) -> list[str]:
        """A sentence on the first policy against each of the others, and then one on which error costs it most."""
        return conclusions.conclusions(self)

    def tables(self, details: bool = False) -> list[Grid]:
        """The figures as tables of text.

        Args:
            details: whether to add the payoffs.

        Returns:
            The shares in each case, and each policy's costliest error.
        """
        return tables.all_grids(self, details)

    def figure(self) -> "Figure":
        """Draw each policy's share against each error.

        Returns:
            A Matplotlib figure with a panel for each error.
        """
        from perishable_experiments.stresses.picture import draw_stress  # It loads Matplotlib.

        return draw_stress(self)

    def to_json(self) -> dict[str, Any]:
        """The content of the JSON file.

        Returns:
            All of its keys but for the format and the releases.
        """
        return {
            "seed": self.unchanged.seed,
            "episodes": self.unchanged.episodes,
            "command": self.command,
            "market": self.unchanged.name,
            "definition": self.unchanged.market.to_dict(),
            "ceiling": self.ceiling,
            "rows": self.rows,
            "differences": self.differences,
            "costliest": self.costliest,
            "conclusions": self.conclusions,
        }

    def _csv_rows(self) -> list[dict[str, Any]]:
        return self.rows

    def _page(self) -> tuple[Path, Mapping[str, Any]]:
        from perishable_experiments.stresses.picture import page_values

        return Path(__file__).with_name("page.html"), page_values(self)
