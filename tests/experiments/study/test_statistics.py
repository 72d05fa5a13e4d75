import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats

from perishable_experiments.studies.statistics import bootstrap_interval, chance_of_beating, interquartile_mean


def tables(markets):
    shapes = st.tuples(st.integers(1, 6), st.just(markets))
    return arrays(np.float64, shapes, elements=st.integers(-3, 9).map(lambda n: n / 8))


def test_the_interquartile_mean_by_hand():
    assert interquartile_mean(np.array([[0.0, 5], [1, 6], [3, 100], [2, 4]])) == (2 + 3 + 4 + 5) / 4
    assert interquartile_mean(np.array([[0.0, 1, 2, 6, 100]])) == 3
    assert interquartile_mean(np.array([[1.0], [2], [6]])) == 3


def test_the_chance_of_beating_by_hand():
    # In the first market 3 of 4 pairs are won. In the second one is tied, and the rest are lost.
    first, second = np.array([[2.0, 0], [4, 1]]), np.array([[1.0, 1], [3, 5]])
    assert chance_of_beating(first, second) == pytest.approx((3 / 4 + 0.5 / 4) / 2)
    assert chance_of_beating(first + 1e-9, second) == chance_of_beating(first, second)


@given(st.integers(1, 5).flatmap(lambda markets: st.tuples(tables(markets), tables(markets))))
def test_both_agree_with_scipy(pair):
    first, second = pair
    assert interquartile_mean(first) == pytest.approx(stats.trim_mean(first, 0.25, axis=None))
    wins = [stats.mannwhitneyu(ours, theirs).statistic for ours, theirs in zip(first.T, second.T, strict=True)]
    assert chance_of_beating(first, second) == pytest.approx(np.mean(wins) / len(first) / len(second))
    assert chance_of_beating(first, second) + chance_of_beating(second, first) == pytest.approx(1)


def test_the_interval_is_that_of_every_resample_listed():
    scores = np.array([[0.1, 0.5], [0.4, 0.7], [0.9, 0.8]])
    columns = [itertools.product(column, repeat=3) for column in scores.T]
    every = [stats.trim_mean(sum(drawn, ()), 0.25) for drawn in itertools.product(*columns)]
    low, high = bootstrap_interval(interquartile_mean, scores)
    assert np.percentile(every, 1.5) - 1e-9 <= low <= np.percentile(every, 3.5) + 1e-9
    assert np.percentile(every, 96.5) - 1e-9 <= high <= np.percentile(every, 98.5) + 1e-9


def test_the_interval_agrees_with_scipy_resampling_each_market_apart():
    scores = np.random.default_rng(0).normal([0.7, 0.8, 0.9], 0.05, (10, 3))

    def trimmed(*markets, axis):
        return stats.trim_mean(np.concatenate(markets, axis), 0.25, axis)

    expected = stats.bootstrap(tuple(scores.T), trimmed, method="percentile", random_state=0).confidence_interval
    assert bootstrap_interval(interquartile_mean, scores) == pytest.approx(tuple(expected), abs=0.002)


def test_differences_between_markets_are_not_noise():
    assert bootstrap_interval(interquartile_mean, np.tile([0.25, 0.5, 1.0, 2.0], (5, 1))) == (0.75, 0.75)


def test_two_learners_are_resampled_apart():
    scores = np.arange(5.0)[:, None]
    low, high = bootstrap_interval(chance_of_beating, scores, scores)
    assert low < 0.3 < 0.7 < high


def test_one_seed_has_no_interval():
    assert all(map(math.isnan, bootstrap_interval(interquartile_mean, np.array([[0.5, 0.7]]))))
