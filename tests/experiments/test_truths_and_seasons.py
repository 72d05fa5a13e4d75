"""The leaderboard and the study in markets with a truth or with seasons, against closed forms."""

import base64
import json
import re
from pathlib import Path

import numpy as np
import pytest

import perishable_env as pe
from helpers import strict_json
from perishable_experiments import leaderboard, stress, study

# One item meets one buyer, whose value is uniform up to h. The price p earns p (1 - p / h), and the best earns h / 4.
TOLD = {
    "objective": "revenue",
    "values": {"family": "uniform", "low": 0, "high": 1},
    "items": [{"count": 1, "horizon": {"family": "deterministic", "length": 1}}],
}
EITHER = {"family": "uniform", "low": 0, "high": {"one_of": [1, 3]}}
SHIFTED = TOLD | {"name": "shifted", "truth": {"values": {"family": "uniform", "low": 0, "high": 2}}}
WIDE = TOLD | {"name": "wide", "truth": {"values": EITHER}}


def test_a_policy_is_built_for_the_told_market_and_scored_in_both():
    seen = []

    def factory(market):
        seen.append(market.has_truth)
        return pe.as_policy(lambda observation: pe.price_to_action(market, 0.25), markov=True)

    board = leaderboard({"low": factory, "best": "optimal"}, [SHIFTED], episodes=50, jobs=1)
    shares = [(row["ceiling"], row["share_of_ceiling"], row["share_told_right"]) for row in board.rows]
    assert shares == [
        ("informed", pytest.approx(0.75), pytest.approx(1)),
        ("informed", pytest.approx(0.4375), pytest.approx(0.75)),
    ]
    assert seen == [False, False]
    assert re.search(r"of informed +told right.*\nbest .* 75\.0% +100\.0%", repr(board))
    (panel,) = board.figure().axes
    drawn = sorted((line.get_ydata()[0], line.get_xdata()[0]) for line in panel.lines if line.get_marker() == "o")
    assert np.array(drawn) == pytest.approx(np.array([(0, 0.75), (0, 1), (1, 0.4375), (1, 0.75)]))
    board.save("b.html")
    assert "Told right is the share that the very same policy gets" in Path("b.html").read_text()


def test_regret_is_kept_and_drawn_for_each_season():
    def falling(market):
        """Posts 1 in the first season and 0.5 afterwards."""
        return lambda seen: pe.price_to_action(market, 1.0 if pe.decode_season(market, seen) == 0 else 0.5)

    market = TOLD | {"name": "stall", "values": EITHER, "seasons": 3}
    with pytest.warns(pe.SlowPolicyWarning):
        board = leaderboard(falling, market, episodes=200, jobs=1)
    (row,) = board.rows
    assert (row["sold"] + row["wasted"], row["warning"]) == (pytest.approx(3), None)
    board.save("b.json")
    (curve,) = strict_json("b.json")["curves"]
    regrets = 0.5 - np.array([(0 + 2 / 3) / 2, (1 / 4 + 5 / 12) / 2, (1 / 4 + 5 / 12) / 2])
    assert curve["season"] == [1, 2, 3]
    assert curve["regret"] == pytest.approx(regrets, abs=1e-4)
    assert curve["cumulative_regret"] == pytest.approx(regrets.cumsum(), abs=1e-4)
    assert sum(curve["payoff"]) == pytest.approx(row["payoff"])
    assert board.figure().axes[0].lines[-1].get_ydata() == pytest.approx(regrets, abs=1e-4)
    board.save("b.html")
    (picture,) = re.findall(r"base64,([^\"]+)", Path("b.html").read_text())
    assert b"regret in the season" in base64.b64decode(picture)


def test_the_seller_who_prices_for_the_likeliest_market_is_shown_to_stop_learning():
    regrets = leaderboard(["likeliest", "bayes"], "rare-fans", episodes=200, jobs=1).tables()[-1]
    assert regrets.notes == ["Not measurably better in the last season than in the first: likeliest."]


def test_one_table_has_one_ceiling_and_rows_keep_their_own():
    three = {"family": "uniform", "low": 0, "high": {"one_of": [1, 2, 3]}}
    markets = {"known": TOLD, "two": TOLD | {"values": EITHER}, "three": TOLD | {"values": three}}
    board = leaderboard("price:0.75", markets, episodes=50, jobs=1)
    assert [row["ceiling"] for row in board.rows] == ["optimal", "optimal", "informed"]
    assert [row["share_of_ceiling"] for row in board.rows][:2] == pytest.approx([0.75, 1], abs=1e-3)
    assert [row["share_of_common_ceiling"] for row in board.rows][:2] == pytest.approx([0.75, 0.75], abs=1e-3)
    summary = board.tables()[1]
    assert summary.title.startswith("Share of the informed seller")
    assert [row[:3] for row in summary.rows[:2]] == [
        ["price:0.75", "75.0%", "75.0%"],
        ["(ceiling: optimal)", "100.0%", "75.0%"],
    ]

    result = study({"mine": posting(0.75)}, markets, 1, seeds=1, episodes=50)
    assert [run["share"] for run in result.runs] == pytest.approx([row["share_of_ceiling"] for row in board.rows])
    assert result.tables()[0].rows[0][5:7] == ["75.0%", "75.0%"]


def test_the_overall_intervals_cover_the_truth_with_few_episodes():
    """Both markets meet the same buyers, so their errors do not average out as independent ones would."""
    steps = {"count": 2, "horizon": {"family": "uniform", "low": 2, "high": 8}}
    markets = {"a": pe.load_market(TOLD | {"items": [steps]}), "b": pe.load_market(TOLD | {"items": [steps] * 2})}
    truth = leaderboard("price:0.5", markets, episodes=100_000, jobs=1).ranking[0]

    def sampled(market):
        return pe.as_policy(lambda seen: pe.price_to_action(market, np.full(len(seen), 0.5)), batched=True)

    runs = [
        leaderboard(sampled, markets, episodes=30, seed=seed, jobs=1, resume=False).ranking[0] for seed in range(60)
    ]
    for key, ends in (("share_of_prophet", "share"), ("share_of_common_ceiling", "share_of_common_ceiling")):
        covered = [run[f"{ends}_low"] <= truth[key] <= run[f"{ends}_high"] for run in runs]
        assert np.mean(covered) >= 0.88
        assert np.mean([run[f"{ends}_high"] - run[key] for run in runs]) < 2.6 * np.std([run[key] for run in runs])


def posting(price):
    def learn(make_env, steps, seed):
        action = pe.price_to_action(make_env().unwrapped.market, price)
        return pe.as_policy(lambda observation: action, markov=True)

    return learn


def probing(make_env, steps, seed):
    """Offers 0.9 to everyone. It keeps to that if many buy, and else posts 0.5."""
    envs = make_env(num_envs=steps)
    envs.reset()
    sold = envs.step(pe.price_to_action(TOLD, np.full(steps, 0.9)))[1] > 0
    action = pe.price_to_action(TOLD, 0.9 if sold.mean() > 0.25 else 0.5)
    return pe.as_policy(lambda observation: action, markov=True)


def test_a_study_trains_in_one_market_and_scores_in_another():
    result = study(probing, [TOLD | {"name": "told"}, WIDE], 500, seeds=2, test_markets=SHIFTED, episodes=50)
    ranked = [(row["rank"], row["market"], row["test_market"], row["share"]) for row in result.transfers]
    assert ranked == [(1, "wide", "shifted", pytest.approx(0.99)), (2, "told", "shifted", pytest.approx(0.75))]
    assert result.tables()[0].title.startswith("Tested in shifted: share of the informed seller")

    result.save("s.json")
    assert strict_json("s.json")["format"] == 2
    assert study(include="s.json", episodes=50, jobs=1).runs == result.runs
    with pytest.raises(pe.InputError, match="were scored in 'shifted'"):
        study(include="s.json", test_markets=WIDE)


def test_a_test_market_alone_is_trained_for_as_told():
    (run,) = study(probing, None, 500, seeds=1, test_markets=SHIFTED, episodes=50).runs
    assert (run["market"], run["share"]) == ("shifted as told", pytest.approx(0.75))


@pytest.mark.parametrize(
    ("tests", "words"),
    [
        ([SHIFTED | {"traffic": 0.5}], "differs in its traffic"),
        ([SHIFTED | {"seasons": 2}], "differs in its seasons"),
        ([SHIFTED, WIDE], "run a study for each"),
        ([SHIFTED, "grocery"], "no training market has the same told side as 'grocery'"),
    ],
)
def test_a_test_market_must_have_a_training_markets_told_side(tests, words):
    with pytest.raises(pe.InputError, match=words):
        study(probing, TOLD, 10, test_markets=tests)


def test_control_codes_in_names_reach_no_message_table_or_file():
    name = "=1+1<script>x</script>\x1b[31m\x1b]0;T\x07|[bold red]x[/]$\\frac$"
    market = TOLD | {"name": name}

    def fails(*_):
        raise ValueError(name)

    with pytest.warns(pe.PolicyWarning) as caught:
        results = [
            leaderboard({name: fails, f"{name}!": "optimal"}, market, episodes=50, jobs=1),
            study({name: fails, f"{name}!": posting(0.5)}, market, 1, seeds=1, episodes=50),
            stress({name: fails, f"{name}!": "optimal"}, market, errors="values", factors=2, episodes=50, jobs=1),
        ]
    with pytest.raises(pe.InputError) as refusal:
        study({name: fails}, market, 1, seeds=1, episodes=50)
    texts = [str(refusal.value), *(str(each.message) for each in caught)]
    assert sum(r"\x1b[31m" in text for text in texts) >= 4
    results[2].save("r.png")
    for result in results:
        for suffix in ("html", "md", "csv", "json"):
            result.save(f"r.{suffix}")
            texts.append(Path(f"r.{suffix}").read_text())
        texts += [repr(result), *result.problems()]
        assert "<script" not in result._repr_html_() + Path("r.html").read_text()
        assert not re.search(r"(^|,)\"?=", Path("r.csv").read_text(), re.MULTILINE)
        assert json.dumps(name) in Path("r.json").read_text()
    assert not re.search("[\x1b\x07]", "".join(texts))
