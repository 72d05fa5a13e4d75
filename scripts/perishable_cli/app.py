"""The commands, and what becomes of their errors."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from perishable_cli.commands import fit, leaderboard, price, reproduce, search, solve, study, train

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    leaderboard.leaderboard,
    study.study,
    solve.solve,
    price.price,
    reproduce.reproduce,
    train.train,
    fit.fit,
    search.search,
):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        from perishable_env import __version__

        print(f"perishable-supply {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Pricing under uncertain supply: a benchmark, its exact answers, and its agents."""


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    from perishable_env.support.text import printable

    print(f"warning: {printable(message)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> None:
    """Run a command. Bad input ends in one message on stderr and exit code 2."""
    if arguments is None:  # The process is ours. Collecting while libraries load, and at exit, would cost a second.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            app(arguments, prog_name="perishable")
    except Exception as error:
        from perishable_env.support.errors import InputError, MissingExtraError, WorkerLostError
        from perishable_env.support.text import printable

        if not isinstance(error, InputError | MissingExtraError | WorkerLostError):
            raise
        print(f"error: {printable(error)}", file=sys.stderr)
        sys.exit(1 if isinstance(error, WorkerLostError) else 2)
