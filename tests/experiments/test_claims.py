from pathlib import Path

import pytest

import perishable_baselines
import perishable_env as pe
import reference
from helpers import strict_json
from perishable_experiments.claims import lower_bounds, many_items


def test_reproduce_passes(cli):
    assert cli("reproduce", "--episodes", 400, "--json", "r.json", "--markdown", "r.md").code == 0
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
