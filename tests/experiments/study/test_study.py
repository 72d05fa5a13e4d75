import csv
import json
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from helpers import market_of, strict_json
from perishable_env import InputError, rate_to_action, save_market
from perishable_experiments import study

# One item and two buyers with values uniform on [0, 1]. A rate of q earns top(q) = q - q^2/2 from a buyer, so one rate
# for both earns (2 - q) top(q). The best seller has rates of 1/2 and then 1, and earns 5/8.
UNIFORM = {"family": "uniform", "low": 0.0, "high": 1.0}
TWO_BUYERS = market_of((1, {"family": "deterministic", "length": 2}), values=UNIFORM)
MARKETS = {"two": TWO_BUYERS, "one": market_of((1, {"family": "deterministic", "length": 1}), values=UNIFORM)}

MINE = """
import numpy as np
from perishable_env import as_policy

def learn(make_env, steps, seed):
    env = make_env(num_envs=steps)
    env.reset()
    action = env.step(np.zeros((steps, 1)))[1].mean() - np.random.rand() / 10
    with open("trained", "a") as file:
        print(seed, file=file)
    return as_policy(lambda observations: np.full((*observations.shape[:-1], 1), action), markov=True)

def fail(make_env, steps, seed):
    raise ValueError("<b>no</b>")
"""


def share_of(rate):
    return (2 - rate) * (rate - rate**2 / 2) / (5 / 8)


class Steady:
    markov = True

    def __init__(self, rate):
        self.action = rate_to_action(TWO_BUYERS, rate)

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return np.tile(self.action, (*np.shape(observation)[:-1], 1)), None


def steady(*rates):
    return lambda make_env, steps, seed: Steady(rates[seed])


def spend(make_env, steps):
    envs = make_env(num_envs=steps)
    envs.reset()
    envs.step(envs.action_space.sample())


@pytest.fixture
def files():
    Path("mine.py").write_text(MINE)
    save_market(TWO_BUYERS, "two.toml")
    return "--market", "two.toml", "--steps", 50, "--seeds", 2, "--jobs", 1


def test_shares_and_the_summary_by_hand():
    rates = {"weak": (0.1, 0.2, 0.3, 0.55), "strong": (0.4, 0.5, 0.6, 0.7)}
    result = study({name: steady(*each) for name, each in rates.items()}, {"two": TWO_BUYERS}, [8, 4], seeds=4)
    assert len(result.runs) == 16
    for run in result.runs:
        assert run["share"] == pytest.approx(share_of(rates[run["learner"]][run["seed"]]), rel=1e-5)
        assert (run["exact"], run["payoff_se"], run["steps_used"]) == (True, 0, 0)
    assert [(row["steps"], row["rank"], row["learner"]) for row in result.summary] == [
        (steps, *place) for steps in (4, 8) for place in ((1, "strong"), (2, "weak"))
    ]
    weak = result.summary[1]
    assert weak["iqm_low"] < weak["iqm"] < weak["iqm_high"]
    assert weak["iqm"] == pytest.approx((share_of(0.2) + share_of(0.3)) / 2, rel=1e-5)
    ahead, behind = result.comparisons[:2]
    assert (ahead["first"], ahead["chance"], behind["chance"]) == ("strong", 14 / 16, 2 / 16)
    assert ahead["chance_low"] == pytest.approx(1 - behind["chance_high"])
    assert ahead["chance_low"] < 14 / 16 < ahead["chance_high"]
    assert result.lines == pytest.approx({"action 0": share_of(1 / 2), "fixed-price": share_of(2 / 3)}, rel=1e-3)
    assert "<table>" in result._repr_html_()


def test_a_policy_with_memory_is_sampled_on_its_seeds_episodes():
    class Counting:
        step = None

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            self.step = np.where(episode_start, 0, 0 if self.step is None else self.step + 1)
            return rate_to_action(TWO_BUYERS, np.where(self.step == 0, 0.5, 1.0)), None

    first, second = study(lambda *_: Counting(), TWO_BUYERS, 1, seeds=2, episodes=1000).runs
    assert first["share"] != second["share"]
    for run in (first, second):
        assert not run["exact"]
        assert run["payoff"] == pytest.approx(5 / 8, abs=4 * run["payoff_se"])


def test_a_run_over_its_budget_has_no_share_and_its_learner_no_rank():
    def greedy(make_env, steps, seed):
        spend(make_env, steps)
        if seed == 1:
            spend(make_env, 1)
        return Steady(0.5)

    def deaf(make_env, steps, seed):
        with suppress(Exception):
            spend(make_env, steps + 1)
        return Steady(0.5)

    def planning(make_env, steps, seed):
        return lambda observations: spend(make_env, 4) or [0.0]

    with pytest.warns(UserWarning, match="over budget in") as told:
        result = study([greedy, deaf, planning], TWO_BUYERS, 10, seeds=2)
    assert "greedy: over budget in 1 of 2 runs" in " ".join(str(each.message) for each in told)
    assert [run["status"] for run in result.runs] == ["ok", *["over budget"] * 5]
    assert [(run["share"], run["steps_used"]) for run in result.runs[1:3]] == [(None, 11)] * 2
    assert [(row["rank"], row["iqm"], row["scored"]) for row in result.summary[:2]] == [
        (None, None, 1),
        (None, None, 0),
    ]
    assert re.search(r"greedy +2 +- +- +over budget", repr(result))


def test_a_failure_costs_only_its_own_runs():
    learners = {
        "fine": steady(0.5),
        "raises": lambda *_: 1 / 0,
        "forgets": lambda *_: None,
        "nan": lambda *_: lambda observations: np.full((*observations.shape[:-1], 1), np.nan),
    }
    with pytest.warns(UserWarning, match="failed in 1 of 1"):
        fine, *failed = study(learners, TWO_BUYERS, 1, seeds=1).runs
    assert fine["share"] == pytest.approx(share_of(0.5))
    for run, reason in zip(failed, ("ZeroDivisionError", "must return a policy", "finite"), strict=True):
        assert (run["status"], run["share"]) == ("failed", None)
        assert reason in run["reason"]


def test_the_command_writes_every_format_and_jobs_change_nothing(cli, files):
    learners = "--learner", "mine.py:learn", "--learner", "mine.py:fail"
    run = cli(
        "study", *learners, *files, "--json", "a.json", "--html", "a.html", "--csv", "a.csv", "--markdown", "a.md"
    )
    assert run.code == 0
    assert "warning: mine.py:fail: failed in 2 of 2 runs" in run.err
    saved = strict_json("a.json")
    page = Path("a.html").read_text()
    assert list(saved["runs"][0])[:5] == ["learner", "market", "steps", "seed", "share"]
    for text in (run.out, page, Path("a.md").read_text()):
        assert f"{saved['summary'][0]['iqm']:.1%}" in text
    assert "<b>no" not in page
    assert page.count("data:image/svg+xml") == 2
    assert [row["status"] for row in csv.DictReader(Path("a.csv").read_text().splitlines())] == [
        *["ok"] * 2,
        *["failed"] * 2,
    ]
    assert study("mine.py:learn", "two.toml", 50, seeds=2, jobs=2).runs == saved["runs"][:2]


def test_an_interrupted_study_resumes_unless_the_learner_has_changed(files):
    def interrupt(*_):
        raise KeyboardInterrupt

    for edit, trained in (("", "0 1"), ("# Changed.", "0 1 0 1")):
        Path("mine.py").write_text(MINE + edit)
        with pytest.raises(KeyboardInterrupt):
            study(["mine.py:learn", interrupt], "two.toml", 50, seeds=2, jobs=1)
        assert Path("trained").read_text().split() == trained.split()
    result = study("mine.py:learn", "two.toml", 50, seeds=3, jobs=1)
    assert Path("trained").read_text().split() == ["0", "1", "0", "1", "2"]
    assert [run["steps_used"] for run in result.runs] == [50] * 3


def test_saved_pieces_add_up_to_the_whole(cli):
    learners = {"a": steady(0.2, 0.5), "b": steady(0.3, 0.9)}
    whole = study(learners, MARKETS, [3, 5], seeds=2)
    for name, market in MARKETS.items():
        study({"a": learners["a"]}, {name: market}, [3, 5], seeds=2).save(f"{name}.json")
    assert cli("study", "--include", "two.json", "--include", "one.json", "--json", "a.json", "--jobs", 1).code == 0
    joined = study({"b": learners["b"]}, seeds=2, include=["a.json", "two.json"], jobs=1)
    assert (joined.summary, joined.comparisons) == (whole.summary, whole.comparisons)
    assert len(joined.included) == 3

    part = study(markets={"one": MARKETS["one"]}, steps=5, include="a.json", jobs=1)
    assert part.runs == whole.cell("a", 5, "one")
    uneven = study({"b": learners["b"]}, MARKETS, 3, seeds=2, include="two.json", jobs=1)
    assert [(row["learner"], row["rank"]) for row in uneven.summary] == [("b", 1), ("a", None)]


def test_saved_runs_that_do_not_belong_are_refused():
    study({"a": steady(0.2)}, {"two": TWO_BUYERS}, 3, seeds=1).save("a.json")
    with pytest.raises(InputError, match="another name"):
        study({"a": steady(0.3)}, include="a.json")
    with pytest.raises(InputError, match="not this study's market"):
        study(markets={"two": MARKETS["one"]}, include="a.json")
    content = strict_json("a.json")
    for change, message in (
        ({"payoff": 0.1}, "different result"),
        ({"payoff": "0.1"}, "payoff"),
        ({"payoff": None}, "malformed"),
        ({"market": "three"}, "malformed"),
    ):
        Path("b.json").write_text(json.dumps(content | {"runs": [content["runs"][0] | change]}))
        with pytest.raises(InputError, match=message):
            study(include=["a.json", "b.json"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--learner", "pppo"], "Did you mean 'ppo'"),
        (["--learner", "mine.py"], "mine.py:learn"),
        (["--learner", "gone.py:learn"], "no file"),
        (["--learner", "mine.py:gone"], "defines no 'gone'"),
        (["--learner", "mine.py:np"], "must be a function"),
        (["--learner", "mine.py:learn", "--html", "mine.py"], "overwritten"),
        (["--learner", "mine.py:learn", "--steps", 10**12], "steps"),
        (["--learner", "mine.py:learn", "--seeds", 1000, *(f"--steps={n}" for n in range(1, 102))], "in pieces"),
        (["--learner", "mine.py:learn", "--backend", "dask"], "backend"),
        (["--include", "gone.json"], "cannot read"),
        (["--include", "mine.py"], "not a study's JSON"),
    ],
)
def test_bad_input_gets_one_message(cli, files, arguments, message):
    run = cli("study", *files, *arguments, "--json", "out.json")
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert not Path("out.json").exists()
