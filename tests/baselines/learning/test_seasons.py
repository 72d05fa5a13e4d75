"""The sellers who learn, over several seasons."""

import numpy as np
import pytest

import perishable_baselines as baselines
import perishable_env as pe
from perishable_env.evaluation.evaluate import expected_payoff

RARE_FANS_OPTIMAL = 1094.3348
RARE_FANS_AT_10 = 1028.524
"""From a separate solver. The second is the payoff of always posting 10, with a standard error of 0.43."""


def payoff(name, market, episodes):
    market = pe.load_market(market)
    return expected_payoff(baselines.make(name, market), market, episodes, 0)


def test_bayes_is_close_to_the_optimum_on_rare_fans():
    assert payoff("bayes", "rare-fans", 600).mean > 0.99 * RARE_FANS_OPTIMAL


def test_bayes_pays_to_learn_only_if_later_seasons_repay_it():
    market = pe.load_market("rare-fans")
    for seasons, price in ((1, 10.0), (20, 40.0)):
        told = market.with_seasons(seasons)
        action, _ = baselines.Bayes(told).predict(pe.encode_observation(told, 1, [8]))
        assert pe.action_to_price(told, action) == price


def test_likeliest_never_finds_the_fans():
    ours = payoff("likeliest", "rare-fans", 300)
    assert ours.mean == pytest.approx(RARE_FANS_AT_10, abs=4 * np.hypot(ours.se, 0.43))


def test_likeliest_plays_the_optimum_of_the_likeliest_market():
    market = pe.load_market("hit-or-flop")
    policy = baselines.Likeliest(market)
    sellers = [
        pe.solve(pe.Market(values, market.groups, **market.terms._asdict())) for values in market.values.candidates
    ]
    state = None
    chosen = set()
    for step in range(1, 25):  # Two items sell at once at a high price, and then none does.
        stock = [6 - min(step - 1, 2)]
        action, state = policy.predict(pe.encode_observation(market, step, stock, 1 < step < 4, price=14), state)
        chosen.add(likeliest := int(state.chances.argmax()))
        assert pe.action_to_price(market, action) == sellers[likeliest].offer(step, stock)[0]
    assert chosen == {0, 1}


def test_bayes_leads_on_a_stall_and_its_regret_falls():
    *rivals, bayes = (payoff(name, "stall-4", 400).mean for name in baselines.LEARNERS)
    assert max(*rivals, 0.9 * pe.informed("stall-4")) < bayes
    by_season = pe.evaluate(baselines.Bayes("stall-4"), "stall-4", 400).season_payoffs.mean
    assert by_season[0] < by_season[1] < by_season[3]
