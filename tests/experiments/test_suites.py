import csv
import re
from pathlib import Path

import pytest

import perishable_env as pe
import perishable_experiments
import reference_2
from helpers import strict_json
from perishable_experiments.boards.defaults import default_policies


def test_the_shop_suite_has_ceilings_and_accounts_for_every_item(cli):
    command = "leaderboard --suite shop --policy balance --policy optimal --policy paper --episodes 50 --jobs 1"
    run = cli(*command.split(), "--json", "b.json", "--csv", "b.csv")
    board = strict_json("b.json")
    assert [market["name"] for market in board["markets"]] == list(pe.SUITES["shop"])
    assert "--suite shop" in board["command"]
    assert "Share of the prophet by policy and market" in run.out
    for row in board["rows"]:
        known = reference_2.SCENARIOS[row["market"]]
        market = pe.load_market(row["market"])
        assert (row["objective"], row["guarantee_applies"]) == (market.objective, row["market"] == "clearance")
        assert row["ceiling"] == ("online_bound" if row["market"] == "supermarket" else "optimal")
        if row["status"] != "ok":
            assert row["payoff"] is row["sold"] is row["share_of_ceiling"] is None
            assert re.search("too large|items arrive|traffic varies", row["reason"])
            continue
        assert (row["payoff"], row["payoff_se"]) == (row["welfare"], row["welfare_se"])
        assert row["sold"] + row["wasted"] == pytest.approx(market.items)
        assert row["share_of_ceiling"] == pytest.approx(row["payoff"] / known[row["ceiling"]][0], rel=1e-5)
    with Path("b.csv").open() as file:
        assert {"sold", "wasted", "ceiling"} <= set(next(csv.reader(file)))


def test_an_online_bound_above_the_prophet_is_no_common_ceiling():
    large = perishable_experiments.leaderboard("balance", "warehouse", episodes=4, jobs=1)
    both = perishable_experiments.leaderboard("balance", ["warehouse", "single-uniform"], episodes=4, jobs=1)
    assert pe.online_bound("single-uniform") > pe.exact_prophet("single-uniform")
    assert (large.common_ceiling, both.common_ceiling) == ("online_bound", "prophet")
    assert [row["ceiling"] for row in both.rows] == ["online_bound", "optimal"]


def test_at_one_price_the_revenue_is_the_price_times_the_items_sold():
    (row,) = perishable_experiments.leaderboard(["fixed-price"], ["bakery"]).rows
    assert min(abs(row["payoff"] - (price + 0.2) * row["sold"]) for price in pe.load_market("bakery").prices) < 1e-3


def test_a_hidden_market_shows_its_ceilings_and_each_policy_between_never_learning_and_informed():
    board = perishable_experiments.leaderboard(
        ["thompson", "planner", "blind-match"], ["hit-or-flop", "new-product"], episodes=2000, jobs=1
    )
    for market in board.to_json()["markets"]:
        known = reference_2.SCENARIOS[market["name"]]
        assert market["informed"] == pytest.approx(known["informed"][0])
        assert market["optimal"] == (pytest.approx(known["optimal"][0], rel=1e-4) if "optimal" in known else None)
        assert market["never_learning"] == pytest.approx(known["no-learning"][0], abs=4 * known["no-learning"][1])
    assert {(row["market"], row["ceiling"]) for row in board.rows} == {
        ("hit-or-flop", "optimal"),
        ("new-product", "informed"),
    }
    board.save("b.html")
    page = Path("b.html").read_text()
    track = re.search(r"<span>thompson</span>\n<span class=\"track\">(.*?)</span>", page, re.DOTALL)[1]
    places = dict(re.findall(r'class="(\w+)" style="left: ([\d.]+)%"', track))
    assert sorted(places, key=lambda kind: float(places[kind])) == ["grey", "dot", "orange", "green"]
    assert '<i class="off">' in page


@pytest.mark.parametrize(
    ("suite", "wanted"),
    [
        ("hidden", {"planner", "bayes", "likeliest", "ppo", "memory-ppo"}),
        ("shifted", {"planner", "bayes", "robust", "ppo", "memory-ppo"}),
        ("seasons", {"optimal", "bayes", "likeliest", "thompson"}),
    ],
)
def test_each_suite_is_played_by_the_policies_that_it_is_for(suite, wanted):
    assert wanted <= set(default_policies(map(pe.load_market, pe.SUITES[suite])))


def test_a_shipped_agent_plays_the_shifted_market_of_its_scenario():
    (row,) = perishable_experiments.leaderboard("ppo", "tickets-shifted", episodes=200, jobs=1).rows
    (told,) = perishable_experiments.leaderboard("ppo", "tickets", episodes=200, jobs=1).rows
    assert row["share_told_right"] == pytest.approx(told["share_of_ceiling"])
    assert row["share_of_ceiling"] == pytest.approx(0.85, abs=0.01)


def test_an_unknown_suite_is_refused(cli):
    run = cli("leaderboard", "--suite", "shops")
    assert (run.code, "Did you mean 'shop'" in run.err) == (2, True)
