"""The README and the manual say what is so."""

import re
import shlex
import shutil
from pathlib import Path

import pytest
import typer

from helpers import ROOT
from perishable_cli.app import app

README, PAGES = ROOT / "README.md", sorted((ROOT / "docs").glob("*.md"))
LONG = ("train", "study", "search", "reproduce")
"""Commands that take a minute or more as the manual has them. Their own tests run them at a small size."""


def examples(page):
    return re.findall(r"```(python|sh)\n(.*?)```", page.read_text(), re.DOTALL)


def commands(text):
    lines = text.replace("\\\n", "").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("perishable ")]


@pytest.mark.parametrize(
    ("language", "text"),
    [pytest.param(*each, id=f"README-{n}") for n, each in enumerate(examples(README))]
    + [pytest.param(*examples(page)[0], id=page.stem) for page in PAGES],
)
def test_the_readmes_examples_and_each_pages_first_run(language, text, cli, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    if language == "sh":
        targets = re.findall(r"^make ([a-z -]+)", text, re.MULTILINE)
        assert targets or commands(text)
        assert all(f"\n{target}:" in (ROOT / "Makefile").read_text() for target in " ".join(targets).split())
        for command in commands(text):
            assert command[0] in LONG or cli(*command).code == 0, command
        return
    exec(text, {"__name__": "example"})
    # A comment on a line that prints may give the figures to expect.
    printed = capsys.readouterr().out
    figures = [float(figure) for figure in re.findall(r"\d+\.\d+", printed)]
    assert printed
    for claim in re.findall(r"print\(.*# (?:about )?([\d., and]+)$", text, re.MULTILINE):
        assert all(pytest.approx(float(each), rel=0.02) in figures for each in re.findall(r"[\d.]+", claim))


@pytest.mark.parametrize("page", [README, *PAGES], ids=lambda page: page.stem)
def test_every_command_has_flags_that_exist_and_every_link_a_target(page):
    group = typer.main.get_command(app)
    for name, *arguments in (command for _, text in examples(page) for command in commands(text)):
        group.commands[name].make_context(name, arguments)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", Path(linked).read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor
