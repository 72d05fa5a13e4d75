"""The README and the manual say what is so, and the site builds as it should."""

import re
import shutil
import sys
from pathlib import Path

import pytest
import typer

import perishable_env
from helpers import ROOT
from perishable_cli.app import app
from tutorials import BLOCK, NUMBER, agree, commands

README = ROOT / "README.md"
CHANGELOG = ROOT / "CHANGELOG.md"
PAGES = sorted((ROOT / "docs").rglob("*.md"))
LONG = {"train", "study", "search", "reproduce", "stress", "--suite"}
"""Words of commands that take a minute or more as the manual has them. Their own tests run them at a small size."""


def name_of(page):
    return page.relative_to(ROOT).with_suffix("").as_posix().removeprefix("docs/")


def examples(page):
    return re.findall(r"```(python|sh)\n(.*?)```", page.read_text(), re.DOTALL)


def shown_after(page, text):
    """The output that a page shows in the block after this example, if it shows any."""
    blocks = [block.group(2, 3) for block in BLOCK.finditer(page.read_text())]
    following = blocks[[code for _, code in blocks].index(text) + 1 :]
    return following[0][1] if following and following[0][0] == "text" else ""


def first_examples():
    """Each of the README's examples, and each page's first. The tutorials are run whole, by tests of their own."""
    for number, example in enumerate(examples(README)):
        yield pytest.param(README, *example, id=f"README-{number}")
    for page in PAGES:
        if page.parent.name != "tutorials" and examples(page):
            yield pytest.param(page, *examples(page)[0], id=name_of(page))


@pytest.mark.parametrize(("page", "language", "text"), list(first_examples()))
def test_the_readmes_examples_and_each_pages_first_run(page, language, text, cli, capsys):
    shutil.copytree(ROOT / "examples", "examples")
    if language == "sh":
        targets = re.findall(r"^make ([a-z -]+)", text, re.MULTILINE)
        assert targets or commands(text)
        assert all(f"\n{target}:" in (ROOT / "Makefile").read_text() for target in " ".join(targets).split())
        runs = [cli(*command) for command in commands(text) if not LONG & set(command)]
        assert [run.err for run in runs if run.code] == []
        if runs:
            printed = NUMBER.findall(" ".join(run.out for run in runs))
            shown = NUMBER.findall(shown_after(page, text))
            assert [figure for figure in shown if not any(agree(figure, each) for each in printed)] == []
        return
    exec(text, {"__name__": "example"})
    # A comment on a line that prints may give the figures to expect.
    printed = capsys.readouterr().out
    figures = [float(figure) for figure in re.findall(r"\d+(?:\.\d+)?", printed)]
    assert printed
    for claim in re.findall(r"print\(.*# (?:about )?([\d., and]+)$", text, re.MULTILINE):
        assert all(pytest.approx(float(each), rel=0.02) in figures for each in re.findall(r"[\d.]+", claim))


@pytest.mark.parametrize("page", [README, CHANGELOG, *PAGES], ids=name_of)
def test_every_command_has_flags_that_exist_and_every_link_a_target(page):
    """The site's build checks its own links. These are the links as a reader of the plain Markdown follows them."""
    group = typer.main.get_command(app)
    for name, *arguments in (command for _, text in examples(page) for command in commands(text)):
        group.commands[name].make_context(name, arguments)
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor and linked.parent.name != "reference":  # Those pages get their headings when the site is built.
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings], anchor


def test_the_changelog_and_the_citation_are_of_this_version():
    assert re.search(r"^## (.*)", CHANGELOG.read_text(), re.MULTILINE)[1] == perishable_env.__version__
    assert f"\nversion: {perishable_env.__version__}\n" in (ROOT / "CITATION.cff").read_text()


@pytest.fixture
def build_site(monkeypatch):
    """Builds one page with the project's settings and these of its hooks, and returns the page's HTML."""
    mkdocs_build = pytest.importorskip("mkdocs.commands.build")
    from mkdocs.config import load_config

    monkeypatch.setattr(sys, "path", sys.path.copy())

    def build(markdown, *hooks):
        Path("docs").mkdir()
        Path("docs/index.md").write_text(f"# Page\n\n{markdown}\n")
        config = load_config(
            str(ROOT / "mkdocs.yml"),
            docs_dir=str(Path("docs").resolve()),
            site_dir=str(Path("site").resolve()),
            nav=["index.md"],
            hooks=[f"scripts/site_hooks/{hook}.py" for hook in hooks],
        )
        mkdocs_build.build(config)
        return Path("site/index.html").read_text()

    return build


def test_a_page_gets_its_formulas_and_the_commands_flags_and_fetches_nothing(build_site):
    page = build_site("If $q < \\frac{1}{2}$.\n\n<!-- commands -->", "formulas", "commands", "offline_search")
    assert "<mfrac>" in page
    assert "<code>--markdown-only</code>" in page
    loaded = re.findall(r'<(?:script|link|img)\b[^>]*\b(?:src|href)="([^"]*)"', page)
    assert any("offline-search" in address for address in loaded)
    assert [address for address in loaded if not Path("site", address).exists()] in ([], ["site.css"])


@pytest.mark.parametrize(
    ("markdown", "hook", "warning"),
    [
        ("[A page](gone.md)", "formulas", "gone.md"),
        ("[A heading](#gone)", "formulas", "#gone"),
        ("$\\nosuchcommand{x}$", "formulas", "nosuchcommand"),
        ("No name is asked for.", "public_names", "fit_sales"),
    ],
)
def test_a_broken_link_or_formula_or_a_missing_name_fails_the_build(build_site, caplog, markdown, hook, warning):
    from mkdocs.exceptions import Abort

    with pytest.raises(Abort):
        build_site(markdown, hook)
    assert warning in caplog.text
