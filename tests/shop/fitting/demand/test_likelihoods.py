"""The likelihoods and their maxima, against SciPy."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, stats

import perishable_env as pe
from helpers import ROOT
from perishable_shop.fitting.demand import comparison, model, prices
from perishable_shop.fitting.demand.likelihoods import BinomialCounts, PoissonCounts

DATA = ROOT.parent / "shared" / "data"
COUNTS = np.array([3.0, 0, 7, 4, 2, 9])
EXPOSURE = np.array([8.0, 5, 12, 9, 6, 14])
AT_LEAST = np.array([0, 0, 1, 0, 0, 1], bool)
DAYS = np.array([0, 0, 0, 1, 1, 2])
log_rates = st.lists(st.floats(-3, -0.05), min_size=6, max_size=6).map(np.array)


def chances(law):
    return np.where(AT_LEAST, law.sf(COUNTS - 1), law.pmf(COUNTS))


def mixed(logs, spread):
    def day(factor, number):
        each = chances(stats.poisson(factor * EXPOSURE * np.exp(logs)))[number == DAYS]
        return each.prod() * stats.gamma.pdf(factor, 1 / spread, scale=spread)

    return np.log([integrate.quad(day, 0, 30, (number,), epsabs=0, epsrel=1e-6)[0] for number in range(3)])


@given(log_rates, log_rates)
def test_they_are_poissons_and_the_binomials_up_to_a_constant(first, second):
    for kind, law in (
        (PoissonCounts, lambda rate: stats.poisson(EXPOSURE * rate)),
        (BinomialCounts, lambda s: stats.binom(EXPOSURE, s)),
    ):
        ours = kind(COUNTS, EXPOSURE, AT_LEAST, DAYS)
        theirs = np.log(chances(law(np.exp(first))) / chances(law(np.exp(second))))
        assert ours(first)[0] - ours(second)[0] == pytest.approx(np.bincount(DAYS, theirs), abs=1e-8)


def test_a_days_factor_is_integrated_out_with_the_same_constant():
    logs = np.log([0.3, 0.2, 0.5, 0.6, 0.4, 0.5])
    plain = PoissonCounts(COUNTS, EXPOSURE, AT_LEAST, DAYS)
    theirs = mixed(logs, 0.3) - np.bincount(DAYS, np.log(chances(stats.poisson(EXPOSURE * np.exp(logs)))))
    assert PoissonCounts(COUNTS, EXPOSURE, AT_LEAST, DAYS, 1.0, 0.3)(logs)[0] - plain(logs)[0] == pytest.approx(
        theirs, abs=1e-5
    )


@given(log_rates, st.sampled_from([0.5, 1.0, 2.5]), st.sampled_from([None, 0.0, 0.4]))
def test_their_slopes_are_their_derivatives(logs, dispersion, spread):
    rows = COUNTS, EXPOSURE, AT_LEAST, DAYS, dispersion
    data = BinomialCounts(*rows) if spread is None else PoissonCounts(*rows, spread)
    numeric = [(data(logs + nudge)[0].sum() - data(logs - nudge)[0].sum()) / 2e-6 for nudge in 1e-6 * np.eye(6)]
    assert data(logs)[1] == pytest.approx(numeric, rel=1e-4, abs=1e-5)


def test_a_bound_far_beyond_the_mean_still_pulls_it_up():
    logs, slopes = PoissonCounts(np.array([900.0]), np.ones(1), np.ones(1, bool), np.zeros(1, int))(np.zeros(1))
    assert logs[0] == pytest.approx(stats.poisson.logpmf(900, 1), rel=1e-3)
    assert slopes[0] == pytest.approx(900, rel=0.01)


LAWS = {
    "exponential": (lambda mean: stats.expon(scale=mean), {"mean": 9}),
    "lognormal": (lambda median, sigma: stats.lognorm(sigma, scale=median), {"median": 10, "sigma": 0.6}),
    "pareto": (lambda alpha, scale: stats.pareto(alpha, scale=scale), {"alpha": 1.7, "scale": 3}),
    "uniform": (lambda low, high: stats.uniform(low, high - low), {"low": 2, "high": 25}),
}


def fit_offers(log, **options):
    return pe.fit_market(offers=log, life=20, step_length=1, **options)


@pytest.mark.parametrize("family", LAWS)
def test_offers_give_each_familys_maximum_likelihood(family, few_resamples):
    (law, truth) = LAWS[family]
    rng = np.random.default_rng(1)
    prices = rng.choice([4.0, 6, 9, 12, 16, 20], 1500)
    took = law(**truth).rvs(1500, rng) >= prices

    def loss(parameters):
        return -np.log(np.where(took, law(*parameters).sf(prices), law(*parameters).cdf(prices))).sum()

    best = optimize.minimize(loss, [*truth.values()], method="Nelder-Mead", options={"xatol": 1e-5, "fatol": 1e-7})
    fit = fit_offers({"price": prices, "accepted": took}, value_family=family)
    assert fit.market.values.spec["family"] == family
    assert [fit.market.values.spec[name] for name in truth] == pytest.approx(best.x, rel=1e-3)
    assert fit.demand.candidates[family].log_likelihood == pytest.approx(-best.fun, abs=1e-4)
    assert (fit.market.objective, fit.market.prices) == ("revenue", (4, 6, 9, 12, 16, 20))


@given(st.lists(st.tuples(st.integers(0, 12), st.integers(0, 12)).filter(any), min_size=2, max_size=4))
def test_the_table_is_the_isotonic_regression(counts):
    yes, no = np.array([(1, 0), *counts], float).T
    offered = np.arange(1.0, len(yes) + 1)
    data = model.Model(BinomialCounts(yes, yes + no, yes < 0, np.arange(len(yes))), offered)
    table = comparison.families_of(data, prices.tried(offered, yes + no, [])).curves["table"]
    expected = optimize.isotonic_regression(yes / (yes + no), weights=yes + no, increasing=False).x
    assert data.fit(table).share(offered) == pytest.approx(expected, abs=2e-3)


def test_counts_of_answers_are_the_same_as_their_rows(few_resamples):
    rows = {"price": [2] * 10 + [3] * 10, "accepted": ["yes"] * 8 + ["no"] * 2 + ["yes"] * 3 + ["no"] * 7}
    counted = {"price": [2, 3, 5], "accepted": [8, 3, 0], "refused": [2, 7, 0]}
    first, second = (fit_offers(log, value_family="table") for log in (rows, counted))
    assert first.market.values.rate([2, 3]) == pytest.approx([0.8, 0.3], abs=1e-5)
    assert second.market.values.rate([2, 3]) == pytest.approx([0.8, 0.3], abs=1e-5)
    assert second.rows["offers"].left_out == {"without a buyer": 1}


@pytest.mark.parametrize("spread", [0, 0.6])
def test_the_interval_of_offers_is_the_binomials_unless_days_differ(spread):
    rng = np.random.default_rng(2)
    prices = np.tile([2.0, 3.0], 60)
    yes = rng.binomial(50, 1 / (1 + np.exp(prices - 2.5 + spread * rng.normal(size=120))))
    demand = fit_offers({"price": prices, "accepted": yes, "offered": [50] * 120}, value_family="table").demand
    assert demand.resamples[:, 0].std() == pytest.approx(np.std(yes[::2] / 50) / np.sqrt(60), rel=0.25)


@pytest.mark.skipif(not DATA.exists(), reason="the survey is not part of the project")
def test_the_park_survey():
    fit = fit_offers(DATA / "park_offers.csv", value_family="lognormal")
    lognormal = fit.demand.candidates["lognormal"]
    assert lognormal.parameters == pytest.approx({"median": 29.407, "sigma": 4.4047}, rel=1e-4)
    assert lognormal.log_likelihood == pytest.approx(-211.846, abs=1e-3)
    assert fit.market.prices == (6, 12, 24, 48)
    assert any("the highest on the list, 48" in caution for caution in fit.cautions)


def test_a_bad_first_price_does_not_make_its_answer_the_header():
    Path("offers.csv").write_text("price,accepted\nn/a,yes\n2,no\n3,yes\n")
    with pytest.raises(pe.InputError, match="row 2, column 'price'"):
        fit_offers("offers.csv")
