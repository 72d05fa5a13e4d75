import math

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

import perishable_baselines
import perishable_env as pe
import reference
from helpers import brute_force_prophet, geometric, market_of, tiny_markets, wavy
from perishable_env.evaluation.prophet_samples import sample_prophet
from perishable_env.evaluation.rollout import sample_payoff
from perishable_env.evaluation.statistics import difference, quotient, weighted_sum
from perishable_env.simulation.randomness import EVALUATION, series_key


@pytest.mark.parametrize("name", ["single-geometric", "heavy-tail", "tight"])
@pytest.mark.parametrize("baseline", ["single-item", "blind-match"])
def test_the_interval_covers_and_is_not_padded(name, baseline):
    known = reference.SCENARIOS[name]
    policy = perishable_baselines.make(baseline, name)
    truth = known["prophet"][0] / known[baseline][0]
    # 400 evaluations of 100 episodes, played side by side.
    market = pe.load_market(name)
    series = series_key(EVALUATION, 0)
    sides = sample_payoff(policy, market, series, 40_000, 0), sample_prophet(market, series, 40_000)
    pairs = zip(*(map(pe.Estimate.of, side.reshape(400, 100)) for side in sides), strict=True)
    results = [pe.Evaluation.of(payoff, prophet, 100, 0, True) for payoff, prophet in pairs]
    assert results[0].prophet == pe.evaluate(policy, name, episodes=100).prophet
    assert np.mean([result.ratio_low <= truth <= result.ratio_high for result in results]) >= 0.92
    width = np.mean([result.ratio_high - result.ratio_low for result in results])
    assert width < 1.15 * 2 * 1.96 * np.std([result.ratio for result in results])


@pytest.mark.parametrize("name", pe.SCENARIOS)
def test_the_sampled_prophet_matches_the_reference(name):
    mean, se = reference.SCENARIOS[name]["prophet"]
    sampled = pe.expected_prophet(name, 3000 if name == "warehouse" else 100_000, exact=False)
    assert sampled.mean == pytest.approx(mean, rel=1e-7, abs=4 * math.hypot(se, sampled.se))


@settings(max_examples=15)
@given(tiny_markets())
def test_the_sampled_prophet_matches_brute_force(market):
    sampled = pe.expected_prophet(market, 50_000, exact=False)
    assert sampled.mean == pytest.approx(brute_force_prophet(market), rel=1e-7, abs=4.5 * sampled.se)


def test_the_sampled_prophet_is_right_where_most_buyers_are_served():
    market = market_of((70, {"family": "uniform", "low": 20, "high": 90}), values={"family": "pareto", "alpha": 1.3})
    sampled = pe.expected_prophet(market, 50_000, exact=False)
    assert sampled.mean == pytest.approx(pe.exact_prophet(market), abs=4 * sampled.se)


class Plain:
    independent_rows = True

    def __init__(self):
        self.rows = []

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        self.rows.append(len(observation))
        return wavy(4)(observation), None


def test_sampling_agrees_with_the_exact_welfare_and_skips_finished_episodes():
    policy = Plain()
    result = pe.evaluate(policy, "grocery", 3000)
    assert result.welfare == pytest.approx(pe.exact_welfare(Plain(), "grocery"), abs=4 * result.welfare_se)
    assert (result.ratio, result.regret) == (result.prophet / result.welfare, result.prophet - result.welfare)
    assert policy.rows[0] == 3000 > 10 > policy.rows[-1]


def test_every_kind_of_policy_meets_the_same_episodes():
    """Each of these counts its own sales and raises its price with them."""

    def act(sales):
        return np.stack([0.02 * sales - 0.2, 0 * sales, 0 * sales + 1, 0 * sales], axis=-1)

    class Unbatched:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            self.sales = 0.0 if episode_start.item() else self.sales + float(observation[2])
            return act(self.sales).tolist(), None

    class InItself:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            self.sales = np.zeros(len(observation)) if episode_start.all() else self.sales + observation[:, 2]
            return act(self.sales), None

    class Recurrent:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            hidden = np.zeros((1, len(observation), 2)) if state is None else state[0] + observation[:, 2:3]
            return act(hidden[0, :, 0]), (hidden,)

    class Opaque:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            sales = (state or {"sales": 0})["sales"] + observation[:, 2].astype(float)
            return act(sales), {"sales": sales}

    first, *others = (pe.evaluate(kind(), "grocery", 60, seed=3) for kind in (Unbatched, InItself, Recurrent, Opaque))
    assert others == [first] * 3


def test_results_repeat_and_seeds_share_no_episode():
    policy = perishable_baselines.make("paper")
    assert pe.evaluate(policy, episodes=300) == pe.evaluate(policy, episodes=300)
    prophets = [pe.expected_prophet("rideshare", 500, seed, exact=False) for seed in (0, 1)]
    samples = [each.errors * math.sqrt(500 * 499) + each.mean for each in prophets]
    assert len(np.unique(np.round(samples, 9))) == 1000


def test_the_ratio_is_free_of_the_currency():
    markets = [market_of((15, geometric(30)), values={"family": "exponential", "mean": mean}) for mean in (1, 1e6)]
    ratios = [pe.evaluate(perishable_baselines.make("paper", market), market, 500).ratio for market in markets]
    assert ratios[0] == pytest.approx(ratios[1], rel=1e-9)


def test_selling_nothing_gives_an_infinite_ratio_and_non_mhr_is_flagged():
    result = pe.evaluate(perishable_baselines.make("paper-odd", "non-mhr"), "non-mhr", 50)
    assert (result.welfare, result.ratio, result.is_mhr) == (0, math.inf, False)


def test_pairing_narrows_a_difference():
    first, second = (
        pe.evaluate(perishable_baselines.FixedPrice("grocery", rate), episodes=2000) for rate in (0.15, 0.155)
    )
    exact = [pe.exact_welfare(perishable_baselines.FixedPrice("grocery", rate), "grocery") for rate in (0.15, 0.155)]
    gap = pe.paired_difference(first, second)
    assert gap.mean == pytest.approx(exact[0] - exact[1], abs=4 * gap.se)
    assert gap.se < first.welfare_se / 2


def test_statistics_on_small_inputs():
    x = np.array([1.0, 2, 6, 7])
    y = np.array([1.0, 3, 4, 4])
    a = pe.Estimate.of(x)
    b = pe.Estimate.of(y)
    assert difference(a, b).interval == pytest.approx(tuple(stats.ttest_rel(x, y).confidence_interval()))
    assert quotient(a, b).se == pytest.approx(stats.sem(x - 4 / 3 * y) / 3)
    assert weighted_sum([(0.5, a), (0.5, a), (1, pe.Estimate(9))]).se == pytest.approx(stats.sem(x))


@pytest.mark.parametrize(
    ("answer", "words"), [((np.nan,) * 4, "action, state"), (([np.nan] * 4, None), "finite"), (([0], None), "shape")]
)
def test_a_faulty_policy_gets_a_clear_error(answer, words):
    class Faulty:
        def predict(self, *_, **__):
            return answer

    with pytest.raises(pe.InputError, match=words):
        pe.evaluate(Faulty(), episodes=7)


def test_a_baseline_refuses_other_items_but_takes_other_values():
    policy = perishable_baselines.make("balance", "rideshare")
    with pytest.raises(pe.NotApplicableError, match="rideshare"):
        pe.evaluate(policy, "ladder", 5)
    assert pe.evaluate(policy, market_of((50, geometric(100))), 5).welfare > 0
