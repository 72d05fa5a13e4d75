from pathlib import Path

import numpy as np
import openpyxl
import pytest
from scipy import stats

import perishable_env as pe
from helpers import ROOT, strict_json
from perishable_env.fitting.censored import check_hazard, fit_weibull
from perishable_env.fitting.horizons import fit_horizon
from perishable_env.fitting.logs import Lifetimes
from perishable_env.fitting.values import fit_values

DATA = ROOT.parent / "shared" / "data"
EXAMPLE = ("--values", ROOT / "examples/generated-offers.csv", "--lifetimes", ROOT / "examples/generated-lifetimes.csv")


def censored(lives, rng, mean):
    sales = rng.exponential(mean, len(lives))
    return Lifetimes(np.minimum(lives, sales), lives <= sales)


@pytest.mark.skipif(not DATA.is_dir(), reason="the real data sets are not part of the project")
@pytest.mark.parametrize(
    ("log", "step", "weibull", "survival", "mhr"),
    [
        ("genfan.csv", 100, (1.0584, 26_297), {20: 0.94200, 50: 0.82723, 90: 0.70704}, True),
        ("caller_patience.csv", 1, (0.9094, 388.9), {30: 0.89971, 120: 0.71069, 300: 0.48704}, False),
    ],
)
def test_real_data(log, step, weibull, survival, mhr, cli):
    logs = ("--values", DATA / "ebay_bids.csv", "--where", "item=Xbox game console", "--lifetimes", DATA / log)
    assert cli("fit", *logs, "--step-length", step, "--horizon-family", "table", "--json", "f.json").code == 0
    report, market = strict_json("f.json"), pe.load_market("market.toml")
    assert (report["values"]["rows"], market.values.mean, market.values.isf(0.5)) == pytest.approx((1229, 89.6248, 85))
    assert tuple(report["groups"][0]["weibull"].values()) == pytest.approx(weibull, rel=1e-4)
    assert market.survival[list(survival), 0] == pytest.approx(list(survival.values()), abs=1e-5)
    assert report["groups"][0]["looks_mhr"] is mhr


def test_the_example_recovers_what_generated_it(cli):
    done = cli(
        "fit",
        *EXAMPLE,
        "--group-column",
        "Product",
        "--count",
        6,
        "--count",
        "melons=4",
        "--value-family",
        "lognormal",
        "--step-length",
        2,
    )
    market = pe.load_market("market.toml")
    assert (market.labels, market.counts.tolist(), market.is_mhr) == (["berries", "melons"], [6, 4], True)
    assert (market.values.spec["median"], market.values.spec["sigma"]) == pytest.approx((4, 0.5), rel=0.08)
    means = [stats.weibull_min(shape, scale=scale / 2).mean() + 0.5 for shape, scale in ((3, 60), (1.5, 140))]
    assert [group.horizon.mean for group in market.groups] == pytest.approx(means, rel=0.12)
    assert "last observation" in done.out
    assert "# The data look MHR" in Path("market.toml").read_text()
    assert Path("market-fit.png").read_bytes().startswith(b"\x89PNG")


def test_a_workbook_with_both_logs(cli):
    book = openpyxl.Workbook()
    for row in (["Offers, March"], [], ["Bid", "Shop"], [12.5, 1], ["$1,000.25", 1], [3, 2]):
        book.active.append(row)
    sheet = book.create_sheet("stock")
    for row in (["Days", "Sold"], [2, False], [3, True], [5, False], [9, False]):
        sheet.append(row)
    book.save("logs.xlsx")
    assert (
        cli(
            "fit", "--values", "logs.xlsx", "--lifetimes", "logs.xlsx", "--where", "shop=1", "--horizon-family", "table"
        ).code
        == 0
    )
    market = pe.load_market("market.toml")
    assert market.values.mean == pytest.approx(506.375)
    assert market.survival[[1, 2, 4, 5, 9], 0] == pytest.approx([1, 0.75, 0.75, 0.375, 0])


def test_horizons_round_up_and_the_tail_is_stated():
    fit = fit_horizon(Lifetimes(np.array([0, 0.1, 0.3, 0.31, 0.5]), np.array([1, 1, 1, 1, 0], bool)), 0.1, "it")
    table = fit.candidates["table"].spec
    assert (table["steps"][:4], table["probabilities"][:3]) == ([1, 3, 4, 6], pytest.approx([0.4, 0.2, 0.2]))
    assert table["probabilities"][3] == pytest.approx(0.2 * fit.tail_hazard)


@pytest.mark.parametrize(
    ("draw", "family", "mean"),
    [
        (lambda rng: rng.geometric(0.2, 4000), "geometric", 5),
        (lambda rng: 1 + rng.poisson(11, 4000), "poisson", 12),
        (lambda rng: rng.integers(10, 31, 4000), "uniform", 20),
        (lambda rng: np.ceil(8 * rng.weibull(2.5, 4000)), "weibull", 7.598),
        (lambda rng: np.full(50, 7), "deterministic", 7),
        (lambda rng: rng.choice([2, 40], 4000), "table", 21),
    ],
)
def test_durations_in_whole_steps_give_their_family_without_bias(draw, family, mean):
    durations = draw(np.random.default_rng(1)).astype(float)
    fit = fit_horizon(Lifetimes(durations, np.ones(len(durations), bool)), 1.0, "it")
    assert fit.best_family() == family
    market = pe.Market({"family": "exponential", "mean": 1}, [{"count": 1, "horizon": fit.candidates[family].spec}])
    assert market.mean_horizon == pytest.approx(mean, rel=0.03)


def test_a_large_log_gets_scipys_weibull():
    rng = np.random.default_rng(0)
    lifetimes = censored(50 * rng.weibull(1.7, 40_000), rng, 30)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(lifetimes.durations, ~lifetimes.left), floc=0
    )
    assert fit_weibull(lifetimes) == pytest.approx((shape, scale), rel=1e-4)


def test_the_mhr_test_allows_for_noise_and_still_has_power():
    rng = np.random.default_rng(0)

    def alarms(draw):
        return np.mean([not check_hazard(censored(draw(), rng, 3)).looks_mhr for _ in range(300)])

    assert alarms(lambda: rng.exponential(1, 400)) < 0.09
    assert alarms(lambda: rng.weibull(2, 400)) < 0.02
    assert alarms(lambda: rng.weibull(0.7, 400)) > 0.95


def test_many_distinct_values_are_pooled_without_moving_the_mean():
    values = np.random.default_rng(0).lognormal(0, 1.5, 50_000)
    table = fit_values(values).candidates["table"]
    assert len(table.spec["values"]) <= 2000
    assert np.dot(table.spec["values"], table.spec["probabilities"]) == pytest.approx(values.mean())
    assert table.gap < 0.002


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--step-length", 0), "--step-length"),
        (("--step-length", 1e-9), "--step-length"),
        (("--count", 0), "--count"),
        (("--count", 10**6), "limit"),
        (("--group-column", "product", "--count", "melon=3"), "'melons'"),
        (("--value-column", "ofer"), "'offer'"),
        (("--value-family", "pareto"), "mean is infinite"),
        (("--horizon-family", "weibul"), "'weibull'"),
        (("--where", "product=berry"), "'berries'"),
        (("--where", "product"), "COLUMN=VALUE"),
        (("--plot", "fit.txt"), "png"),
        (("--encoding", "klingon"), "klingon"),
        (("--json", EXAMPLE[1]), "overwritten"),
    ],
)
def test_bad_requests_harm_no_file(arguments, words, cli):
    Path("market.toml").write_text("precious")
    done = cli("fit", *EXAMPLE, *arguments)
    assert (done.code, words in done.err, Path("market.toml").read_text()) == (2, True, "precious"), done.err
