import csv
from pathlib import Path

import pytest

import perishable_env as pe
import reference_2
from helpers import ROOT, strict_json

BAKERY = ROOT / "examples" / "bakery.toml"


def rows_of(path):
    with Path(path).open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_bakery_from_its_file_to_its_price_table(cli):
    market = pe.load_market(BAKERY)
    assert market.to_dict(names=False) == pe.load_market("bakery").to_dict()
    run = cli("price", "--market", BAKERY, "--after", "6h", "--stock", "0,4,15", "--table", "t.csv", "--json", "p.json")
    quote = strict_json("p.json")
    assert (quote["step"], quote["price"], quote["group_name"], quote["objective"]) == (
        73,
        1.5,
        "10:00 bake",
        "revenue",
    )
    assert quote["chance"] == pytest.approx(0.71 * quote["rate"])
    assert "objective: revenue" in run.out

    stocks = [f"stock of {label}" for label in market.labels]
    table = {(int(row["step"]), *(int(row[name]) for name in stocks)): row for row in rows_of("t.csv")}
    assert table[73, 0, 4, 15]["after"] == "6h"
    assert {float(row["price"]) for row in table.values()} <= set(market.prices)

    class FromTheTable(pe.MarkovPolicy):
        def offer(self, step, stock):
            rows = [
                table.get((t, *held), table[1, 1, 0, 0]) for t, held in zip(step.tolist(), stock.tolist(), strict=True)
            ]
            groups = [market.labels.index(row["hand over"]) for row in rows]
            return market.values.rate([float(row["price"]) for row in rows]), groups

    assert pe.exact_payoff(FromTheTable(market), market) == pytest.approx(reference_2.SCENARIOS["bakery"]["optimal"][0])


def test_a_policy_that_draws_between_prices_is_quoted_a_listed_one(cli):
    Path("mine.py").write_text(
        "import numpy as np, perishable_env as pe\n"
        "class P(pe.MarkovPolicy):\n"
        "    def offer(self, step, stock): return np.full(len(step), 0.55), 0 * step\n"
    )
    run = cli("price", "--market", "clearance", "--policy", "mine.py:P")
    assert "price: 19.99\n" in run.out
    assert "draws between 14.99 (27%) and 19.99" in run.out


def test_a_large_market_falls_back_to_the_planner_and_says_so(cli):
    items = [{"count": 3, "horizon": {"family": "deterministic", "length": 3 + g}} for g in range(14)]
    pe.save_market(pe.Market({"family": "exponential", "mean": 1}, items, objective="revenue"), "large.toml")
    run = cli("price", "--market", "large.toml", "--table", "t.csv", "--json", "p.json")
    assert (run.code, strict_json("p.json")["policy"]) == (0, "planner")
    assert "too large to solve exactly" in run.out
    assert "too many states" in run.out
    assert min(float(row["price"]) for row in rows_of("t.csv")) == pytest.approx(1, abs=1e-3)
    assert cli("price", "--market", "large.toml", "--policy", "optimal").code == 2


def test_random_arrivals_are_priced_by_what_is_to_come(cli):
    for coming in (0, 30):
        cli("price", "--market", "drivers", "--step", 50, "--stock", 2, "--coming", coming, "--json", "p.json")
        assert strict_json("p.json")["price"] == pytest.approx(pe.solve("drivers").offer(50, [2], [coming])[0])


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--market", "bakery", "--after", "6h"], "step_length"),
        (["--market", BAKERY, "--after", "6"], "--after: must be a length of time"),
        (["--market", BAKERY, "--after", "2d"], "past 11h"),
        (["--market", BAKERY, "--after", "1h", "--step", "3"], "not both"),
        (["--market", BAKERY, "--stock", "1,1,0"], "arrives before step 37"),
        (["--market", "drivers", "--stock", "20", "--coming", "21"], "--coming"),
    ],
)
def test_bad_input_names_the_flag_and_harms_no_file(cli, flags, words):
    Path("t.csv").write_text("kept")
    run = cli("price", *flags, "--table", "t.csv")
    assert (run.code, words in run.err, Path("t.csv").read_text()) == (2, True, "kept")


def test_a_market_that_opens_later_is_priced_at_its_opening(cli):
    items = [{"count": 3, "horizon": {"family": "deterministic", "length": 9}, "arrival": 5}]
    pe.save_market(market := pe.Market({"family": "exponential", "mean": 2}, items), "late.toml")
    assert "Nothing arrives before step 5" in cli("price", "--market", "late.toml", "--json", "p.json").out
    assert strict_json("p.json")["price"] == pytest.approx(pe.solve(market).offer(5, [3])[0])


def test_solve_gives_what_it_can(cli):
    assert cli("solve", "--suite", "shop", "--market", "new-product", "--episodes", 200, "--json", "s.json").code == 0
    for result in strict_json("s.json")["markets"]:
        known = reference_2.SCENARIOS[result["market"]]
        for key in ("optimal", "informed", "online_bound"):
            assert result[key] == (pytest.approx(known[key][0], rel=1e-3) if key in known else None)
