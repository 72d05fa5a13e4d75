"""Follows a tutorial as a reader would, block by block, in the working folder.

A `python` block is run, a `sh` block's `perishable` commands are run, and a block that opens with a comment such as
`# flowers.toml` is saved under that name. A `text` block shows what the block before it prints. In it, a line of `...`
stands for lines that are left out. After the comment `<!-- varies -->`, only its exact figures always hold.

`python tests/tutorials.py PAGE...` follows pages at full size, and brings their output and pictures up to date.
"""

import contextlib
import difflib
import io
import re
import shlex
import shutil
import sys
import tempfile
import textwrap
from pathlib import Path
from typing import NamedTuple

from perishable_cli.app import main

ROOT = Path(__file__).resolve().parents[1]
BLOCK = re.compile(r"(<!-- varies -->\n\n)?^```(\w+)\n(.*?)^```$", re.DOTALL | re.MULTILINE)
PICTURE = re.compile(r"\]\((\.\./images/tutorial-(.+?))\)")
NUMBER = re.compile(r"\d+\.\d+")
LEAD = re.compile(r"\s+(tie|\+[\d.]+)$")
GAP = "..."
WIDTH = 100


class Output(NamedTuple):
    block: re.Match
    printed: list[str]

    @property
    def shown(self):
        return self.block[3].splitlines()

    @property
    def varies(self):
        return bool(self.block[1])


def commands(text):
    lines = text.replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("perishable ")]


def run_command(arguments):
    """Run a command in this process, and return its exit code."""
    if arguments[0] in ("leaderboard", "stress", "search") or "--by" in arguments:
        arguments = [*arguments, "--jobs", "1"]  # It changes no figure, and saves starting workers.
    try:
        main(arguments)
    except SystemExit as stop:
        return stop.code or 0
    return 0


def follow(text):
    """Run a page's blocks, and return each `text` block beside what was really printed."""
    shutil.copytree(ROOT / "examples", "examples")
    names = {"__name__": "tutorial"}
    outputs = []
    printed = ""
    for block in BLOCK.finditer(text):
        _, language, code = block.groups()
        if language == "text":
            outputs.append(Output(block, on_screen(printed)))
        elif file_name := re.match(r"# (\S+\.(?:toml|py))\n", code):
            Path(file_name[1]).write_text(code)
        else:
            printed = run_block(language, code, names)
    return outputs


def on_screen(printed):
    """The lines of some output, with long sentences broken as a terminal would break them."""
    lines = []
    for line in printed.strip("\n").splitlines():
        is_table = "  " in line
        lines += [line.rstrip()] if is_table or not line else textwrap.wrap(line, WIDTH, break_on_hyphens=False)
    return lines


def run_block(language, code, names):
    """What a block prints. A command may fail only where its block says that it stops, and then prints its message."""
    out = io.StringIO()
    errors = io.StringIO()
    stops = "# stops" in code
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(errors):
        if language == "python":
            exec(code, names)
        for arguments in commands(code):
            assert run_command(arguments) == (2 if stops else 0), errors.getvalue()
    return (errors if stops else out).getvalue()


def agree(shown, printed):
    """Whether two lines have the same words, and figures that differ by no more than one in their last digit."""
    if NUMBER.sub("#", shown).split() != NUMBER.sub("#", printed).split():
        return False
    pairs = zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True)
    return all(abs(float(ours) - float(real)) < 1.5 * 10 ** -len(ours.partition(".")[2]) for ours, real in pairs)


def wrong_lines(output):
    """The lines of a page's output that were not printed, or not in that order."""
    shown = [line for line in output.shown if line != GAP]
    printed = output.printed
    if output.varies:  # A table's exact rows still hold, but for their place and their lead over the next.
        exact_rows = [LEAD.sub("", line) for line in shown if len(re.findall(r" exact ", line)) == 2]
        return [line for line in exact_rows if not any(agree(line, LEAD.sub("", each)) for each in printed)]
    if GAP not in output.shown and len(shown) != len(printed):
        return shown or ["(nothing is shown)"]
    rest = iter(printed)
    return [line for line in shown if not any(agree(line, each) for each in rest)]


def refreshed(output):
    """What was printed, with the same parts left out as on the page."""
    if GAP not in output.shown:
        return output.printed
    lines = []
    start = 0
    for part in "\n".join(output.shown).split(GAP):
        if old := part.strip("\n").splitlines():
            start += likest(old[0], output.printed[start:])
            end = start + likest(old[-1], output.printed[start:]) + 1
            lines += output.printed[start:end]
            start = end
        lines.append(GAP)
    return lines[:-1]


def likest(line, lines):
    return max(range(len(lines)), key=lambda index: difflib.SequenceMatcher(None, line, lines[index]).ratio())


def update(page):
    text = page.read_text()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        sys.path.insert(0, folder)
        for output in reversed(follow(text)):
            start, end = output.block.span(3)
            text = text[:start] + "\n".join(refreshed(output)) + "\n" + text[end:]
        for link, name in PICTURE.findall(text):
            shutil.copy(name, page.parent / link)
    page.write_text(text)


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        update(Path(argument).resolve())
