"""The commands, and what becomes of their errors."""

import atexit
import gc
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated

import typer

from perishable_cli.commands import fit, leaderboard, price, reproduce, search, solve, stress, study, train

_OUT_OF_MEMORY = (
    "this needs more memory than the machine allows. Use fewer items, candidates, listed prices, episodes or --jobs, "
    "or longer steps."
)

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for _command in (
    leaderboard.leaderboard,
    study.study,
    stress.stress,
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
        from perishable_shop.logs.questions import QuestionError

        if isinstance(error, MemoryError):
            print(f"error: {_OUT_OF_MEMORY}", file=sys.stderr)
            sys.exit(2)
        if not isinstance(error, InputError | MissingExtraError | WorkerLostError):
            raise
        lines = [str(error)]
        if isinstance(error, QuestionError):
            lines = error.ending_with(["perishable", *(sys.argv[1:] if arguments is None else arguments)]).lines
        print("error: " + "\n".join(map(printable, lines)), file=sys.stderr)
        sys.exit(1 if isinstance(error, WorkerLostError) else 2)
