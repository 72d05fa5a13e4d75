"""Quotes by the real clock and weekday, from daily rows, over several seasons, and under doubt."""

import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import perishable_baselines as baselines
import perishable_env as pe
from helpers import ID, strict_json
from perishable_shop import price_table, quote

WEEK = [0.0372259, 0.0410143, 0.0388961, 0.046406, 0.0590789, 0.0763393, 0.0336837]
PRICES = [2.5, 3.0, 3.5, 4.0, 4.5, 5.0]
SHOP = {  # As fitted to examples/generated-sales.csv.
    "objective": "revenue",
    "prices": PRICES,
    "step_length": "2min",
    "starts_at": "Mon 00:00",
    "traffic": {"pattern": WEEK, "hold": 720},
    "values": {"family": "table", "values": PRICES, "probabilities": [0.145, 0.151, 0.157, 0.142, 0.125, 0.28]},
    "items": [{"count": 60, "horizon": {"family": "deterministic", "length": 2160}}],
}
BUSY = [0.2, 0.3, 0.4, 0.5, 0.6, 0.9, 0.0]
VALUES = {"family": "lognormal", "median": {"one_of": [2, 3, 5]}, "sigma": 0.5}


def bakery(hours, **more):
    """Open from 07:00 to 19:00, and closed on Sundays. A step is half an hour."""
    pattern = [busy * (hour < 12) for busy in BUSY for hour in range(24)]
    items = [{"count": 12, "horizon": {"family": "deterministic", "length": 2 * hours}}]
    terms = {"objective": "revenue", "prices": [2, 3, 4], "step_length": "30min", "starts_at": "Mon 07:00"}
    return pe.Market(VALUES, items, traffic={"pattern": pattern, "hold": 2}, **terms, **more)


def ask(text, market, **flags):
    Path("today.csv").write_text(text)
    return quote(market, history="today.csv", **flags)


def chances(result):
    return [each["chance"] for each in result.beliefs[0]["candidates"]]


def posterior(market, *periods):
    """By Bayes' rule, from periods of (traffic, price, steps, sales)."""
    odds = np.ones(len(market.values.candidates))
    for traffic, price, steps, sales in periods:
        sells = traffic * np.array([each.rate(price) for each in market.values.candidates])
        odds *= sells**sales * (1 - sells) ** (steps - sales)
    return pytest.approx(odds / odds.sum())


@pytest.mark.parametrize("market", [SHOP, {key: value for key, value in SHOP.items() if key != "starts_at"}])
def test_daily_rows_are_whole_days(market):
    result = ask("date,price,units\n2025-07-07,3.5,15\n2025-07-08,3.5,12\n", market)
    assert (result.after, result.stock, result.price) == ("2d", [33], 3)


def test_a_friday_gets_fridays_traffic():
    result = ask("time,price,sold\n2025-07-11 00:00,3.5,15\n2025-07-12 00:00,3.5,0\n", SHOP)
    assert (result.clock, result.stock, result.price) == ("Sat 00:02", [45], 4)
    from_friday = SHOP | {"traffic": {"pattern": WEEK[4:] + WEEK[:4], "hold": 720}}
    assert result.payoff == pytest.approx(pe.solve(from_friday).value(722, [45]))
    assert quote(SHOP, stock=[45], after="Sat 00:02", start="Fri").payoff == result.payoff
    assert ask("step,price,sold\n1,3.5,15\n721,3.5,0\n", SHOP, start="Fri").payoff == result.payoff
    assert price_table(SHOP, start="2025-07-11").rows[0]["clock"] == "Fri 00:00"


@pytest.mark.parametrize(
    "text",
    [
        "date,price,sold\n2025-07-09,3,4\n2025-07-10,2,5\n",
        "date,price,sold\n2025-07-10 00:00:00,2,5\n2025-07-09 00:00:00,3,4\n",
        "date,price,sold\n" + "2025-07-09,3,1\n" * 4 + "2025-07-10,2,1\n" * 5,
    ],
)
def test_a_days_sales_fall_in_its_opening_hours(text):
    market = bakery(60)
    result = ask(text, market)
    assert (result.clock, result.stock) == ("Fri 07:00", [3])
    assert chances(result) == posterior(market, (0.4, 3, 24, 4), (0.5, 2, 24, 5))


def test_todays_row_covers_the_day_so_far():
    market = bakery(60)
    result = ask("date,price,sold\n2025-07-09,3,4\n2025-07-10,2,5\n", market, after="12:00")
    assert result.clock == "Thu 12:00"
    assert chances(result) == posterior(market, (0.4, 3, 24, 4), (0.5, 2, 10, 5))


def test_hourly_rows_are_whole_hours():
    result = ask("time,price,sold\n07:00,3,0\n08:00,3,1\n09:00,3,2\n", bakery(12))
    assert (result.clock, result.stock) == ("Mon 10:00", [9])


def test_the_season_begins_at_the_markets_time_and_not_with_the_first_sale():
    market = bakery(12)
    result = ask("time,price,sold\n2025-07-11 06:45,3,0\n2025-07-11 09:10,,1\n", market, after="Fri 10:00")
    assert (result.step, result.clock) == (7, "Fri 10:00")
    assert chances(result) == posterior(market, (0.6, 3, 6, 1))
    late = ask("time,price,sold\n2025-07-11 09:10,3,1\n", market, start="2025-07-11 09:00")
    assert (late.step, late.clock) == (2, "Fri 09:30")
    utc = ask("time,price,sold\n2025-07-11T16:10:00Z,3,1\n", market, timezone="America/Los_Angeles")
    assert utc.clock == "Fri 09:30"


def test_a_weekday_in_after_says_which_day_it_is():
    result = quote(bakery(12), after="Sat 14:00", stock=[5])
    assert (result.step, result.clock, result.chance / result.rate) == (15, "Sat 14:00", pytest.approx(0.9))


def test_after_takes_a_date_with_its_time():
    days = "date,price,units\n2025-07-11,3.5,15\n"
    expected = ask(days, SHOP, after="1d9h")
    assert expected.clock == "Sat 09:00"
    assert ask(days, SHOP, after="2025-07-12 09:00") == ask(days, SHOP, after="Sat 09:00") == expected
    assert quote(SHOP, stock=[45], start="2025-07-11", after="2025-07-12 09:00").payoff == expected.payoff
    for after, words in (("2025-07-19 09:00", "past 3d"), ("2025-07-05 09:00", "before"), ("2025-07-12", "the time")):
        with pytest.raises(pe.InputError, match=words):
            ask(days, SHOP, after=after)


@pytest.mark.parametrize("after", ["Sat 10:00", "2025-07-19 10:00"])
def test_a_later_day_than_the_historys_is_the_next_season(after):
    market = bakery(12, seasons=30)
    result = ask("date,price,sold,wasted\n2025-07-10,3,4,8\n", market, after=after)
    assert (result.season, result.clock, result.chance / result.rate) == (2, "Sat 10:00", pytest.approx(0.9))
    assert chances(result) == posterior(market, (0.5, 3, 24, 4))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ({"after": "14:00"}, "3 times that are 14:00"),
        ({"after": "Fri 14:00"}, "outside the season, which runs from Mon 00:00 to Thu 00:00"),
        ({"start": "soon"}, "--start: must be"),
        ({"season": 2}, "--season"),
        ({"history": {"season": [1, 2], "step": [1, 5], "price": [3, 3], "sold": [0, 0]}}, "seasons = 2"),
        ({"history": {"date": ["2025-07-07", "2025-07-14"], "price": [3, 3], "sold": [1, 1]}}, "`seasons`"),
    ],
)
def test_a_time_that_is_in_doubt_or_outside_the_season_is_refused(flags, words):
    with pytest.raises(pe.InputError, match=words):
        quote(SHOP, **flags)


def test_each_day_is_a_season_with_its_own_traffic():
    market = bakery(12, seasons=30)
    result = ask("date,price,sold,wasted\n2025-07-10,3,4,8\n2025-07-11,4,2,10\n2025-07-12,2,11,1\n", market)
    assert (result.season, result.clock, result.stock) == (4, "Mon 07:00", [12])
    assert chances(result) == posterior(market, (0.5, 3, 24, 4), (0.6, 4, 24, 2), (0.9, 2, 24, 11))


@pytest.mark.parametrize(("name", "column"), [("optimal", True), ("bayes", False), ("robust", True)])
def test_a_record_of_several_seasons_gives_the_price_that_the_policy_posts_next(name, column):
    items = [{"count": 2, "horizon": {"family": "uniform", "low": 3, "high": 6}}]
    values = VALUES | {"median": {"one_of": [2, 5]}}
    market = pe.Market(values, items, objective="revenue", prices=[2, 3, 5], traffic=0.5, seasons=4)
    policy = baselines.make(name, market)
    env = gym.make(ID, market=market)
    seen, _ = env.reset(seed=1)
    state = None
    over = False
    rows = []
    while not over:
        step, stock, _ = pe.decode_observation(market, seen)
        season = int(pe.decode_season(market, seen)) + 1
        action, state = policy.predict(seen, state)
        if season > 2:
            text = "season,step,price,sold,departures\n" + "".join(",".join(map(str, row)) + "\n" for row in rows)
            result = ask(text, market, policy=name, season_column=None if column else "none")
            assert (result.season, result.step, result.stock) == (season, step, stock.tolist())
            assert result.price == pe.action_to_price(market, action)
        seen, _, over, _, _ = env.step(action)
        later, left, sold = pe.decode_observation(market, seen)
        gone = stock[0] - sold - left[0] * (later > 1)
        rows.append((season, int(step), float(pe.action_to_price(market, action)), int(sold), int(gone)))
    assert len(rows) > 8


def test_a_known_markets_payoff_counts_the_seasons_that_are_left():
    market = pe.load_market("clearance")
    assert quote(market.with_seasons(5), season=3).payoff == pytest.approx(3 * pe.solve(market).payoff)


def test_a_quote_knows_nothing_of_the_truth():
    market = pe.load_market("tickets").with_truth("deadline")
    told, result = (quote(each, 9, [4]) for each in (market.told, market))
    assert (result.price, result.payoff) == (told.price, told.payoff)
    assert "[truth]" in result.notes[0]
    assert price_table(market).rows == price_table(market.told).rows


def test_robust_says_when_the_season_is_unlikely_and_prices_for_it(cli):
    market = pe.Market(
        VALUES | {"median": 3},
        [{"count": 20, "horizon": {"family": "deterministic", "length": 80}}],
        objective="revenue",
    )
    pe.save_market(market, "shop.toml")
    flags = ("price", "--market", "shop.toml", "--history", "today.csv", "--policy", "robust", "--json", "p.json")
    Path("today.csv").write_text("step,price,sold\n1,4,0\n40,4,0\n")
    assert "unlikely under this market" in cli(*flags).out
    assert strict_json("p.json")["p_value"] < 0.001
    assert strict_json("p.json")["price"] < quote(market, history="today.csv").price
    Path("today.csv").write_text("step,price,sold\n" + "".join(f"{step},4,1\n" for step in range(2, 40, 4)))
    assert "unlikely" not in cli(*flags).out


def test_only_robust_takes_a_history_that_the_market_cannot_give():
    history = {"step": [1, 2], "price": [10, 41], "sold": [0, 1]}
    with pytest.raises(pe.ImpossibleError, match="--policy robust"):
        quote("hidden-fans", history=history)
    result = quote("hidden-fans", history=history, policy="robust")
    assert (result.p_value, result.stock) == (0, [39])
    assert "could not happen" in result.notes[0]


def test_a_table_does_not_change_the_quote(cli):
    run = cli("price", "--market", "hidden-fans", "--table", "t.csv", "--json", "p.json")
    assert (strict_json("p.json")["price"], strict_json("p.json")["policy"]) == (40, "optimal")
    assert "need not be the one in the table" in run.out


def test_names_stay_text_in_all_that_is_printed_or_written(cli):
    name = '=HYPERLINK("x")<script>alert(1)</script>\x1b[31m\x1b]0;T\x07|[bold red]x[/]$\\frac$'
    items = [
        {"name": name + "a" * g, "count": 2, "horizon": {"family": "uniform", "low": 2, "high": 5}} for g in (0, 1)
    ]
    market = {"name": name, "objective": "revenue", "prices": [2, 3], "values": VALUES | {"median": 3}, "items": items}
    Path("shop.json").write_text(json.dumps(market))
    flags = ("--table", "t.csv", "--review", "1,3", "--plan", "plan.html", "--cost", 1, "--plot", "order.svg")
    run = cli("price", "--market", "shop.json", *flags)
    assert run.code == 0
    for text in (run.out, run.err, *(Path(file).read_text() for file in ("t.csv", "plan.html", "order.svg"))):
        assert not {"\x1b", "\x07"} & set(text)
    assert "<script" not in Path("plan.html").read_text()


def test_a_price_is_printed_with_all_the_digits_that_are_posted(cli):
    items = [{"count": 1, "horizon": {"family": "deterministic", "length": 2}}]
    pe.save_market(pe.Market(VALUES | {"median": 2e4}, items, objective="revenue", prices=[12345.678]), "shop.toml")
    assert "price: 12345.678\n" in cli("price", "--market", "shop.toml").out


def test_it_says_where_a_policy_does_not_post_just_the_price_that_is_shown():
    class Between(pe.MarkovPolicy):
        def offer(self, step, stock):
            return np.full(len(step), 0.55), 0 * step

    assert "draws between two prices" in price_table("clearance", Between).notes[0]
    unlisted = {"step": [1], "price": [25], "sold": [0]}
    assert any(
        "No action posts 25" in note for note in quote("hidden-fans", history=unlisted, policy="explore-first").notes
    )
