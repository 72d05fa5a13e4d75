"""The stress test, on a market whose every figure has a closed form."""

import csv
import shlex
from pathlib import Path

import pytest

import perishable_env as pe
from helpers import strict_json
from perishable_experiments import leaderboard, stress

# One item meets a buyer with chance t, whose value is uniform up to h. The price p earns t p (1 - p / h), and the best
# price, h / 2, earns t h / 4. The seller is told that h = 1 and t = 0.8.
ONE_BUYER = {
    "name": "stall",
    "objective": "revenue",
    "traffic": 0.8,
    "values": {"family": "uniform", "low": 0, "high": 1},
    "items": [{"count": 1, "horizon": {"family": "deterministic", "length": 1}}],
}
QUICK = {"episodes": 50, "jobs": 1}


def share_of(price, high):
    return 4 * price * max(1 - price / high, 0) / high


@pytest.fixture(scope="module")
def result():
    return stress(["optimal", "price:0.25"], ONE_BUYER, resume=False, **QUICK)


def test_every_share_has_its_closed_form(result):
    assert len(result.rows) == 4 * 5 * 2
    for row in result.rows:
        price = 0.5 if row["policy"] == "optimal" else 0.25
        factor = row["factor"]
        high = factor if row["error"] == "values" else 1
        traffic = min(0.8 * factor, 1) if row["error"] == "traffic" else 0.8
        if row["error"] == "spread":  # The value is 0.5 (2u)^factor for a uniform u.
            assert row["payoff"] == pytest.approx(0.8 * price * (1 - (2 * price) ** (1 / factor) / 2), abs=1e-4)
        else:
            assert row["ceiling_payoff"] == pytest.approx(traffic * high / 4, rel=1e-5)
            assert row["share"] == pytest.approx(share_of(price, high), abs=1e-3)


def test_it_ends_with_the_costliest_error_and_says_where_the_usual_price_wins(result):
    against, costliest = result.conclusions
    assert "less in 2 (values x 0.5; values x 0.7)" in against
    assert costliest == (
        "The error that costs optimal most is in the values: when buyers would pay half as much as the market says, "
        "its share of the informed seller falls from 100% to 0%."
    )
    assert repr(result).endswith(costliest)
    assert [(row["error"], row["factor"]) for row in result.costliest] == [("values", 0.5), ("values", 2)]


def test_a_factor_that_the_model_cannot_apply_is_told(result):
    applied = {(row["error"], row["factor"]): row["applied_factor"] for row in result.rows}
    assert (applied["traffic", 2], applied["lives", 2], applied["traffic", 0.5]) == pytest.approx((1.25, 1, 0.5))
    assert "traffic x 2 comes to x 1.25" in repr(result)
    assert "lives x 2 changes nothing" in repr(result)


def test_a_truth_is_what_is_scaled_and_a_factory_sees_only_the_told_market():
    seen = []

    def factory(market):
        seen.append(market.to_dict())
        return pe.as_policy(lambda observation: pe.price_to_action(market, 0.5), markov=True)

    market = ONE_BUYER | {"truth": {"values": {"family": "uniform", "low": 0, "high": 4}}, "seasons": 3}
    rows = stress(factory, market, errors="values", factors=0.5, **QUICK).rows
    assert [row["share"] for row in rows] == pytest.approx([share_of(0.5, 2), share_of(0.5, 4)], abs=1e-4)
    assert seen == [pe.load_market(ONE_BUYER | {"seasons": 3}).to_dict()] * 2


def test_a_case_with_nothing_to_gain_has_no_share():
    result = stress("optimal", ONE_BUYER | {"prices": [0.6]}, errors=["values"], factors=[0.5, 2], **QUICK)
    assert [row["share"] for row in result.rows] == [None, pytest.approx(1), pytest.approx(1)]
    assert result.conclusions[-1].startswith("No error costs optimal anything")
    result.save("s.html")


def test_a_lead_too_small_to_matter_is_about_the_same():
    result = stress(["optimal", "price:0.5001"], ONE_BUYER, errors="traffic", factors=0.5, **QUICK)
    assert result.conclusions[0] == "optimal earns about the same as price:0.5001 in all 2 cases."


def test_values_that_sit_on_the_listed_prices_are_said_to_move_in_jumps():
    table = {"prices": [1, 2], "values": {"family": "table", "values": [1, 2], "probabilities": [0.6, 0.4]}}
    result = stress("price:1", ONE_BUYER | table, errors="values", factors=0.99, **QUICK)
    assert [row["payoff"] for row in result.rows] == pytest.approx([0.8 * 0.4, 0.8])
    assert "move demand in jumps" in repr(result)


def test_a_market_whose_scaled_copies_would_fill_the_memory_is_refused():
    long_lived = ONE_BUYER | {"items": [{"count": 1, "horizon": {"family": "geometric", "mean": 100_000}}] * 3}
    with pytest.raises(pe.TooLargeError, match="--error and --factor"):
        stress("planner", long_lived, **QUICK)


def test_the_command_writes_every_format_and_repeats(cli):
    pe.save_market(ONE_BUYER, "m.toml")
    arguments = "stress --market m.toml --policy planner --error values --factor 2 --episodes 50 --jobs 1".split()  # noqa: SIM905
    run = cli(*arguments, "--json", "s.json", "--html", "s.html", "--csv", "s.csv", "--markdown", "s.md")
    saved = strict_json("s.json")
    assert run.out.splitlines()[-1] == saved["conclusions"][-1]
    assert "from 100% to 75%" in Path("s.html").read_text()
    assert "from 100% to 75%" in Path("s.md").read_text()
    assert Path("stress.png").read_bytes().startswith(b"\x89PNG")
    rows = csv.DictReader(Path("s.csv").read_text().splitlines())
    assert [float(row["share"]) for row in rows] == [row["share"] for row in saved["rows"]]
    assert cli(*shlex.split(saved["command"])[1:], "--jobs", 1).out == run.out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--error", "value"), "Did you mean 'values'"),
        (("--factor", 0), "factor: must be"),
        (("--factor", "nan"), "factor: must be"),
        (("--factor", 1), "besides the factor 1"),
        (("--market", "tight", "--market", "ladder"), "only one"),
        (("--plot", "s.txt"), "picture's name"),
        (("--policy", "price:2,5"), "plain number"),
        (("--episodes", 10**7), "fewer episodes"),
    ],
)
def test_bad_input_gets_one_message(arguments, words, cli):
    run = cli("stress", "--policy", "planner", *arguments)
    assert (run.code, words in run.err, list(Path().glob("*.*"))) == (2, True, [])


@pytest.mark.parametrize(
    ("change", "price", "remedy"),
    [
        ({"prices": [0.25, 0.5]}, 0.3, "try price:"),
        ({"values": {"family": "table", "values": [1, 3], "probabilities": [0.5, 0.5]}}, 2, "try price:3"),
        ({}, 5, "nobody would pay"),
    ],
)
def test_a_price_that_no_action_posts_is_not_scored_as_another(change, price, remedy):
    with pytest.raises(pe.InputError, match=f"no action posts {price}.*{remedy}"):
        leaderboard(f"price:{price}", ONE_BUYER | change, **QUICK)
