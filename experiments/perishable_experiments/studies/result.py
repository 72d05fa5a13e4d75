"""A study as its caller gets it."""

from perishable_env.support.files import PathLike
from perishable_experiments.reports import grid, results
from perishable_experiments.studies import page, saved, tables
from perishable_experiments.studies.scores import Scores


class Study(Scores):
    """A study. It has `runs`, `summary` and `comparisons` as its JSON does, and shows itself as tables."""

    def save(self, path: PathLike, suffix: str | None = None) -> None:
        """Write a .json, .html, .csv or .md file. `suffix` chooses the format where the path's does not."""
        formats = {
            ".json": lambda: results.to_json(saved.to_json(self)),
            ".html": lambda: page.to_html(self),
            ".csv": lambda: results.to_csv(self.runs),
            ".md": lambda: tables.to_markdown(self),
        }
        results.save(path, formats, suffix)

    def __repr__(self) -> str:
        return "\n\n".join(grid.plain(table) for table in tables.grids(self))

    def _repr_html_(self) -> str:
        return "".join([*map(grid.html, tables.grids(self)), f"<p><small>{tables.LEGEND}</small></p>"])
