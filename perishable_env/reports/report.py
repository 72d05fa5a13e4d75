"""The base of results that show themselves as tables, and write themselves to files."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar

from perishable_env.reports import grid, pages, results
from perishable_env.support.errors import InputError
from perishable_env.support.files import PathLike
from perishable_env.support.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SUFFIXES = (".json", ".html", ".csv", ".md")
"""The formats that every report can be saved in."""
_PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")


class Report(ABC):
    """A result that prints itself, shows itself in a notebook, and saves itself as JSON, a page, CSV or Markdown.

    Attributes:
        command: the command or the call that made it.
    """

    _title: ClassVar[str]
    command: str

    @property
    @abstractmethod
    def legend(self) -> str:
        """A few sentences on how to read the tables."""

    @property
    def conclusions(self) -> list[str]:
        """What the tables come to, in plain sentences. There may be none."""
        return []

    @abstractmethod
    def tables(self, details: bool = False) -> list[grid.Grid]:
        """The figures as tables of text.

        Args:
            details: whether to add the tables that only files hold by default.

        Returns:
            The tables, with the most important first.
        """

    @abstractmethod
    def to_json(self) -> dict[str, Any]:
        """The content of the JSON file.

        Returns:
            All of its keys but for the format and the releases.
        """

    @abstractmethod
    def _csv_rows(self) -> Sequence[Mapping[str, Any]]:
        """The rows of the CSV file."""

    @abstractmethod
    def _page(self) -> tuple[Path, Mapping[str, Any]]:
        """The page's template, which extends report.html, and the values that fill it."""

    def save(self, path: PathLike, suffix: str | None = None) -> None:
        """Write a .json, .html, .csv or .md file.

        Args:
            path: the file, which is replaced in one move.
            suffix: the format, such as ".csv", where the path's own ending does not say it.

        Raises:
            InputError: the format is unknown, or the file cannot be written.
        """
        formats = {
            ".json": lambda: results.to_json(self.to_json()),
            ".html": self._to_html,
            ".csv": lambda: results.to_csv(self._csv_rows()),
            ".md": self._to_markdown,
        }
        results.save(path, formats, suffix)

    def _to_html(self) -> str:
        template, values = self._page()
        return pages.render(template, title=self._title, report=self, **values)

    def _to_markdown(self) -> str:
        paragraphs = [grid.markdown_text(text) + "\n" for text in (*self.conclusions, self.legend)]
        tables = map(grid.markdown, self.tables(details=True))
        command = f"Made by:\n\n    {printable(self.command)}\n"
        return "\n".join([f"# {self._title.capitalize()}\n", *paragraphs, *tables, command])

    def __repr__(self) -> str:
        return "\n\n".join([*map(grid.plain, self.tables()), *map(printable, self.conclusions)])

    def _repr_html_(self) -> str:
        conclusions = "".join(f"<p>{escape(printable(text))}</p>" for text in self.conclusions)
        words = f"<p><small>{escape(self.legend)}</small></p>{conclusions}"
        return "".join(map(grid.html, self.tables())) + f'<div class="tex2jax_ignore mathjax_ignore">{words}</div>'


class ReportWithFigure(Report):
    """A report that can also be drawn, and saved as a picture."""

    @abstractmethod
    def figure(self) -> "Figure":
        """Draw it.

        Returns:
            A Matplotlib figure.
        """

    def save(self, path: PathLike, suffix: str | None = None) -> None:
        """Write a .json, .html, .csv or .md file, or else the figure, as a .png, .svg, .pdf or .jpg.

        Args:
            path: the file, which is replaced in one move.
            suffix: a format of text, such as ".csv", where the path's own ending does not say it.

        Raises:
            InputError: the format is unknown, or the file cannot be written.
        """
        ending = Path(path).suffix.lower()
        if suffix or ending in SUFFIXES:
            super().save(path, suffix)
        elif ending in _PICTURE_SUFFIXES:
            from perishable_env.rendering.figures import save_figure  # It loads Matplotlib.

            save_figure(self.figure(), path)
        else:
            raise InputError(f"{path}: the name must end in one of {', '.join((*SUFFIXES, *_PICTURE_SUFFIXES))}")
