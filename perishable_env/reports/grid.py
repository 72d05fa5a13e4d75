"""A table of text, which the terminal, Markdown and the page each lay out in their own way."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal
from html import escape
from typing import NamedTuple

from perishable_env.support.numerals import decimals_for, significant
from perishable_env.support.text import printable

__all__ = [
    "Grid",
    "decimals_for",
    "figure",
    "html",
    "markdown",
    "markdown_text",
    "percentage",
    "plain",
    "significant",
    "small",
]


class Grid(NamedTuple):
    """A table whose cells are already text.

    Attributes:
        title: its heading.
        columns: each column's heading.
        rows: each row's cells.
        text_columns: the places, from 0, of the columns that hold words. The others are set flush right.
        notes: sentences to show below it.
    """

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: Sequence[int] = (0,)
    notes: Sequence[str] = ()


def figure(number: float | None, style: str = ".3f") -> str:
    """A number for a table: a dash if it is unknown, and never in scientific notation."""
    if number is None or math.isnan(number):
        return "-"
    text = format(number, style)
    return format(Decimal(text), f"{'+' * text.startswith('+')},f") if "e" in text else text


def percentage(share: float | None, margin: float | None = None) -> str:
    """A share such as "91.2% ±0.3". Half its interval is shown in points, unless that would round to nothing."""
    text = figure(share, ".1%")
    return f"{text} ±{figure(100 * margin, '.1f')}" if margin is not None and margin >= 0.0005 else text


def small(number: float, style: str, sign: str = "") -> str:
    """A positive number in a style such as ".2f" or ".1%". If that would show it as 0, what it is less than."""
    text = figure(number, style)
    return "<" + "1".join(text.rsplit("0", 1)) if number > 0 and not text.strip("0.%") else sign + text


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


def plain(grid: Grid) -> str:
    """The table as lines of text."""
    rows = [[*map(printable, row)] for row in (grid.columns, *grid.rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    sides = ["<" if number in grid.text_columns else ">" for number in range(len(widths))]
    lines = ["  ".join(map("{:{}{}}".format, row, sides, widths)).rstrip() for row in rows]
    return "\n".join([printable(grid.title), *lines, *map(printable, grid.notes)])


def html(grid: Grid) -> str:
    """The table as a piece of HTML that a notebook styles. Jupyter's MathJax is told to leave its text alone."""

    def element(tag: str, text: str, side: str = "left") -> str:
        return f'<{tag} style="text-align: {side}">{escape(printable(text))}</{tag}>'

    def line(tag: str, row: Sequence[str]) -> str:
        cells = (element(tag, cell, "left" if n in grid.text_columns else "right") for n, cell in enumerate(row))
        return f"<tr>{''.join(cells)}</tr>"

    body = "".join(line("td", row) for row in grid.rows)
    table = f"<table><thead>{line('th', grid.columns)}</thead><tbody>{body}</tbody></table>"
    notes = "".join(element("p", note) for note in grid.notes)
    return f'<div class="tex2jax_ignore mathjax_ignore">{element("h4", grid.title)}{table}{notes}</div>'
