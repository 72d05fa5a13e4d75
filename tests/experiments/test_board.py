"""The leaderboard as a function, and what it shows."""

import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_baselines
import perishable_env as pe
from helpers import geometric, market_of, strict_json
from perishable_baselines.paper.mixture import FACTORS, Mixture
from perishable_env.reports.grid import figure, small
from perishable_env.support.numerals import significant
from perishable_experiments import leaderboard

QUICK = {"episodes": 200, "jobs": 1}


def welfare(board):
    return {row["policy"]: row["welfare"] for row in board.rows}


def test_rows_are_those_of_the_commands_json(cli):
    board = leaderboard(["balance", "paper-odd"], ["tight"], seed=2, **QUICK)
    flags = "--market tight --policy balance --policy paper-odd --episodes 200 --seed 2 --json c.json --csv c.txt"
    cli("leaderboard", *flags.split(), "--jobs", 1)
    for suffix in ("json", "html", "csv", "md"):
        board.save(f"b.{suffix}")
        assert "paper-odd" in Path(f"b.{suffix}").read_text()
    assert board.rows == strict_json("b.json")["rows"] == strict_json("c.json")["rows"]
    assert (board.ranking, Path("b.csv").read_text()) == (strict_json("c.json")["ranking"], Path("c.txt").read_text())
    with pytest.raises(pe.InputError, match=r"\.html"):
        board.save("b.xlsx")


def test_it_shows_as_a_table_in_which_names_stay_text():
    board = leaderboard({"<b>mine": "balance"}, {"<i>shop": "tight"}, **QUICK)
    assert re.search(r"&lt;i&gt;shop.*<table>.*&lt;b&gt;mine</td><td[^>]*>1\.891<", board._repr_html_())
    assert "<b>mine  1.891" in repr(board)


def test_every_kind_of_entry_plays_as_it_would_alone():
    market = pe.load_market("single-uniform")
    balance = perishable_baselines.Balance(market)
    entries = {
        "name": "balance",
        "object": balance,
        "class": perishable_baselines.Balance,
        "factory": lambda m: perishable_baselines.Balance(m),
        "function": lambda x: balance.predict(x)[0],
        "factory of a function": lambda market: lambda x: balance.predict(x)[0],
    }
    exact = pytest.approx(pe.exact_welfare(balance, market))
    sampled = pytest.approx(pe.evaluate(balance, market, 200).welfare)
    assert welfare(leaderboard(entries, market, **QUICK)) == {
        name: sampled if "function" in name else exact for name in entries
    }


def test_a_live_model_enters_with_its_statistics_and_a_zip_that_lost_them_is_warned_of(cli):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize

    env = VecNormalize(DummyVecEnv([lambda: pe.PerishableSupplyEnv("single-uniform")]))
    model = sb3.PPO("MlpPolicy", env, n_steps=64, n_epochs=1, seed=0).learn(64)
    board = leaderboard({"mine": model, "best": "planner"}, ["single-uniform"], **QUICK)
    assert welfare(board)["mine"] == pytest.approx(pe.evaluate(model, "single-uniform", 200, exact=True).welfare)

    model.save("m.zip")
    done = cli("leaderboard", "--market", "single-uniform", "--policy", "m.zip", "--trust-pickle", "--json", "b.json")
    assert "warning: m.zip on single-uniform: " in done.err
    assert "statistics" in strict_json("b.json")["rows"][0]["warning"]


@pytest.mark.parametrize(
    ("policies", "markets", "words"),
    [
        ([lambda x: x, lambda x: x], "tight", "two are called"),
        ("balance", [market_of((1, geometric(2))), market_of((2, geometric(2)))], "two are called"),
        ({"mine": 3}, "tight", "must be a name"),
        ([], "tight", "at least one"),
        ("balance", [], "at least one"),
        (lambda m: m.no_such_thing, "tight", "on the market .*no_such_thing"),
    ],
)
def test_bad_arguments_are_refused(policies, markets, words):
    with pytest.raises(pe.InputError, match=words):
        leaderboard(policies, markets, **QUICK)


def test_paper_is_the_weighted_mean_of_its_parts():
    market = market_of((40, geometric(4)))
    scores = welfare(leaderboard(["paper", *FACTORS], market, **QUICK))
    assert scores["paper"] == pytest.approx(np.average([scores[name] for name in FACTORS], weights=[*FACTORS.values()]))

    class Drawn(Mixture):
        """A subclass does not inherit the declaration, so it is played as it is."""

        independent_rows = True

    mixed, drawn = (pe.evaluate(kind(market, 0), market, 200) for kind in (Mixture, Drawn))
    assert mixed.welfare == pytest.approx(drawn.welfare, abs=3 * drawn.welfare_se)
    assert mixed.welfare_se < drawn.welfare_se / 2


def test_many_markets_print_the_ranking_and_one_table_with_no_scientific_notation(cli):
    arguments = ["leaderboard", "--episodes", 50, "--jobs", 1, "--policy", "balance", "--policy", "random"]
    for name, high in (("tiny", 1e-7), ("plain", 1), ("huge", 1e9)):
        pe.save_market(
            market_of((2, geometric(3)), values={"family": "uniform", "low": 0, "high": high}), f"{name}.toml"
        )
        arguments += ["--market", f"{name}.toml"]
    short = cli(*arguments).out
    long = cli(*arguments, "--details", "--markdown", "b.md", "--html", "b.html").out
    assert short.startswith("Overall")
    assert re.search(r"^balance +(1\.\d{3}) +\1 +\1$", short, re.MULTILINE)
    assert (short.count(": prophet"), long.count(": prophet")) == (0, 3)
    assert not re.search(r"\de[-+]\d", long + Path("b.md").read_text() + Path("b.html").read_text())


@given(st.floats(-1e30, 1e30))
def test_numbers_keep_their_digits_without_an_exponent(number):
    for text in (significant(number, 4), figure(number, "+.4g")):
        assert "e" not in text
        assert float(text.replace(",", "")) == pytest.approx(number, rel=6e-4, abs=0)


def test_a_lead_too_small_to_show_is_not_shown_as_nothing():
    assert [small(3.63e-6, ".4f", "+"), small(1e-7, ".2%"), small(1234.5, ",.1f", "+")] == [
        "<0.0001",
        "<0.01%",
        "+1,234.5",
    ]
