"""`perishable price --history`."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import perishable_baselines as baselines
import perishable_env as pe
from helpers import ID, LOGNORMAL, geometric, strict_json
from perishable_experiments import quote

DAY = {"family": "deterministic", "length": 48}
SHOP = pe.Market(
    LOGNORMAL | {"median": {"one_of": [2, 4, 8]}},
    [{"count": 10, "horizon": DAY, "name": "early"}, {"count": 4, "horizon": DAY, "arrival": 20, "name": "late"}],
    objective="revenue",
    prices=[2, 3.5, 6, 10],
    traffic={"pattern": [0.4, 0.8], "hold": 12},
    step_length="5min",
)
ARRIVING = pe.Market(
    LOGNORMAL | {"median": {"one_of": [1, 2, 3]}},
    [
        {"count": 9, "horizon": geometric({"one_of": [4, 12]}), "arrival": {"family": "uniform", "low": 1, "high": 40}},
        {"count": 3, "horizon": geometric(30), "arrival": 5},
    ],
)


def ask(text, market=SHOP, **flags):
    Path("today.csv").write_text(text)
    return quote(market, history="today.csv", **flags)


def chances(result):
    return [each["chance"] for part in result.beliefs for each in part["candidates"]]


@pytest.mark.parametrize(
    ("market", "name"),
    [("launch", "bayes"), ("launch", "explore-first"), (ARRIVING, "bayes"), ("hit-or-flop", "optimal")],
)
def test_an_episodes_record_gives_the_price_that_the_policy_posts_next(market, name):
    market = pe.load_market(market)
    env = gym.make(ID, market=market)
    policy = baselines.make(name, market)
    posterior = pe.Posterior(market)
    seen = env.reset(seed=4)[0]
    state = None
    action = None
    rows = []
    stock = 0 * market.counts
    coming = market.counts
    for step in range(1, 26):
        posterior.observe(seen, action)
        arrived = coming - pe.decode_coming(market, seen)
        stock = pe.decode_observation(market, seen).stock
        coming = pe.decode_coming(market, seen)
        rows += [(step, "", g + 1, 0, 0, count) for g, count in enumerate(arrived) if count]
        action, state = policy.predict(seen, state)
        if step % 6 == 0:
            text = "step,price,group,sold,departures,arrivals\n" + "\n".join(",".join(map(str, row)) for row in rows)
            result = ask(text, market, step=step, policy=name if name == "explore-first" else None)
            assert (result.policy, result.stock, result.coming) == (name, stock.tolist(), coming.tolist())
            assert result.price == pytest.approx(pe.action_to_price(market, action), rel=1e-5)
            parts = [part for part in (posterior.values, posterior.traffic, *posterior.horizons) if len(part) > 1]
            assert chances(result) == pytest.approx(np.concatenate(parts), abs=1e-5)
        group = pe.decode_action(market, action, stock)[1]
        (seen, _, over, _, _) = env.step(action)
        after, sold = pe.decode_observation(market, seen)[1:]
        gone = stock + coming - pe.decode_coming(market, seen) - after - sold * (np.arange(len(stock)) == group)
        rows.append((step, pe.decode_offer(market, seen).price, group + 1, int(sold), 0, 0))
        rows += [(step, "", g + 1, 0, count, 0) for g, count in enumerate(gone) if count]
        if over:
            break
    assert step > 12


def test_the_command_prints_the_price_and_the_belief(cli):
    Path("today.csv").write_text("step,price,sold,departures\n1,40,0,0\n2,40,1,0\n3,10,1,0\n")
    run = cli("price", "--market", "hidden-fans", "--history", "today.csv", "--json", "p.json")
    fans = 0.3 * 0.8 * 0.2 / (0.3 * 0.8 * 0.2 + 0.7 * 0.99 * 0.01)
    result = strict_json("p.json")
    assert (result["step"], result["stock"], result["price"]) == (4, [38], 40)
    assert result["beliefs"][0]["candidates"][1] == {"name": "candidate 2", "prior": 0.3, "chance": pytest.approx(fans)}
    assert result["chance"] == pytest.approx(0.2 * fans + 0.01 * (1 - fans))
    assert f"belief about values: candidate 2 ({fans:.1%})" in run.out


def test_without_a_history_a_hidden_market_opens_with_the_learners_price():
    assert (quote("hidden-fans").policy, quote("hidden-fans").price) == ("optimal", 40)
    assert (quote("new-product").policy, quote("new-product", 5).policy) == ("bayes", "planner")


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("step,price,sold\n" + "".join(f"{t},{6 if t < 9 else 3.5},{int(t in (3, 4, 9))}\n" for t in range(1, 13)), {}),
        ("Step;Price (EUR);Sold\n9;3,50;yes\n4;6;yes\n3;6;yes\n1;6;no\n", {"step": 13}),
        ("step,price,sold\n1,6,2\n9,3.5,1\n", {"after": "1h"}),
        ("time,price,sold\n09:00,6,\n09:12,,1\n09:14,,1\n09:40,3.5,1\n", {"after": "1h"}),
        (
            "time,price,sold\n2025-03-01 09:03,6,0\n2025-03-01 09:10,6,2\n2025-03-01 09:41,3.5,1\n",
            {"step": 13, "start": "2025-03-01 09:00"},
        ),
        ("date,time,price,sold\n2025-03-01,9:00,6,2\n2025-03-01,9:40,3.5,1\n", {"step": 13}),
        ("date,clock,price,sold\n2025-03-01,9:00,6,2\n2025-03-01,9:40,3.5,1\n", {"step": 13, "hour_column": "clock"}),
        ("after,price,sold\n0min,6,2\n40min,3.5,1\n", {"step": 13}),
        ("time (min),price,n\n0,6,2\n40,3.5,1\n", {"step": 13, "sold_column": "n"}),
    ],
)
def test_the_same_morning_in_other_words(text, flags):
    at_6, at_3 = (0.4 * np.array([each.rate(price) for each in SHOP.values.candidates]) for price in (6, 3.5))
    likelihood = at_6**2 * (1 - at_6) ** 6 * at_3 * (1 - at_3) ** 3
    result = ask(text, **flags)
    assert (result.step, result.stock) == (13, [7, 0])
    assert chances(result) == pytest.approx(likelihood / likelihood.sum())
    assert not any("would move" in note for note in result.notes)


def test_it_says_when_the_order_of_sales_would_matter():
    assert any("would move" in note for note in ask("step,price,sold\n1,6,3\n19,6,0\n").notes)


def test_items_expire_by_themselves_only_without_a_column_of_departures():
    assert ask("step,price,sold\n1,no offer,0\n", step=50).stock == [0, 4]
    with pytest.raises(
        pe.ImpossibleError, match=r"row 2: .* 0 of 10 items of early leaving in step 48, which comes after"
    ):
        ask("step,price,sold,departures\n1,no offer,0,0\n", step=50)


def test_a_known_market_takes_its_stock_from_the_history_and_a_sold_out_one_has_no_price():
    result = ask("step,price,sold,group\n1,2,1,1\n5,2,1,3\n", "grocery")
    assert result.price == quote("grocery", 6, result.stock).price
    assert (pe.load_market("grocery").counts - result.stock).tolist() == [1, 0, 1]
    assert ask("step,price,sold\n1,4,6\n", "hit-or-flop").price == np.inf


@pytest.mark.parametrize(
    ("market", "rows", "words"),
    [
        ("hidden-fans", "1,10,0,0,\n2,41,1,0,", "row 3: no candidate that is still possible could give a sale at 41"),
        ("hidden-fans", "1,0,0,0,", "row 2: no candidate that is still possible could give no sale at 0"),
        ("hit-or-flop", "1,9,0,0,\n3,9,0,1,", "row 3: no candidate that is still possible could give 1 of 6 items"),
        ("hit-or-flop", "1,9,1,0,\n12,9,0,6,", "row 3: 6 left in step 12, but group 1 had 5 in stock"),
        ("hit-or-flop", "1,9,3,0,\n3,9,0,0,", "row 2: a step has at most one buyer"),
        ("hit-or-flop", "1,9,4,0,\n9,9,3,0,", "row 3: that makes more sales"),
        ("hit-or-flop", "1,no offer,1,0,", "row 2: no candidate that is still possible could give a sale without"),
        ("hit-or-flop", "1,9,0,0,\n1,6,0,0,", "row 3: step 1 has another price"),
        ("hit-or-flop", "1,9,0,0,\n5,9,0,0,\n4,9,0,0,", "row 4"),
        ("hit-or-flop", "1,9,0,0,\n61,9,0,0,", "is past step 60"),
        ("hit-or-flop", "1,9,0,0,\n2,9,0.5,0,\n3,9,0,0,", "row 3"),
        ("launch", "1,9,1,0,", "row 2: say which group"),
        ("launch", "1,9,1,0,4", "is not one group"),
        ("drivers", "1,9,0,0,", "needs a column of arrivals"),
    ],
)
def test_a_history_that_cannot_be_names_its_row(cli, market, rows, words):
    Path("today.csv").write_text(f"step,price,sold,departures,group\n{rows}\n")
    run = cli("price", "--market", market, "--history", "today.csv", "--json", "p.json")
    assert (run.code, Path("p.json").exists()) == (2, False)
    assert words in run.err


def test_candidates_that_fall_one_by_one_name_the_last_row():
    lives = {"one_of": [{"family": "uniform", "low": 1, "high": 4}, {"family": "uniform", "low": 3, "high": 9}]}
    with pytest.raises(pe.ImpossibleError, match=r"row 3: .* in step 4\."):
        ask("step,price,sold,departures\n1,1,0,1\n4,1,0,0\n", pe.Market(LOGNORMAL, [{"count": 3, "horizon": lives}]))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--history", "today.csv", "--stock", "3"], "--stock"),
        (["--history", "today.csv", "--table", "t.csv"], "--table"),
        (["--history", "today.csv", "--json", "today.csv"], "overwritten"),
        (["--history", "today.csv", "--step", "2"], "past the step to be priced"),
        (["--start", "9:00"], "--start: this has no effect"),
        (["--policy", "bayes", "--step", "5"], "needs --history"),
    ],
)
def test_flags_that_clash(cli, flags, words):
    Path("today.csv").write_text("step,price,sold\n3,9,0\n")
    run = cli("price", "--market", "hit-or-flop", *flags)
    assert (run.code, words in run.err) == (2, True)


def test_a_header_alone_gives_the_opening_price():
    result = ask("step,price,sold\n", decimal=".")
    opening = quote(SHOP)
    assert (result.step, result.price, chances(result)) == (1, opening.price, pytest.approx([1 / 3] * 3))
    assert "nothing has happened yet" in result.notes[0]


@pytest.mark.parametrize("name", ["total_sold", "sold so far"])
def test_a_running_total_is_not_taken_for_sales_unasked(name):
    text = f"step,price,{name}\n1,6,0\n2,2,1\n3,2,1\n"
    with pytest.raises(pe.InputError, match="or a running total"):
        ask(text)
    assert ask(text, sold_column=name).stock == ask(text + "4,2,0\n").stock == [8, 0]


def test_dates_are_not_taken_for_whole_days_beside_an_unused_column_of_times():
    with pytest.raises(pe.InputError, match="--hour-column"):
        ask("date,clock,price,sold\n2025-03-01,9:00,6,2\n")


def test_refusals_are_not_taken_for_sales():
    with pytest.raises(pe.InputError, match="sounds like the opposite"):
        ask("step,price,unsold\n1,6,1\n", sold_column="unsold")
