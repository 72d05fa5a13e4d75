"""Printing to a terminal. Nothing printed here is read as markup or as a control code."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn
from rich.table import Table
from rich.text import Text

from perishable_env.support.text import printable
from perishable_experiments.reports.grid import Grid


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
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, name in enumerate(grid.columns):
        table.add_column(Text(name), justify="left" if number in grid.text_columns else "right", overflow="fold")
    for row in grid.rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    say(grid.title, "bold")
    _console().print(table)
    say_all(grid.notes)
    say()


def say_all(lines: Sequence[str]) -> None:
    """Print each line."""
    for line in lines:
        say(line)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float, float, str | None], None]]:
    """A bar on stderr. Yields a function of the work done, the work in all, and a line of news or None."""
    columns = (TextColumn(label), BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    with Progress(*columns, console=_console(stderr=True), redirect_stdout=_console().is_terminal) as bar:
        task = bar.add_task(label, total=None)

        def update(done: float, total: float, news: str | None = None) -> None:
            bar.update(task, completed=min(done, total), total=total)
            if news:
                print(printable(news), flush=True)

        yield update
