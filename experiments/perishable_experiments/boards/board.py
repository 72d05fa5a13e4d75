"""The leaderboard as its caller gets it."""

from perishable_env.support.files import PathLike
from perishable_experiments.boards import page, tables
from perishable_experiments.boards.contest import Scores
from perishable_experiments.reports import grid, results


class Board(Scores):
    """A leaderboard. It has `rows`, `ranking` and `differences` as its JSON does, and shows itself as tables."""

    def save(self, path: PathLike, suffix: str | None = None) -> None:
        """Write a .json, .html, .csv or .md file. `suffix` chooses the format where the path's does not."""
        formats = {
            ".json": lambda: results.to_json(self.to_json()),
            ".html": lambda: page.to_html(self),
            ".csv": lambda: results.to_csv(self.rows),
            ".md": lambda: tables.to_markdown(self),
        }
        results.save(path, formats, suffix)

    def __repr__(self) -> str:
        return "\n\n".join(map(grid.plain, tables.grids(self)))

    def _repr_html_(self) -> str:
        return "".join(map(grid.html, tables.grids(self))) + f"<p><small>{tables.LEGEND}</small></p>"
