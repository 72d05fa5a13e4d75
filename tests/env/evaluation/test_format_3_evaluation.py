"""Evaluation with a truth and with seasons."""

import numpy as np
import pytest
from hypothesis import given, settings

import perishable_baselines as baselines
import perishable_env as pe
from helpers import LOGNORMAL, strict_json
from perishable_env.evaluation import outcomes
from perishable_env.evaluation.rollout import Predictor, play
from perishable_env.simulation.prophet import prophet_payoffs
from perishable_env.simulation.randomness import TUNING, episode_keys, series_key
from random_markets import any_markets


@settings(max_examples=12)
@given(any_markets())
def test_sampled_figures_agree_with_exact_ones_in_any_market(market):
    policy = baselines.FixedPrice(market.told, 0.4)
    exact, sampled = (pe.evaluate(policy, market, 1500, exact=flag) for flag in (True, False))
    slack = 2e-3 * (abs(exact.payoff) + exact.prophet)
    assert sampled.payoff == pytest.approx(exact.payoff, abs=5 * (sampled.payoff_se + exact.payoff_se) + slack)
    assert sampled.season_payoffs.mean.sum() == pytest.approx(sampled.payoff)
    assert sampled.sold + sampled.wasted == pytest.approx(market.seasons * market.items)
    raw = pe.Estimate.of(prophet_payoffs(market, episode_keys(series_key(TUNING, 0), np.arange(4000))).sum(axis=1))
    for result in (exact, sampled):
        assert result.prophet == pytest.approx(raw.mean, abs=5 * (raw.se + result.prophet_se) + slack)


@pytest.mark.parametrize("name", ["deadline", "hit-or-flop"])
def test_a_truth_equal_to_the_told_market_gives_the_told_markets_figures(name):
    told = pe.load_market(name)
    policy = baselines.make("optimal", told)
    for exact in (False, True):
        same, plain = (pe.evaluate(policy, market, 80, exact=exact) for market in (told.with_truth(told), told))
        figures = [(each.payoff, each.payoff_se, each.prophet, each.sold) for each in (same, plain)]
        assert figures[0] == pytest.approx(figures[1], rel=1e-9)
    assert pe.informed(told.with_truth(told)) == pytest.approx(pe.informed(told), rel=1e-12)


class Recorder:
    """Never sells, and keeps all that it is shown."""

    def __init__(self):
        self.shown = []

    def __call__(self, observation):
        self.shown.append(np.array(observation))
        return [1.0]


def test_a_policy_is_shown_nothing_of_a_truth_that_it_does_not_meet():
    """Without an offer, no buyer shows their value, and under two truths it must see the very same."""
    items = [{"count": 2, "horizon": {"family": "uniform", "low": 2, "high": 5}}]
    told = pe.Market(LOGNORMAL | {"median": {"one_of": [1, 2]}}, items, objective="revenue", seasons=2)
    shown = []
    for medians, traffic in (([1, 2], 1.0), ([5, 50, 500], 0.2)):
        world = pe.Market(LOGNORMAL | {"median": {"one_of": medians}}, items, traffic=traffic)
        recorder = Recorder()
        policy = pe.as_policy(recorder, told.with_truth(world), batched=False)
        assert not policy.market.has_truth
        pe.evaluate(policy, told.with_truth(world), 12)
        shown.append(np.vstack(recorder.shown))
    assert np.array_equal(*shown)


def test_a_policy_that_learns_across_episodes_meets_each_candidate_by_its_chance():
    """It asks 9 until it has seen 30 sales, which only the rare candidate's buyers give, and then gives up."""
    tables = [{"family": "table", "values": [value], "probabilities": [1]} for value in (1, 9)]
    items = [{"count": 1, "horizon": {"family": "deterministic", "length": 2}}]
    market = pe.Market({"one_of": tables, "weights": [49, 1]}, items, objective="revenue", prices=[9])
    declared = pe.evaluate(baselines.FixedPrice(market, 0.02), market, 500)
    assert (declared.payoff, declared.payoff_se) == pytest.approx((0.18, 0.0))
    steps = []

    def tires_of_selling(observation):
        steps.append(pe.decode_observation(market, observation).step)
        sales = steps.count(1) - steps.count(2)  # An episode that does not sell at once has a second step.
        return [-1.0 if sales <= 30 else 1.0]

    with pytest.warns(pe.SlowPolicyWarning):
        result = pe.evaluate(tires_of_selling, market, 500)
    assert 1 < steps.count(1) - steps.count(2) < 30
    assert result.payoff == pytest.approx(0.18, abs=3 * result.payoff_se)


def test_the_control_variate_has_the_mean_0_under_a_truth_and_follows_the_payoff():
    market = pe.load_market("unknown-life-shifted").with_seasons(2)
    predict = Predictor(baselines.FixedPrice(market.told, 0.3), market).together
    control = outcomes.informed_control(market, 600)
    fixed = np.tile([0, 0, 1], (600, 1))
    played = play(predict, market, series_key(TUNING, 0), np.arange(600), control=control, candidates=fixed)
    for payoffs, controls in zip(played.by_season.T, played.controls.T, strict=True):
        assert abs(controls.mean()) < 4 * pe.Estimate.of(controls).se
        assert np.corrcoef(payoffs, controls)[0, 1] > 0.7


def test_the_optimal_seller_earns_its_optimum_and_learns_from_season_to_season():
    market = pe.load_market("rare-fans")
    result = pe.evaluate(baselines.make("optimal", market), market, 1000)
    assert abs(result.payoff - 1094.3348) < 3.5 * result.payoff_se < 0.01 * result.payoff
    regret = pe.informed(market) / market.seasons - result.season_payoffs.mean
    assert regret[0] > regret[-1] + result.season_payoffs.margin[[0, -1]].sum()


def test_one_episode_has_no_interval():
    result = pe.evaluate(baselines.make("planner", "stall-4"), "stall-4", 1)
    assert np.isnan([result.payoff_se, *result.season_payoffs.margin]).all()


def test_the_solve_command_reports_informed_where_there_is_a_truth(cli):
    done = cli("solve", "--market", "unknown-life-shifted", "--market", "rare-fans", "--json", "out.json")
    shifted, seasons = strict_json("out.json")["markets"]
    assert (shifted["optimal"], shifted["informed"]) == (None, pytest.approx(58.0082992))
    assert (seasons["optimal"], seasons["informed"]) == pytest.approx((1094.3348, 1150.14837), rel=1e-5)
    assert "totals over 20 seasons" in done.out
