import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from perishable_experiments.studies.statistics import (
    chance_interval,
    chance_of_beating,
    interquartile_interval,
    interquartile_mean,
    mean_interval,
    percentile_interval,
)


def tables(markets):
    shapes = st.tuples(st.integers(1, 6), st.just(markets))
    return arrays(np.float64, shapes, elements=st.integers(-3, 9).map(lambda n: n / 8))


def test_the_interquartile_mean_by_hand():
    assert interquartile_mean(np.array([[0.0, 5], [1, 6], [3, 100], [2, 4]])) == (2 + 3 + 4 + 5) / 4
    assert interquartile_mean(np.array([[0.0, 1, 2, 6, 100]])) == 3
    assert interquartile_mean(np.array([[1.0], [2], [6]])) == 3


def test_the_chance_of_beating_by_hand():
    # In the first market 3 of 4 pairs are won. In the second one is tied, and the rest are lost.
    first = np.array([[2.0, 0], [4, 1]])
    second = np.array([[1.0, 1], [3, 5]])
    assert chance_of_beating(first, second) == pytest.approx((3 / 4 + 0.5 / 4) / 2)
    assert chance_of_beating(first + 1e-9, second) == chance_of_beating(first, second)


@given(st.integers(1, 5).flatmap(lambda markets: st.tuples(tables(markets), tables(markets))))
def test_both_agree_with_scipy(pair):
    first, second = pair
    assert interquartile_mean(first) == pytest.approx(stats.trim_mean(first, 0.25, axis=None))
    wins = [stats.mannwhitneyu(ours, theirs).statistic for ours, theirs in zip(first.T, second.T, strict=True)]
    assert chance_of_beating(first, second) == pytest.approx(np.mean(wins) / len(first) / len(second))
    assert chance_of_beating(first, second) + chance_of_beating(second, first) == pytest.approx(1)


def test_the_percentile_interval_is_that_of_every_resample_listed():
    scores = np.array([[0.1, 0.5], [0.4, 0.7], [0.9, 0.8]])
    columns = [itertools.product(column, repeat=3) for column in scores.T]
    every = [stats.trim_mean(sum(drawn, ()), 0.25) for drawn in itertools.product(*columns)]
    low, high = percentile_interval(scores)
    assert np.percentile(every, 1.5) - 1e-9 <= low <= np.percentile(every, 3.5) + 1e-9
    assert np.percentile(every, 96.5) - 1e-9 <= high <= np.percentile(every, 98.5) + 1e-9


def test_the_percentile_interval_agrees_with_scipy_resampling_each_market_apart():
    scores = np.random.default_rng(0).normal([0.7, 0.8, 0.9], 0.05, (10, 3))

    def trimmed(*markets, axis):
        return stats.trim_mean(np.concatenate(markets, axis), 0.25, axis)

    expected = stats.bootstrap(tuple(scores.T), trimmed, method="percentile", random_state=0).confidence_interval
    assert percentile_interval(scores) == pytest.approx(tuple(expected), abs=0.002)


def test_differences_between_markets_are_not_noise():
    assert interquartile_interval(np.tile([0.25, 0.5, 1.0, 2.0], (5, 1))) == (0.75, 0.75)


def test_one_seed_has_no_interval():
    scores = np.array([[0.5, 0.7]])
    assert (
        interquartile_interval(scores) == chance_interval(scores, scores) == mean_interval(scores[:, 0]) == (None, None)
    )


def test_the_other_intervals_agree_with_scipy():
    first = np.array([[3.0, 0], [4, 0], [5, 9]])
    second = np.ones((5, 2))
    assert chance_interval(first, second) == pytest.approx(stats.binomtest(4, 6).proportion_ci(method="wilson"))
    assert mean_interval(first[:, 0]) == pytest.approx(stats.ttest_1samp(first[:, 0], 0).confidence_interval())


@pytest.mark.parametrize("seeds", [2, 3, 5])
@pytest.mark.parametrize(
    ("means", "spreads"), [([0.8], [0.03]), ([0.97, 0.93, 0.98, 0.99, 0.7], [0.005, 0.015, 0.004, 0.003, 0.03])]
)
def test_intervals_cover_the_truth_with_few_seeds(seeds, means, spreads):
    """Runs have a long tail of failures. The plain percentile interval covers 50 to 90% of the time here."""
    rng = np.random.default_rng(seeds)

    def runs(count, lead=0.0):
        return means + (lead + 1 - rng.exponential(size=(count, len(means)))) * spreads

    iqm = interquartile_mean(runs(50_000))
    chance = 1 - np.exp(-1) / 2  # The difference of two exponentials has Laplace's distribution.
    trials = 300
    intervals = np.array([interquartile_interval(runs(seeds), resamples=300) for _ in range(trials)])
    assert 0.9 <= np.mean((intervals[:, 0] <= iqm) & (iqm <= intervals[:, 1])) < 1
    intervals = np.array([chance_interval(runs(seeds, lead=1), runs(seeds)) for _ in range(trials)])
    assert np.mean((intervals[:, 0] <= chance) & (chance <= intervals[:, 1])) >= 0.93
