from pathlib import Path

import pytest

import perishable_env as pe
import reference
from helpers import market_of, strict_json
from perishable_env.support.files import write_atomically


@pytest.mark.parametrize("name", ["grocery", "heavy-tail", "non-mhr", "boutique"])
def test_solve(name, cli):
    assert cli("solve", "--market", name, "--episodes", 20_000, "--json", "s.json", "--plot", "s.png").code == 0
    result = strict_json("s.json")
    known = reference.SCENARIOS[name]
    assert (result["format"], result["optimal"]) == (1, pytest.approx(known["optimal"][0]))
    assert result["prophet"] == pytest.approx(known["prophet"][0], rel=1e-6, abs=5 * result["prophet_se"])
    assert result["upper_bound"] >= result["prophet"]
    assert Path("s.png").read_bytes().startswith(b"\x89PNG")


def test_a_market_too_large_gets_its_bound_and_points_to_the_planner(cli):
    done = cli("solve", "--market", "warehouse", "--episodes", 50, "--json", "s.json")
    result = strict_json("s.json")
    assert (done.code, "planner" in done.out, result["optimal"], result["ratio"]) == (0, True, None, None)
    assert result["online_bound"] == pytest.approx(2837.038)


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
        (("--stock", "0,0,0"), "nothing to sell"),
        (("--step", 70, "--stock", "1,1,1"), "past step 60"),
        (("--step", 10**6), "--step"),
        (("--policy", "paper"), "step and stock"),
        (("--market", "tight", "--market", "ladder"), "only one"),
    ],
)
def test_price_refuses_impossible_requests(arguments, words, cli):
    done = cli("price", *arguments)
    assert (done.code, words in done.err) == (2, True)


def test_a_failed_write_keeps_the_old_file(monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    Path("kept").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    with pytest.raises(pe.InputError, match="No space"):
        write_atomically("kept", "new")
    assert [path.read_text() for path in Path().iterdir()] == ["old"]
