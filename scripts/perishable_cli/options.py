"""The options that mean the same in every command."""

import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

Markets = Annotated[
    list[str] | None, typer.Option("--market", metavar="MARKET", help="A scenario's name, or a TOML or JSON file.")
]
Suite = Annotated[
    str | None,
    typer.Option(metavar="paper|shop|hidden|shifted|seasons|all", help="A suite's scenarios, besides any --market."),
]
Policies = Annotated[
    list[str] | None,
    typer.Option(
        "--policy",
        metavar="POLICY",
        help="A name, one price as price:2.5, an agent or plan file, module:factory or file.py:factory.",
    ),
]
Episodes = Annotated[
    int | None,
    typer.Option(
        min=2, max=10_000_000, metavar="N", help="Episodes for each sampled figure. [default: by the market's length]"
    ),
]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Chooses the episodes.")]
Json = Annotated[Path | None, typer.Option("--json", metavar="FILE", help="Write the results here as JSON.")]
Html = Annotated[Path | None, typer.Option("--html", metavar="FILE", help="Write one offline page here.")]
Csv = Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Write the rows here as CSV.")]
Markdown = Annotated[Path | None, typer.Option("--markdown", metavar="FILE", help="Write the tables here as Markdown.")]
Resume = Annotated[bool, typer.Option(help="Reuse what an interrupted run finished.")]
Jobs = Annotated[int | None, typer.Option(min=1, metavar="N", help="Worker processes. [default: every core]")]
Backend = Annotated[str, typer.Option(metavar="local|ray", help="Where the workers run.")]
Address = Annotated[
    str | None, typer.Option(metavar="HOST:PORT", help="A Ray cluster. Without one, Ray starts on this machine.")
]
TrustPickle = Annotated[
    bool, typer.Option("--trust-pickle", help="Load Stable-Baselines3 zips, which can run any code.")
]
Transfer = Annotated[bool, typer.Option("--transfer", help="Let an agent play markets that it was not trained on.")]


def only(given: list[str] | None, flag: str, default: str) -> str:
    """The value of an option that this command takes once."""
    if given and len(given) > 1:
        raise typer.BadParameter("this command takes only one.", param_hint=flag)
    return given[0] if given else default


def command_line(command: str, flags: Mapping[str, Any]) -> str:
    """The command that repeats a run, quoted for a shell."""
    return shlex.join(command_words(command, flags))


def command_words(command: str, flags: Mapping[str, Any]) -> list[str]:
    """The words of a command. A list repeats its flag, True is a switch, and None or False is unsaid."""
    words = ["perishable", command]
    for flag, given in flags.items():
        if given is True:
            words.append(flag)
        elif given is not None and given is not False:
            for value in given if isinstance(given, list) else [given]:
                words += [flag, str(value)]
    return words
