"""`perishable price --review`, its files, and the plan as a policy."""

import csv
import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import perishable_env as pe
from helpers import ID, ROOT, strict_json
from perishable_baselines import PricePlan, load_plan
from perishable_env.reports.grid import Grid
from perishable_shop import price_plan, quote
from perishable_shop.pricing.plan_page import fit_cards

MARKET = {
    "objective": "revenue",
    "salvage": -0.1,
    "step_length": "2min",
    "prices": [1.0, 1.5, 2.0, 2.5, 3.0, 4.0],
    "traffic": {"pattern": [0.3, 0.2, 0.1, 0.15], "hold": 90},
    "values": {"family": "lognormal", "median": 2.6, "sigma": 0.4},
    "items": [{"count": 40, "horizon": {"family": "deterministic", "length": 360}}],
}
REVIEWS = "0h,4h,8h,10h"
# From a separate solver.
OPTIMAL = 94.6178042
PLAN = 93.8949679
MARKDOWNS = 93.4980803
ONE_PRICE = 92.209308


@pytest.fixture(autouse=True)
def market_file(own_folder):
    Path("shop.json").write_text(json.dumps(MARKET))


@pytest.mark.parametrize(("flags", "payoff"), [([], PLAN), (["--markdown-only"], MARKDOWNS)])
def test_the_reference_plan(cli, flags, payoff):
    run = cli("price", "--market", "shop.json", "--review", REVIEWS, "--plan", "plan.html", "--json", "p.json", *flags)
    plan = strict_json("p.json")["plan"]
    assert (plan["review_steps"], plan["is_optimal"], plan["single_price"]) == ([1, 121, 241, 301], True, 2.5)
    figures = [plan["payoff"], plan["ceiling_payoff"], plan["single_price_payoff"]]
    assert figures == pytest.approx([payoff, OPTIMAL, ONE_PRICE], rel=1e-7)
    for text in (run.out, Path("plan.html").read_text()):
        assert f"{payoff / OPTIMAL:.1%}" in text
        assert "97.5%" in text
        assert ("Never raise" in text) == bool(flags)


def test_no_output_flag_changes_an_answer(cli):
    asked = ("price", "--market", "shop.json", "--review", REVIEWS, "--cost", 3.5, "--json", "p.json")
    cli(*asked)
    plain = strict_json("p.json")
    assert cli(*asked, "--plan", "plan.csv", "--table", "t.csv", "--plot", "order.png").code == 0
    assert strict_json("p.json") == plain
    assert Path("order.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["plan.html", "plan.csv", "plan.json"])
def test_each_file_gives_the_plan_back(name):
    plan = price_plan(ROOT / "examples" / "bakery.toml", "0h,7h", markdown_only=True)
    plan.save(name)
    loaded = load_plan(name, plan.market)
    assert (loaded.reviews, loaded.markdown_only) == (plan.reviews, True)


def test_a_saved_plan_is_scored_as_its_own_figure_says(cli):
    plan = price_plan(MARKET, REVIEWS, markdown_only=True)
    plan.save("plan.csv")
    result = pe.evaluate(plan, MARKET, episodes=500)
    assert abs(result.payoff - MARKDOWNS) < 3 * result.payoff_se < 1
    flags = ("--policy", "plan.csv", "--episodes", 500, "--jobs", 1, "--json", "board.json")
    assert cli("leaderboard", "--market", "shop.json", *flags).code == 0
    assert f"{result.payoff:.4f}"[:-1] in Path("board.json").read_text()


def test_stress_plays_a_plan_in_markets_that_it_was_not_made_for():
    from perishable_experiments import stress

    market = MARKET | {"items": [{"count": 3, "horizon": {"family": "deterministic", "length": 20}}]}
    plan = price_plan(market, [1, 10])
    rows = stress({"plan": plan}, market, errors=["traffic"], factors=[0.5], episodes=2000, jobs=1).rows
    slow = pe.load_market(market | {"traffic": 0.15})
    expected = [pe.evaluate(PricePlan(slow, plan.reviews), slow, episodes=2000).payoff, plan.payoff]
    assert sorted(row["payoff"] for row in rows) == pytest.approx(expected, rel=0.04)


def test_in_a_plain_loop_the_price_changes_only_at_reviews_and_starts_afresh_each_season():
    market = pe.load_market(MARKET | {"seasons": 3, "truth": {"traffic": 0.1}})
    plan = price_plan(market, REVIEWS, markdown_only=True)
    assert plan.payoff == pytest.approx(3 * MARKDOWNS)
    assert any("[truth]" in note for note in plan.notes)
    env = gym.make(ID, market=market)
    observation, _ = env.reset(seed=0)
    state = None
    over = False
    posted = []
    while not over:
        action, state = plan.predict(observation, state)
        posted.append((int(pe.decode_observation(market, observation).step), float(pe.action_to_price(market, action))))
        observation, _, over, _, _ = env.step(action)
    steps, prices = np.array(posted).T
    assert prices[steps == 1].tolist() == [2.5] * 3
    assert set(steps[1:][np.diff(prices) > 0]) == {1}
    assert set() < set(steps[1:][np.diff(prices) < 0]) <= {121, 241, 301}


def test_a_plan_that_may_not_raise_its_price_minds_the_one_that_was_really_posted():
    plan = price_plan(MARKET, REVIEWS, markdown_only=True)
    assert quote(MARKET, policy=plan).price == 2.5
    for posted, expected in ((2.5, 2.5), (1.5, 1.5)):
        history = {"step": [1], "price": [posted], "sold": [35]}
        assert quote(MARKET, after="4h", history=history, policy=plan).price == expected


def test_reviews_go_by_the_clock():
    market = MARKET | {"starts_at": "Mon 07:00"}
    plan = price_plan(market, ["17:00", "11:00", "Mon 15:00"])
    assert plan.payoff == pytest.approx(PLAN)
    assert [*dict.fromkeys(row["clock"] for row in plan.rows)] == ["Mon 07:00", "Mon 11:00", "Mon 15:00", "Mon 17:00"]
    two_days = market | {"step_length": "8min"}
    assert [review.step for review in price_plan(two_days, "07:00,15:00").reviews] == [1, 61, 181, 241]
    assert [review.step for review in price_plan(two_days, "Wed 07:00", start="Tue").reviews] == [1, 181]


def test_a_plan_that_a_spreadsheet_saved_again_is_read():
    plan = price_plan(MARKET, REVIEWS)
    rows = [[*plan.rows[0]], *([str(cell).replace(".", ",") for cell in row.values()] for row in plan.rows[::-1])]
    with Path("plan.csv").open("w", encoding="utf-16", newline="") as file:
        csv.writer(file, delimiter=";").writerows(rows)
    assert load_plan("plan.csv", MARKET).reviews == plan.reviews


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (",no,1", ",no,2", "format 2 needs a newer release"),
        ("121,4h,9,15", "121,4h,10,15", "ends at 8, and the next begins at 10"),
        ("121,4h,9,15,3.0", "121,4h,9,15,3.2", "3.2 cannot be posted"),
        ("121,4h,9,15,3.0", "121,4h,9,15,three", "row 6, column 'price'"),
        ("121,4h,9,15,3.0", "121,4h,9,15,3,0", "row 6 has more cells"),
        ("121,4h", "121,5h", "is not the time of step 121"),
        ("stock_from", "stock", "holds no price plan"),
    ],
)
def test_a_damaged_plan_names_its_fault(old, new, words):
    price_plan(MARKET, REVIEWS).save("plan.csv")
    Path("plan.csv").write_text(Path("plan.csv").read_text().replace(old, new))
    with pytest.raises(pe.InputError, match=words):
        load_plan("plan.csv", MARKET)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--plan", "kept.csv"], "--review 0h"),
        (["--markdown-only"], "--review 0h"),
        (["--review", "0h,13h", "--plan", "kept.csv"], "past 12h"),
        (["--review", "0,4,8", "--plan", "kept.csv"], "needs its unit"),
        (["--review", "07:00", "--plan", "kept.csv"], "needs starts_at"),
        (["--review", "0h,,4h", "--plan", "kept.csv"], "--review: must be a length of time"),
        (["--review", ",".join(map(str, range(1, 99)))], "past the limit of 60"),
        (["--review", "0h", "--plan", "plan.pdf"], "must end in one of"),
        (["--review", "0h", "--plan", "kept.csv", "--stock", "41"], "--stock"),
        (["--cost", "-1"], "--cost: must be"),
        (["--cost", "nan"], "--cost: must be"),
        (["--plot", "order.png"], "--cost"),
    ],
)
def test_bad_input_names_the_flag_and_harms_no_file(cli, flags, words):
    Path("kept.csv").write_text("kept")
    run = cli("price", "--market", "shop.json", *flags)
    assert (run.code, words in run.err, Path("kept.csv").read_text()) == (2, True, "kept")


def test_a_plan_for_another_count_is_that_of_the_market_with_that_count(cli):
    expected = price_plan(MARKET | {"items": [MARKET["items"][0] | {"count": 50}]}, REVIEWS)
    assert price_plan(MARKET | {"truth": {"traffic": 0.1}}, REVIEWS, count=50).reviews == expected.reviews
    cli("price", "--market", "shop.json", "--review", REVIEWS, "--count", 50, "--json", "p.json")
    assert (strict_json("p.json")["stock"], strict_json("p.json")["plan"]["payoff"]) == ([50], expected.payoff)
    assert "no item for" in cli("price", "--market", "bakery", "--count", 2).err


def test_a_review_within_a_step_is_moved_and_says_so():
    plan = price_plan(MARKET, "0h,4h1min")
    assert ([review.step for review in plan.reviews], "was moved" in plan.notes[0]) == ([1, 121], True)


def test_the_price_of_one_step_is_printed_beside_a_plan_only_if_it_is_asked_for(cli):
    asked = ("price", "--market", "shop.json", "--review", REVIEWS)
    assert cli(*asked).out.startswith("Price plan")
    assert cli(*asked, "--after", "4h", "--stock", 5).out.startswith("price: 4\n")


def test_a_price_whose_mark_is_in_doubt_is_refused():
    market = pe.Market(MARKET["values"], MARKET["items"], objective="revenue")
    Path("plan.csv").write_text("step;stock_from;stock_to;price;markdown_only;format\n1;1;40;1.250;no;1\n")
    with pytest.raises(pe.InputError, match="decimals or thousands"):
        load_plan("plan.csv", market)


def test_the_pages_type_shrinks_as_the_plan_grows():
    def layout(reviews, lines):
        return fit_cards([Grid("Mon 07:00", ("stock", "price"), [("31 or more", "2.50")] * lines)] * reviews, 650)

    assert layout(4, 4).type_size > layout(4, 39).type_size > layout(60, 4).type_size
    assert layout(4, 39).type_size * 1.5 * (39 + 2) < 650
