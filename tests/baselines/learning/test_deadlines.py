"""Planned opportunity costs where a group's deadline is hidden."""

import numpy as np
import pytest

import perishable_baselines as baselines
import perishable_env as pe
from helpers import LOGNORMAL
from perishable_baselines.learning.pricer import demands_of, planned_costs
from perishable_env.evaluation.evaluate import expected_payoff


def lot(count, lengths):
    horizons = [{"family": "deterministic", "length": length} for length in lengths]
    return {"count": count, "horizon": {"one_of": horizons, "weights": [3, 2, 1][: len(lengths)]}}


def test_the_costs_are_those_of_the_best_seller_who_does_not_know_the_deadline():
    market = pe.Market(LOGNORMAL, [lot(6, [10, 40])], objective="revenue")
    costs = planned_costs(market, demands_of(market))
    best = pe.solve(market)
    for step, stock in ((1, 6), (5, 3), (9, 6), (9, 1)):
        worth = costs(np.array([step]), np.array([[stock]]), np.array([[0]]), np.array([[0.6, 0.4]]))
        assert worth.costs.item() == pytest.approx(best.margins(step, [stock]).item(), rel=0.01)


def test_bayes_acts_on_one_lots_fate_and_the_next_ones_risk():
    """The planner gets 330.2 here, and a separate program found a policy that gets 337.5."""
    values = {"family": "lognormal", "median": 3, "sigma": 0.8}
    lots = [lot(90, [50, 200, 800]), lot(90, [51, 201, 801])]
    market = pe.Market(values, lots, objective="revenue", traffic=0.9, prices=[1, 2, 3, 4, 5, 6, 8, 12])
    ours = expected_payoff(baselines.Bayes(market), market, 1000, 0)
    assert ours.mean > 337.5 - 3 * ours.se > 334
