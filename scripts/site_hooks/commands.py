"""Writes the reference of the commands from their own help."""

import html
import inspect
import re
from typing import Any

import typer

from perishable_cli.app import app

MARKER = "<!-- commands -->"


def on_page_markdown(markdown: str, **_: object) -> str:
    """Replace the marker with a section for each command."""
    if MARKER not in markdown:
        return markdown
    group: Any = typer.main.get_command(app)
    return markdown.replace(MARKER, "\n\n".join(section(name, command) for name, command in group.commands.items()))


def section(name: str, command: Any) -> str:
    """A command's description, and a table of its flags as `--help` lists them."""
    context = typer.Context(command, info_name=name)
    lines = [f"## perishable {name}", "", prose(inspect.cleandoc(command.help)), ""]
    lines += ["| flag | meaning |", "| --- | --- |"]
    for option in command.params:
        if record := option.get_help_record(context):
            flag, meaning = record
            lines.append(f"| {code(flag)} | {prose(meaning).replace('|', '&#124;')} |")
    return "\n".join(lines)


def code(text: str) -> str:
    """Text as code in a table's cell, where a line may break after each choice."""
    return "<code>" + html.escape(text).replace("|", "&#124;<wbr>") + "</code>"


def prose(text: str) -> str:
    """Help text as Markdown: flags become code, and nothing else is taken for markup."""
    parts = re.split(r"(`[^`]*`|--[a-z][a-z-]*)", text)
    for index, part in enumerate(parts):
        is_code = index % 2 == 1
        parts[index] = f"`{part.strip('`')}`" if is_code else html.escape(part, quote=False).replace("[", r"\[")
    return "".join(parts)
