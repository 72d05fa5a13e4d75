from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import perishable_env as pe
from helpers import ROOT, strict_json
from perishable_shop.fitting.censored import RiskTable, check_hazard, fit_weibull, kaplan_meier
from perishable_shop.fitting.horizons import fit_horizon
from perishable_shop.fitting.values import fit_value_families
from perishable_shop.logs.records import Lifetimes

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
    report = strict_json("f.json")
    market = pe.load_market("market.toml")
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


def test_the_weibull_is_scipys():
    rng = np.random.default_rng(0)
    lifetimes = censored(50 * rng.weibull(1.7, 3000), rng, 30)
    shape, _, scale = stats.weibull_min.fit(
        stats.CensoredData.right_censored(lifetimes.durations, ~lifetimes.left), floc=0
    )
    assert fit_weibull(RiskTable.of(lifetimes)) == pytest.approx((shape, scale), rel=1e-4)


@pytest.mark.parametrize(("shape", "scale"), [(0.6, 9), (3, 12), (40, 300)])
def test_the_weibull_of_whole_steps_is_scipys(shape, scale):
    durations = np.ceil(scale * np.random.default_rng(0).weibull(shape, 300))
    data = stats.CensoredData.interval_censored(durations - 1, durations)
    expected = stats.weibull_min.fit(data, shape, scale=scale, floc=0)[::2]
    assert fit_weibull(RiskTable.of(Lifetimes(durations, durations > 0)), 1.0) == pytest.approx(expected, rel=1e-4)


ROWS = st.lists(st.tuples(st.integers(1, 9), st.booleans(), st.integers(1, 4), st.integers(0, 8)), min_size=1)


@given(ROWS)
def test_kaplan_meier_with_weights_and_late_entry_is_its_definition(rows):
    durations, left, weights, entries = map(np.array, zip(*rows, strict=True))
    entries %= durations
    table = RiskTable.of(Lifetimes(1.0 * durations, left, 1.0 * weights, 1.0 * entries))
    hazards = [
        weights[left & (durations == t)].sum() / weights[(entries < t) & (t <= durations)].sum() for t in table.times
    ]
    assert kaplan_meier(table) == pytest.approx(np.cumprod(1 - np.array(hazards)))


@given(ROWS.filter(lambda rows: any(row[1] for row in rows)))
def test_a_weight_is_so_many_rows(rows):
    durations, left, weights, _ = map(np.array, zip(*rows, strict=True))
    many = np.repeat(1.0 * durations, weights)
    fits = [
        (
            fit_horizon(Lifetimes(1.0 * durations, left, 1.0 * weights), 1.0, "it"),
            fit_value_families(1.0 * durations, weights),
        ),
        (fit_horizon(Lifetimes(many, np.repeat(left, weights)), 1.0, "it"), fit_value_families(many)),
    ]
    weighted, repeated = ([(each.spec, each.aic) for fit in pair for each in fit.candidates.values()] for pair in fits)
    assert weighted == repeated
    assert (fits[0][1].mean, fits[0][1].median) == pytest.approx((many.mean(), np.median(many)))


@given(ROWS.filter(lambda rows: any(row[1] for row in rows)))
def test_the_uniform_is_the_likeliest(rows):
    durations, left, _, _ = map(np.array, zip(*rows, strict=True))
    spec = fit_horizon(Lifetimes(1.0 * durations, left), 1.0, "it").candidates["uniform"].spec

    def likelihood(high):
        law = stats.randint(spec["low"], high[:, None] + 1)
        return np.where(left, law.logpmf(durations), law.logsf(durations)).sum(axis=1)

    assert likelihood(np.array([spec["high"]]))[0] == pytest.approx(likelihood(np.arange(spec["low"], 600)).max())


@pytest.mark.parametrize("rounding", [np.asarray, np.ceil])
def test_late_entry_does_not_flatter_a_family(rounding):
    rng = np.random.default_rng(0)
    lives = rounding(10 * rng.weibull(2, 20_000))
    entries = rng.integers(0, 15, 20_000).astype(float)
    seen = lives > entries
    fit = fit_horizon(Lifetimes(lives[seen], np.ones(seen.sum(), bool), None, entries[seen]), 1.0, "it")
    assert (fit.best_family(), fit.weibull) == ("weibull", pytest.approx((2, 10), rel=0.02))


def test_value_families_are_scipys():
    values = np.random.default_rng(0).pareto(3, 500) + 1
    fits = fit_value_families(values).candidates
    for family, law, fixed, size in (
        ("lognormal", stats.lognorm, {"floc": 0}, 2),
        ("exponential", stats.expon, {"floc": 0}, 1),
        ("pareto", stats.pareto, {"floc": 0}, 2),
        ("uniform", stats.uniform, {}, 2),
    ):
        best = law(*law.fit(values, **fixed))
        assert fits[family].aic == pytest.approx(2 * size - 2 * best.logpdf(values).sum())
        assert fits[family].gap == pytest.approx(stats.kstest(values, best.cdf).statistic, abs=1e-4)


@pytest.mark.skipif(not DATA.is_dir(), reason="the real data sets are not part of the project")
def test_a_real_log_of_dates():
    fit = pe.fit_market([1], DATA / "waiting_list.csv", perished="died", horizon_family="table")
    assert fit.horizons[0].departures == 30
    assert fit.market.survival[[10, 30, 100], 0] == pytest.approx([0.87370, 0.80692, 0.56279], abs=1e-5)


def test_a_stated_life_stands_in_for_a_log(cli):
    arguments = ("--life", "berries=3d", "--life", "melons=1w", "--step-length", "10min", "--count", "melons=4")
    assert cli("fit", *EXAMPLE[:2], *arguments, "--json", "f.json").code == 0
    market = pe.load_market("market.toml")
    assert [(group.count, group.horizon.mean) for group in market.groups] == [(10, 432), (4, 1008)]
    assert (market.step_length, strict_json("f.json")["rows"]["values"]["used"]) == ("10min", 400)
    assert pe.fit_market([1], life=0.3, step_length=0.1).market.mean_horizon == 3
    with pytest.raises(pe.InputError, match="--step-length 10min"):
        pe.fit_market([1], life="3d")


def test_a_step_with_a_unit_needs_the_logs_unit():
    def mean(name, **options):
        return pe.fit_market([1], {name: [2, 2]}, step_length="30min", **options).market.mean_horizon

    assert (mean("hours"), mean("days"), mean("days", duration_unit="h")) == (4, 96, 4)
    with pytest.raises(pe.InputError, match="--duration-unit"):
        mean("duration")


def test_the_mhr_test_allows_for_noise_and_still_has_power():
    rng = np.random.default_rng(0)

    def alarms(draw):
        return np.mean([not check_hazard(RiskTable.of(censored(draw(), rng, 3))).looks_mhr for _ in range(300)])

    assert alarms(lambda: rng.exponential(1, 400)) < 0.09
    assert alarms(lambda: rng.weibull(2, 400)) < 0.02
    assert alarms(lambda: rng.weibull(0.7, 400)) > 0.95


def test_many_distinct_values_are_pooled_without_moving_the_mean():
    values = np.random.default_rng(0).lognormal(0, 1.5, 50_000)
    table = fit_value_families(values).candidates["table"]
    assert len(table.spec["values"]) <= 2000
    assert np.dot(table.spec["values"], table.spec["probabilities"]) == pytest.approx(values.mean())
    assert table.gap < 0.002


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("--step-length", 0), "--step-length"),
        (("--step-length", 1e-9), "--step-length"),
        (("--step-length", "10 parsecs"), "--step-length"),
        (("--life", "3d"), "--life"),
        (("--weight-column", "qty"), "'qty'"),
        (("--date-order", "dym"), "--date-order"),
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
