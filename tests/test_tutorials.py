"""Each tutorial runs from start to end, and prints what its page shows."""

import sys
from pathlib import Path

import pytest

from tutorials import PICTURE, ROOT, agree, follow, wrong_lines

SMALLER = {
    "train-an-agent": {"STEPS = 500_000": "STEPS = 8192", "episodes=2000": "episodes=200"},
    "solve-a-market": {"--generations 30": "--generations 2 --episodes 500"},
    "price-a-shop": {},
}
"""The budgets that are cut for the test. They bear only on output that is marked as varying."""


@pytest.mark.parametrize("page", sorted((ROOT / "docs/tutorials").glob("*.md")), ids=lambda page: page.stem)
def test_a_tutorial_prints_what_it_shows_and_draws_its_pictures(page, monkeypatch):
    text = page.read_text()
    if "stable_baselines3" in text:
        pytest.importorskip("stable_baselines3")
    for full, small in SMALLER[page.stem].items():
        assert full in text
        text = text.replace(full, small)
    monkeypatch.setattr(sys, "path", [str(Path.cwd()), *sys.path])
    outputs = follow(text)
    assert len(outputs) >= 4
    for output in outputs:
        assert output.printed
        assert wrong_lines(output) == [], f"if the change is meant, run: python tests/tutorials.py {page}"
    assert [Path(name).exists() for _, name in PICTURE.findall(text)] == [True] * text.count("![")


def test_lines_agree_only_to_their_last_digit():
    assert agree("optimal  1.295  exact", "optimal 1.296 exact")
    assert not agree("optimal  1.295  exact", "optimal  1.297  exact")
    assert not agree("stock 24", "stock 25")
