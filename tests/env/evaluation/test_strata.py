"""Intervals cover over many seeds, at small numbers of episodes, however rare or many the candidates are."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_baselines as baselines
import perishable_env as pe
from perishable_env.evaluation import outcomes, rollout
from perishable_env.evaluation.prophet_samples import sampled_prophet
from perishable_env.evaluation.statistics import difference, quotient, ratio_interval
from perishable_env.evaluation.strata import Strata
from perishable_env.simulation.randomness import EVALUATION, episode_keys, series_key
from perishable_env.simulation.supply import drawn_candidates

SEEDS = 250
LEAST_COVERAGE = 0.91
"""Intervals that truly cover 95% of the time fall below this on so many seeds once in 300 tries."""


def lognormal(median):
    return {"family": "lognormal", "median": median, "sigma": 0.4}


def uniform(low, high):
    return {"family": "uniform", "low": low, "high": high}


def shop(values, horizon, count=3, **terms):
    return pe.Market(values, [{"count": count, "horizon": horizon}], objective="revenue", **terms)


MEDIANS = np.geomspace(1, 300, 12)
MARKETS = {
    "rare values": shop(
        {"one_of": [lognormal(8), lognormal(30)], "weights": [199, 1]},
        uniform(8, 16),
        count=5,
        prices=[6, 10, 15, 30],
        salvage=1,
        traffic=0.6,
    ),
    "rare horizon": shop(lognormal(8), {"one_of": [uniform(1, 4), uniform(14, 18)], "weights": [299, 1]}, traffic=0.7),
    "rare traffic": shop(lognormal(8), uniform(3, 9), traffic={"one_of": [0.2, 1.0], "weights": [499, 1]}),
    "many": shop(
        lognormal({"one_of": MEDIANS.tolist(), "weights": (1 / MEDIANS).tolist()}),
        {"family": "deterministic", "length": {"one_of": [2, 4, 8, 12], "weights": [50, 10, 3, 1]}},
        traffic={"one_of": [0.3, 0.6, 1.0], "weights": [30, 5, 1]},
    ),
}


def outcomes_by_seed(policy, market, episodes, monkeypatch, seeds=SEEDS):
    """Each seed's `sampled_outcome`. For speed, all seeds' episodes are played beforehand, in one batch."""
    series = [series_key(EVALUATION, seed) for seed in range(seeds)]
    candidates = np.concatenate([Strata(market, each, episodes).candidates(np.arange(episodes)) for each in series])
    control = outcomes.informed_control(market, episodes)
    predict = rollout.Predictor(policy, market).together
    played = rollout.play(
        predict, market, series[0], np.arange(len(candidates)), control=control, candidates=candidates
    )
    parts = zip(*(np.split(figure, seeds) for figure in played), strict=True)
    monkeypatch.setattr(outcomes, "informed_control", lambda *_: control)
    monkeypatch.setattr(outcomes, "play_batches", lambda *_: [(np.arange(episodes), rollout.Played(*next(parts)))])
    found = [outcomes.sampled_outcome(policy, market, each, episodes, 0) for each in series]
    monkeypatch.undo()
    return found


def assert_honest(estimates, truth):
    """The intervals cover, the means are unbiased, and the standard errors are not padded."""
    means = np.array([each.mean for each in estimates])
    assert np.mean([abs(each.mean - truth) <= each.margin for each in estimates]) >= LEAST_COVERAGE
    assert means.mean() == pytest.approx(truth, abs=4 * means.std() / np.sqrt(len(means)))
    assert np.mean([each.se for each in estimates]) < 1.15 * means.std()


@pytest.mark.parametrize(("name", "episodes"), [("rare values", 400), ("rare values", 20), ("rare horizon", 60)])
def test_the_optimal_sellers_interval_covers(name, episodes, monkeypatch):
    market = MARKETS[name]
    found = outcomes_by_seed(baselines.make("optimal", market), market, episodes, monkeypatch)
    assert_honest([each.payoff for each in found], pe.solve(market).payoff)


@pytest.mark.parametrize("name", ["rare traffic", "many"])
def test_the_intervals_of_a_difference_and_of_the_prophet_cover(name, monkeypatch):
    market = MARKETS[name]
    policies = [baselines.FixedPrice(market, rate) for rate in (0.2, 0.6)]
    exact = [pe.exact_payoff(policy, market) for policy in policies]
    first, second = ([each.payoff for each in outcomes_by_seed(policy, market, 60, monkeypatch)] for policy in policies)
    assert_honest(first, exact[0])
    assert_honest(list(map(difference, first, second)), exact[0] - exact[1])
    prophets = [sampled_prophet(market, series_key(EVALUATION, seed), 60) for seed in range(SEEDS)]
    prophet = pe.exact_prophet(market)
    assert_honest(prophets, prophet)
    intervals = np.array([ratio_interval(ratio) for ratio in map(quotient, prophets, second)])
    assert np.mean((intervals[:, 0] <= prophet / exact[1]) & (prophet / exact[1] <= intervals[:, 1])) >= LEAST_COVERAGE


def test_the_intervals_of_the_seasons_cover(monkeypatch):
    market = MARKETS["many"].with_seasons(3)
    policy = baselines.FixedPrice(market, 0.3)
    season = pe.exact_payoff(policy, market) / 3
    found = outcomes_by_seed(policy, market, 80, monkeypatch)
    assert np.mean([abs(each.seasons.mean - season) <= each.seasons.margin for each in found]) >= LEAST_COVERAGE
    for payoff, _, seasons in found[:5]:
        assert (seasons.cumulative[-1], seasons.cumulative_margin[-1]) == pytest.approx((payoff.mean, payoff.margin))


@settings(max_examples=25)
@given(st.sampled_from(sorted(MARKETS)), st.integers(2, 700))
def test_strata_divide_the_markets_and_the_episodes(name, episodes):
    market = MARKETS[name]
    strata = Strata(market, series_key(EVALUATION, 0), episodes)
    assert strata.chances.sum() == pytest.approx(1)
    assert np.bincount(strata.of_episode).tolist() == strata.counts.tolist()
    assert (strata.counts.sum(), strata.counts.min() >= 2) == (episodes, True)
    if episodes >= 4 * market.candidate_count:  # Every market is a stratum, so its chance is estimated without error.
        drawn = strata.candidates(np.arange(episodes))
        for j, part in enumerate(market.parts):
            assert strata.estimate(1.0 * (drawn[:, j] == 0)).interval == pytest.approx((part.weights[0],) * 2)


def test_importance_weights_give_each_candidate_back_its_chance():
    market = MARKETS["many"]
    strata = Strata(market, series_key(EVALUATION, 0), 20)
    drawn, importance = strata._draw(np.arange(400_000))
    weights = importance * np.tile((strata.chances / strata.counts)[strata.of_episode], 20_000) / 20_000
    assert np.ptp(importance) > 0.5
    joint = np.einsum("i,j,k->ijk", *(part.weights for part in market.parts))
    cells = np.ravel_multi_index(drawn.T, joint.shape)
    errors = np.sqrt(np.bincount(cells, weights**2, joint.size))
    assert (np.abs(np.bincount(cells, weights, joint.size) - joint.ravel()) <= 4.5 * errors + 1e-5).all()


def test_an_episodes_place_does_not_give_its_market_away():
    market = pe.load_market("hit-or-flop")
    orders = [Strata(market, series_key(EVALUATION, seed), 10).candidates(np.arange(10))[:, 0] for seed in range(200)]
    assert np.ptp(np.mean(orders, axis=0)) < 0.25


@pytest.mark.parametrize("episodes", [100, 400])
def test_without_strata_an_interval_allows_for_a_rare_candidate_that_was_missed(episodes):
    market = MARKETS["rare values"]
    policy = baselines.make("planner", market)
    keys = np.arange(20_000)
    predict = rollout.Predictor(policy, market).together
    series = series_key(EVALUATION, 0)
    pools = [rollout.play(predict, market, series, keys, candidates=np.tile([k, 0, 0], (20_000, 1))) for k in (0, 1)]
    payoffs = np.array([pool.payoff for pool in pools])
    truth = market.values.weights @ payoffs.mean(axis=1)
    covered = 0
    for seed in range(SEEDS):
        series = series_key(EVALUATION, seed)
        drawn = drawn_candidates(market, episode_keys(series, np.arange(episodes)))[:, 0]
        samples = payoffs[drawn, np.random.default_rng(seed).integers(20_000, size=episodes)]
        low, high = Strata(market, series, episodes, stratify=False).estimate(samples).interval
        covered += low <= truth <= high
    assert covered / SEEDS >= LEAST_COVERAGE
