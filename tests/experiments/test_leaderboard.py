import csv
import html.parser
import os
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

import perishable_baselines
import perishable_env as pe
from helpers import ROOT, geometric, market_of, strict_json
from perishable_env.support.files import write_atomically

MINE = """
import os, signal, time
from pathlib import Path
import numpy as np

class Constant:
    def __init__(self, market, price):
        self.size, self.price = 1 + len(market.groups) * (len(market.groups) > 1), price

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.full((len(observation), self.size), self.price), None

def make(market):
    with open("calls", "a") as calls:
        calls.write(market.name + "\\n")
    return Constant(market, float(Path("price").read_text()) if os.path.exists("price") else 0.0)

def broken(market):
    raise RuntimeError("[bold]no luck")

def quits(market):
    raise SystemExit(3)

def interrupter(market):
    if os.path.exists("armed"):
        os.remove("armed")
        while not Path("pid").exists():
            time.sleep(0.01)
        os.kill(int(Path("pid").read_text()), signal.SIGKILL)
        time.sleep(5)
    return Constant(market, 0.1)

def killer(market):
    if os.path.exists("armed"):
        os.remove("armed")
        os.kill(os.getpid(), signal.SIGKILL)
    return Constant(market, 0.1)
"""


@pytest.fixture(autouse=True)
def mine(own_folder):
    Path("mine.py").write_text(MINE)


def flags(markets, policies):
    pairs = [("--market", each) for each in markets] + [("--policy", each) for each in policies]
    return ["leaderboard", "--episodes", "300", *(word for pair in pairs for word in pair)]


def in_a_process(*arguments):
    return subprocess.run(
        [sys.executable, "-m", "perishable_cli", *arguments], capture_output=True, text=True, timeout=400
    )


def test_rows_ranking_and_differences(cli):
    policies = ["paper-even", "paper-best", "optimal", "mine.py:make", "single-item"]
    done = cli(*flags(["grocery", "non-mhr"], policies), "--seed", 3, "--json", "b.json", "--jobs", 1)
    board = strict_json("b.json")
    rows = {(row["market"], row["policy"]): row for row in board["rows"]}
    assert (done.code, board["format"], board["seed"], len(rows)) == (0, 1, 3, 10)
    assert "guarantee does not apply" in done.out

    direct = pe.evaluate(perishable_baselines.make("paper-even", seed=3), "grocery", 300, seed=3)
    for figure in ("welfare", "welfare_se", "prophet", "prophet_se", "ratio", "ratio_low", "ratio_high", "regret"):
        assert rows["grocery", "paper-even"][figure] == getattr(direct, figure)
    assert rows["grocery", "paper-even"]["share_of_optimal"] == pytest.approx(direct.welfare / 97.0266582)
    assert [rows["grocery", name]["welfare_exact"] for name in policies] == [False, False, True, False, False]
    assert (rows["non-mhr", "paper-even"]["ratio"], rows["non-mhr", "optimal"]["prophet_se"]) == (None, 0)

    first = board["ranking"][0]
    assert first["policy"] == "optimal"
    assert first["share_low"] < (97.0266582 / 130.44 + 2.76505233 / 4.7436261) / 2 < first["share_high"]
    told = {
        (gap["first"], gap["second"]): gap["distinguishable"]
        for gap in board["differences"]
        if gap["market"] == "grocery"
    }
    assert (told["paper-even", "paper-best"], told["optimal", "paper-even"]) == (False, True)

    cli(*shlex.split(board["command"])[1:], "--json", "again.json", "--jobs", 1)
    assert strict_json("again.json") == board


def test_entries_that_fail_or_do_not_apply_keep_the_others(cli):
    policies = ["mine.py:broken", "mine.py:quits", "mine.py:absent", "optimal", "blind-match"]
    done = cli(*flags(["warehouse"], policies), "--json", "b.json", "--html", "b.html", "--jobs", 1)
    rows = strict_json("b.json")["rows"]
    assert [row["status"] for row in rows] == ["ok", "failed", "failed", "failed", "not applicable"]
    assert (done.code, rows[0]["share_of_optimal"], rows[1]["ratio"]) == (0, None, None)
    assert "RuntimeError: [bold]no luck" in done.out
    assert "planner" in rows[-1]["reason"]


def test_the_script_takes_a_module_from_the_working_folder():
    command = [sys.executable, ROOT / "scripts/leaderboard.py", *flags(["tight"], ["mine:make"])[1:], "--jobs", "1"]
    assert "mine:make  1.8" in subprocess.run(command, capture_output=True, text=True, check=True).stdout


class Page(html.parser.HTMLParser):
    def __init__(self, source):
        super().__init__()
        self.tags = set()
        self.texts = []
        self.links = []
        self.feed(source)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data)


def test_names_stay_text(cli):
    names = ["<b>x<b>", "=1+1", "[red]x", "a|b *c* `d` :smile:", "@SUM(1)"]
    for name in names:
        pe.save_market(market_of((2, geometric(3))), f"{name}.toml")
        Path(f"{name}.py").write_text(MINE)
    policies = [f"{name}.py:make" for name in names]
    outputs = "--html", "b.html", "--csv", "b.csv", "--markdown", "b.md"
    done = cli(*flags([f"{name}.toml" for name in names], policies), *outputs, "--details", "--jobs", 1)
    assert all(f"{name}: prophet" in done.out for name in names)
    assert all(policy in done.out for policy in policies)
    for page in (Path("b.html").read_text(), MarkdownIt().enable("table").render(Path("b.md").read_text())):
        parsed = Page(page)
        assert set(policies) <= set(parsed.texts)
        assert not parsed.tags & {"b", "em", "script", "a"}
        assert set(parsed.links) <= {"data:,"}
    with Path("b.csv").open() as file:
        assert {row["market"] for row in csv.DictReader(file)} == {"'" * (name[0] in "=@") + name for name in names}


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--policy", "planer"), "Did you mean 'planner'"),
        (("--market", "grocer"), "Did you mean 'grocery'"),
        (("--episodes", 0), "--episodes"),
        (("--seed", -1), "--seed"),
        (("--policy", "gone.py:make"), "gone.py"),
        (("--policy", "mine.py"), "mine.py:make"),
        (("--csv", "missing/b.csv"), "--csv"),
        (("--csv", "b.json"), "overwritten"),
        (("--backend", "dask"), "backend"),
        (("--address", "localhost:1"), "--backend ray"),
        (("--market", "tight", "--policy", "mine.py:broken"), "no luck"),
    ],
)
def test_bad_input_harms_no_file(arguments, words, cli):
    Path("b.json").write_text("precious")
    done = cli("leaderboard", "--json", "b.json", *arguments)
    assert (done.code, words in done.err, Path("b.json").read_text()) == (2, True, "precious")


@pytest.mark.parametrize("backend", ["local", "ray"])
def test_workers_change_nothing_even_if_one_is_killed(backend, cli):
    arguments = flags(["grocery", "tight"], ["paper", "random", "generalist", "mine.py:killer"])
    assert cli(*arguments, "--jobs", "1", "--json", "alone.json").code == 0
    Path("armed").touch()
    done = in_a_process(*arguments, "--jobs", "2", "--backend", backend, "--json", "spread.json")
    assert (done.returncode, Path("armed").exists()) == (0, False), done.stderr
    assert strict_json("spread.json") == strict_json("alone.json")


def test_a_running_ray_cluster_is_reached_by_its_address(python):
    source = """
import os, subprocess, sys
from perishable_env.support.workers import Workers
with Workers(2, "ray"):
    import ray
    address = ray.get_runtime_context().gcs_address
    print(address)
    command = [sys.executable, "-m", "perishable_cli", *sys.argv[1:]]
    subprocess.run([*command, "--backend", "ray", "--address", address], check=True)
"""
    printed = python(source, *flags(["tight"], ["optimal"]))
    assert "127.0.0.1:" in printed
    assert "optimal  1.891" in printed


def test_a_killed_run_resumes_only_what_is_unchanged(cli):
    cache = Path(os.environ["XDG_CACHE_HOME"])
    Path("price").write_text("0.2")
    pe.save_market(market_of((2, geometric(3))), "m.toml")
    arguments = [*flags(["m.toml"], ["mine.py:make", "mine.py:interrupter"]), "--jobs", "1", "--json", "b.json"]
    Path("armed").touch()
    with subprocess.Popen([sys.executable, "-m", "perishable_cli", *arguments]) as first:
        write_atomically("pid", str(first.pid))
    assert first.returncode == -signal.SIGKILL
    shutil.copytree(cache, "as-it-was-killed")

    def plays_again(*more, file="price", text="0.2"):
        """Whether the finished row is measured again, when the killed run is repeated with one change."""
        shutil.copytree("as-it-was-killed", cache, dirs_exist_ok=True)
        Path("calls").write_text("")
        before = Path(file).read_text()
        Path(file).write_text(text)
        assert cli(*arguments, *more).code == 0
        Path(file).write_text(before)
        return Path("calls").read_text() != ""

    assert not plays_again()
    assert not any(cache.rglob("*.row"))
    resumed = strict_json("b.json")
    assert plays_again("--no-resume")
    assert strict_json("b.json") == resumed
    assert plays_again("--seed", 1)
    assert plays_again(file="price", text="0.4")
    assert plays_again(file="mine.py", text=MINE.replace("0.1", "0.3"))
    pe.save_market(market_of((2, geometric(4))), "other.toml")
    assert plays_again(file="m.toml", text=Path("other.toml").read_text())
