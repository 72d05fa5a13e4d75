"""Printing to a terminal. Nothing printed here is read as markup or as a control code."""

from collections.abc import Sequence

from rich import box
from rich.console import Console, JustifyMethod
from rich.table import Table
from rich.text import Text

from perishable_env.reports.grid import Grid
from perishable_env.reports.report import Report
from perishable_env.support.progress import progress_bar
from perishable_env.support.text import printable

__all__ = ["progress_bar", "say", "say_all", "show", "show_report"]


def _console(stderr: bool = False) -> Console:
    console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
    if not console.is_terminal:
        console.width = 200
    return console


def say(line: str = "", style: str = "", stderr: bool = False) -> None:
    """Print one line, unbroken, so that a command in it can be copied."""
    _console(stderr).print(Text(printable(line), style), soft_wrap=True)


def show(grid: Grid) -> None:
    """Print a table under its title, with its notes below."""
    say(grid.title, "bold")
    for number, block in enumerate(_blocks(grid, _console().width)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for column in block:
            side: JustifyMethod = "left" if column in grid.text_columns else "right"
            table.add_column(Text(printable(grid.columns[column])), justify=side, overflow="fold")
        for row in grid.rows:
            table.add_row(*(Text(printable(row[column])) for column in block))
        _console().print(*[""] * (number > 0), table)
    say_all(grid.notes)
    say()


def show_report(report: Report, details: bool = False) -> None:
    """Print a report's tables and how to read them. Its conclusions come last, where a reader's eye rests."""
    for grid in report.tables(details):
        show(grid)
    say(report.legend, "dim")
    if report.conclusions:
        say_all(["", *report.conclusions])


def _blocks(grid: Grid, width: int) -> list[list[int]]:
    """The columns to print together. Numbers must not fold, so a wide table of them goes on below, with its labels."""
    widths = [2 + max(map(len, column)) for column in zip(grid.columns, *grid.rows, strict=True)]
    if len(grid.text_columns) != 1 or grid.text_columns[0] > 1:
        return [list(range(len(widths)))]
    labels = list(range(grid.text_columns[0] + 1))  # A rank may stand before the name.
    widths[labels[-1]] = min(widths[labels[-1]], width // 3)
    blocks = [labels.copy()]
    for column in range(len(labels), len(widths)):
        if len(blocks[-1]) > len(labels) and sum(widths[each] for each in (*blocks[-1], column)) - 2 > width:
            blocks.append(labels.copy())
        blocks[-1].append(column)
    return blocks


def say_all(lines: Sequence[str]) -> None:
    """Print each line."""
    for line in lines:
        say(line)
