"""A table of text, which the terminal, Markdown and the page each lay out in their own way."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from perishable_env.support.text import printable


class Grid(NamedTuple):
    """Columns hold numbers, and are set flush right, unless they are among the `text_columns`."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)
    notes: Sequence[str] = ()


def figure(number: float | None, style: str = ".3f") -> str:
    """A number for a table: a dash if it is unknown."""
    if number is None or math.isnan(number):
        return "-"
    return "inf" if math.isinf(number) else format(number, style)


def markdown_text(text: str) -> str:
    """Text that Markdown shows as it is."""
    entities = printable(text).replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;")
    escaped = re.sub(r"([\\`*_\[\]|~$#!@]|:(?=\S)|(?<=www)\.)", r"\\\1", entities)
    return re.sub(r"^([-+=])(?=.)", r"\\\1", escaped)


def markdown(grid: Grid) -> str:
    """The table as Markdown, under a heading."""
    rule = ["---" if number in grid.text_columns else "---:" for number in range(len(grid.columns))]
    rows = [[*map(markdown_text, grid.columns)], rule, *([*map(markdown_text, row)] for row in grid.rows)]
    table = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    return "\n\n".join([f"## {markdown_text(grid.title)}", table, *map(markdown_text, grid.notes)]) + "\n"
