"""What the experiments' commands print and write: names stay text, and no output flag changes an answer."""

import json
import re
from pathlib import Path

import pytest

from helpers import strict_json

NAME = "=1+1<script>alert(1)</script>\x1b[31m\x1b]0;T\x07|[bold red]x[/]$\\frac$"
ESCAPES = {
    "name": NAME,
    "objective": "revenue",
    "values": {"family": "lognormal", "median": {"one_of": [1, 3]}, "sigma": 0.5},
    "items": [
        {"name": NAME, "count": 2, "horizon": {"family": "uniform", "low": 2, "high": 5}},
        {"name": "@SUM(1)<img src=x onerror=1>", "count": 1, "horizon": {"family": "deterministic", "length": 3}},
    ],
}
LEARNER = """
import perishable_baselines

def learn(make_env, steps, seed):
    market = make_env().unwrapped.market
    if seed == 1:
        raise ValueError(market.name)
    return perishable_baselines.make("random", market)
"""
FILES = {"--json": "r.json", "--html": "r.html", "--csv": "r.csv", "--markdown": "r.md"}


@pytest.mark.parametrize(
    ("command", "seasons"),
    [
        ("leaderboard --policy thompson --policy ppo", 1),
        ("leaderboard --policy thompson --policy ppo", 2),
        ("stress --policy thompson --policy ppo --error values --factor 2", 1),
        ("study --learner mine.py:learn --steps 1 --seeds 2", 1),
    ],
)
def test_names_stay_text_and_files_change_no_answer(command, seasons, cli):
    Path("m.json").write_text(json.dumps(ESCAPES | {"seasons": seasons}))
    Path("mine.py").write_text(LEARNER)
    arguments = [*command.split(), "--market", "m.json", "--episodes", 40, "--jobs", 1]
    bare = cli(*arguments)
    files = FILES | ({"--plot": "r.png"} if command.startswith("leaderboard") else {})
    full = cli(*arguments, *(word for pair in files.items() for word in pair))
    assert all(Path(name).stat().st_size for name in files.values())
    assert (full.code, full.out) == (0, bare.out)

    texts = {suffix: Path(f"r.{suffix}").read_text() for suffix in ("json", "html", "csv", "md")}
    assert r"\x1b[31m" in full.out
    assert not re.search("[\x1b\x07]", "".join([full.out, full.err, *texts.values()]))
    assert not re.search("<script|<img src=x", texts["html"] + texts["md"])
    assert not re.search(r"(^|,)\"?[=@]", texts["csv"], re.MULTILINE)
    assert json.dumps(NAME) in json.dumps(strict_json("r.json"))
