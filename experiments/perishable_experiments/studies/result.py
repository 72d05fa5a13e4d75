"""A study as its caller gets it."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perishable_env.reports.grid import Grid
from perishable_env.reports.report import Report
from perishable_experiments.studies import saved, tables
from perishable_experiments.studies.scores import Scores


class Study(Scores, Report):
    """A study, as `study` returns it. It prints itself as tables, and `save` writes it to a file.

    It has `runs`, `summary`, `comparisons` and `transfers` as its JSON does.

    Args:
        records: every run.
        yardsticks: by the training market's name, the payoffs that its runs are measured against.
        command: the command or the call that made it.
        included: the `command` and the `versions` of each saved study that gave runs to this one.
    """

    _title = "study"

    @property
    def legend(self) -> str:
        """A few sentences on how to read the tables."""
        return tables.LEGEND

    def tables(self, details: bool = False) -> list[Grid]:
        """The figures as tables of text.

        Args:
            details: unused, since a study shows all its tables.

        Returns:
            The rankings, the chances that one learner beats another, and the ceilings.
        """
        return tables.all_grids(self.on_common_ceiling)

    def to_json(self) -> dict[str, Any]:
        """The content of the JSON file.

        Returns:
            Its keys, which `study(include=...)` can read back.
        """
        return saved.to_json(self)

    def _csv_rows(self) -> list[dict[str, Any]]:
        return self.runs

    def _page(self) -> tuple[Path, Mapping[str, Any]]:
        from perishable_experiments.studies.page import page_values  # It loads Matplotlib.

        return Path(__file__).with_name("page.html"), page_values(self.on_common_ceiling)
