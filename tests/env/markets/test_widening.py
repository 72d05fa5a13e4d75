"""The hidden market around a told one."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import perishable_env as pe
from helpers import LOGNORMAL, geometric
from perishable_env.markets.limits import MAX_DEMANDS, MAX_HORIZON_CANDIDATES
from perishable_env.markets.representatives import choose_representatives


def test_every_part_is_doubted_in_both_directions():
    told = pe.Market(LOGNORMAL, [{"count": 3, "horizon": geometric(20)}], traffic=0.4, seasons=3)
    wide = pe.widen(told)
    medians = np.array([values.isf(0.5) for values in wide.values.candidates])
    spreads = np.log([values.isf(stats.norm.sf(1)) for values in wide.values.candidates] / medians)
    flows = np.array([traffic.at([1, 40]) for traffic in wide.traffic.candidates])
    lives = wide.groups[0].horizon.candidates
    assert (medians.min() < 0.3, medians.max() > 3, spreads.min() < 0.5, spreads.max() > 1.3) == (True,) * 4
    assert {*np.sign(flows[:, 1] - flows[:, 0])} == {*np.sign(flows[:, 0] - 0.4)} == {-1, 0, 1}
    assert min(life.mean for life in lives) < 8 < 35 < max(life.mean for life in lives)
    assert {life.is_mhr for life in lives} == {True, False}
    assert wide.seasons == 3


@settings(max_examples=3)
@given(st.integers(0, 10**4), st.sampled_from(["paper", "shop", "hidden"]))
def test_the_told_candidates_come_first_and_the_market_loads_again(seed, kind):
    told = pe.random_market(seed, 3, 12, 30, kind=kind)
    wide = pe.widen(told)
    for own, widened in zip(told.parts, wide.parts, strict=True):
        count = len(own.weights)
        assert [each.spec for each in widened.candidates[:count]] == [each.spec for each in own.candidates]
        assert (widened.weights[:count] >= 0.25 * own.weights).all()
    assert all(new.last == old.last for new, old in zip(wide.groups, told.groups, strict=True) if old.is_dated)
    assert pe.load_market(wide.to_dict()).candidate_count == wide.candidate_count
    assert told.with_truth(wide).true_market.candidate_count == wide.candidate_count


def test_the_truth_is_not_read():
    assert pe.widen("tickets-shifted").to_dict() == pe.widen("tickets").to_dict()


def test_a_market_at_the_limits_stays_within_them():
    values = {"one_of": [{"family": "table", "values": [1, 2 + k], "probabilities": [0.5, 0.5]} for k in range(64)]}
    lives = geometric({"one_of": np.linspace(2, 9, 64).tolist()})
    wide = pe.widen(pe.Market(values, [{"count": 2, "horizon": lives}], traffic={"one_of": [0.2, 0.4, 0.6, 1]}))
    assert len(wide.values.weights) * len(wide.traffic.weights) <= MAX_DEMANDS
    assert len(wide.groups[0].horizon.weights) <= MAX_HORIZON_CANDIDATES
    assert min(life.mean for life in wide.groups[0].horizon.candidates) < 2


def test_scipy_distributions_are_widened():
    wide = pe.widen(pe.Market(stats.gamma(2), [{"count": 2, "horizon": stats.gamma(3, scale=4)}]))
    assert wide.values.candidates[0].mean == pytest.approx(2)
    assert max(values.mean for values in wide.values.candidates) > 8


def test_representatives_take_the_nearest_and_skip_copies():
    features = np.array([[0.0], [0.1], [5.0], [5.0], [9.0]])
    weights = np.array([0.1, 0.4, 0.2, 0.2, 0.1])
    chosen, nearest = choose_representatives(features, weights, 3)
    assert chosen[nearest].tolist() == [1, 1, 2, 2, 4]
    assert sorted(choose_representatives(features, weights, 5)[0]) == [0, 1, 2, 4]
