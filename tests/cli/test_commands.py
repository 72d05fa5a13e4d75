from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_baselines
import perishable_env as pe
import reference
from helpers import market_of, strict_json
from perishable_env.support.files import write_atomically
from perishable_experiments.claims import lower_bounds, many_items
from perishable_experiments.searches.space import Space


@pytest.mark.parametrize("name", ["grocery", "heavy-tail", "non-mhr", "boutique"])
def test_solve(name, cli):
    assert cli("solve", "--market", name, "--episodes", 20_000, "--json", "s.json", "--plot", "s.png").code == 0
    result, known = strict_json("s.json"), reference.SCENARIOS[name]
    assert (result["format"], result["optimal"]) == (1, pytest.approx(known["optimal"][0]))
    assert result["prophet"] == pytest.approx(known["prophet"][0], rel=1e-6, abs=5 * result["prophet_se"])
    assert result["upper_bound"] >= result["prophet"]
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_a_market_too_large_points_to_the_planner(cli):
    for command in ("solve", "price"):
        done = cli(command, "--market", "warehouse")
        assert (done.code, "planner" in done.err, done.err.count("\n")) == (2, True, 1)


def test_price_is_what_waiting_is_worth(cli):
    """With two steps left and one item, the price is the next buyer's mean value."""
    market = market_of(
        (1, {"family": "deterministic", "length": 5}), values={"family": "uniform", "low": 0, "high": 30}
    )
    pe.save_market(market, "m.toml")
    for policy, tolerance in (("optimal", 1e-9), ("planner", 1e-9), ("generalist", 0.5)):
        done = cli("price", "--market", "m.toml", "--step", 4, "--stock", 1, "--policy", policy, "--json", "p.json")
        assert strict_json("p.json")["price"] == pytest.approx(15, abs=tolerance)
        assert "hand over: group 1" in done.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--stock", "3,5"), "3 groups"),
        (("--stock", "3,5,9"), "group 3"),
        (("--stock", "a,b,c"), "--stock"),
        (("--stock", "0,0,0"), "nothing left"),
        (("--step", 70, "--stock", "1,1,1"), "past step 60"),
        (("--step", 10**6), "--step"),
        (("--policy", "paper"), "step and stock"),
        (("--market", "tight", "--market", "ladder"), "only one"),
    ],
)
def test_price_refuses_impossible_requests(arguments, words, cli):
    done = cli("price", *arguments)
    assert (done.code, words in done.err) == (2, True)


def test_reproduce_passes(cli):
    assert cli("reproduce", "--episodes", 1000, "--json", "r.json", "--markdown", "r.md").code == 0
    sources = {claim["source"] for claim in strict_json("r.json")["claims"] if claim["holds"]}
    assert {f"Theorem {number}" for number in range(1, 12)} | {"Example 1", "Equation (1)"} <= sources
    assert Path("reproduction.png").exists()


def test_reproduce_fails_when_a_policy_is_wrong(cli, monkeypatch):
    monkeypatch.setattr(many_items, "_markets", lambda every=many_items._markets: every()[-3:])
    monkeypatch.setattr(
        perishable_baselines, "make", lambda name, market, seed=0: perishable_baselines.FixedPrice(market, 1e-4)
    )
    done = cli("reproduce", "--episodes", 50)
    assert (done.code, "FAILS" in done.out) == (1, True)


def test_the_lower_bounds_match_the_reference():
    for known in reference.THEOREM_4:
        assert lower_bounds.prophet_and_seer(known["c"]) == pytest.approx(
            (known["prophet"], known["value_seer"]), abs=1e-5
        )
    for known in reference.THEOREM_11:
        market = lower_bounds.ladder_market(known["items"])
        assert pe.exact_prophet(market) == pytest.approx(known["prophet"]["mean"], abs=4 * known["prophet"]["se"])
        assert pe.exact_welfare(perishable_baselines.FixedPrice(market), market) == pytest.approx(
            known["best_fixed_price"], rel=2e-4
        )


def test_the_search_finds_theorem_2s_worst_case(cli):
    arguments = (
        "search",
        "--policy",
        "single-item",
        "--items",
        1,
        "--mean-horizon",
        10,
        "--generations",
        8,
        "--seconds",
        300,
    )
    assert cli(*arguments, "--jobs", 1, "--json", "s.json").code == 0
    ratio, market = strict_json("s.json")["ratio"], pe.load_market("worst-market.toml")
    assert 1.85 < ratio <= 1.9
    assert ratio == pytest.approx(
        pe.exact_prophet(market) / pe.exact_welfare(perishable_baselines.make("single-item", market), market)
    )
    cli(*arguments, "--jobs", 2, "--json", "spread.json")
    assert strict_json("spread.json") == strict_json("s.json")


def test_a_sampled_worst_case_is_measured_again(cli):
    cli(
        "search",
        "--policy",
        "random",
        "--generations",
        2,
        "--max-horizon",
        10,
        "--episodes",
        900,
        "--jobs",
        1,
        "--json",
        "s.json",
    )
    found, market = strict_json("s.json"), pe.load_market("worst-market.toml")
    again = pe.evaluate(perishable_baselines.make("random", market), market, 900, exact=True)
    assert found["ratio"] == pytest.approx(again.ratio)
    assert found["ratio"] != found["ratio_in_search"]


@given(st.lists(st.floats(0, 1), min_size=24, max_size=24), st.sampled_from([1, 1.5, 10, 37.3]))
def test_every_point_of_the_search_is_mhr_with_the_pinned_size(point, mean):
    market = Space(groups=3, atoms=4, max_items=40, max_horizon=100, items=7, mean_horizon=mean).market(np.array(point))
    assert (market.is_mhr, market.items) == (True, 7)
    assert [group.horizon.mean for group in market.groups] == pytest.approx([mean] * len(market.groups))


def test_a_failed_write_keeps_the_old_file(monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    Path("kept").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(pe.InputError, match="No space"):
        write_atomically("kept", "new")
    assert [path.read_text() for path in Path().iterdir()] == ["old"]
