"""Demand that drifts, and good days that come in runs."""

from pathlib import Path

import numpy as np
import pytest
from scipy import linalg

from perishable_shop import fit_sales
from perishable_shop.fitting.demand import curves
from perishable_shop.fitting.demand.likelihoods import PoissonCounts
from perishable_shop.fitting.demand.model import Model
from perishable_shop.fitting.demand.trend import Noise
from perishable_shop.fitting.demand.uncertainty import linearised
from sales_logs import MONDAY

INPUTS = Path(__file__).parents[1] / "inputs"
DAYS = np.arange(210)
RANDOM_PRICES = np.random.default_rng(0).choice([2.5, 3, 3, 3.5], len(DAYS))


def log_of(levels, prices=RANDOM_PRICES):
    """The elasticity is -1.5, and `levels` are the demand at a price of 3."""
    return {
        "date": MONDAY + DAYS,
        "price": prices,
        "units": np.random.default_rng(1).poisson(levels * (prices / 3) ** -1.5),
    }


def demand_at_3(fit):
    return fit.market.traffic.at(1) * 86_400 / fit.market.step_seconds * fit.market.values.rate(3)


@pytest.mark.parametrize("levels", [60 * 0.995**DAYS, 40 + 15 * np.sin(DAYS / 20), np.where(DAYS < 150, 30, 50)])
def test_the_market_has_the_latest_level(levels, fit):
    result = fit(log_of(levels), life="1d")
    assert demand_at_3(result) == pytest.approx(levels[-1], rel=0.1)
    assert result.demand.elasticity.low < -1.5 < result.demand.elasticity.high
    assert "the market has its latest level" in str(result)


def test_steady_demand_and_trend_none_give_the_average_level(fit):
    assert demand_at_3(fit(log_of(40.0), life="1d")) == pytest.approx(40, rel=0.03)
    falling = 60 * 0.995**DAYS
    assert demand_at_3(fit_sales(log_of(falling), life="1d", trend="none")) == pytest.approx(falling.mean(), rel=0.06)


def test_a_trend_is_not_credited_to_prices_that_drift_with_it(few_resamples):
    log = log_of(60 * 0.995**DAYS, RANDOM_PRICES + 0.5 * (DAYS // 70))
    assert fit_sales(log, life="1d", trend="none").demand.elasticity.high < -2
    assert fit_sales(log, life="1d").demand.elasticity.estimate == pytest.approx(-1.5, abs=0.25)


def test_the_visitors_have_the_trend_if_they_are_counted(fit):
    rng = np.random.default_rng(2)
    visitors = rng.poisson(200 * 0.995**DAYS)
    log = log_of(1) | {"visitors": visitors, "units": rng.binomial(visitors, np.exp(-RANDOM_PRICES / 3))}
    result = fit(log, life="1d")
    assert result.demand.buyers == pytest.approx(200 * 0.995**209, rel=0.05)
    assert demand_at_3(result) == pytest.approx(200 * 0.995**209 / np.e, rel=0.07)


def test_a_falling_season_with_rising_prices_cannot_tell():
    fit = fit_sales(INPUTS / "season.csv", life="1d", count=40)
    _, low, high = fit.demand.elasticity
    assert low < -0.5 < high
    assert (high - low) / 4 == pytest.approx(1.4, rel=0.2)
    assert fit.demand.plain_elasticity == pytest.approx(-3.08, abs=0.01)
    assert (fit.verdict.decision, fit.verdict.gain) == ("cannot tell", None)
    assert "cannot be told from a trend" in fit.verdict.caution
    assert fit.market.prices == (fit.verdict.usual_price,)


def test_runs_of_good_days_are_measured(fit):
    state = np.random.default_rng(3).normal(size=len(DAYS))
    for day in DAYS[1:]:
        state[day] = 0.6 * state[day - 1] + 0.8 * state[day]
    assert fit(log_of(100 * np.exp(0.3 * state)), life="1d", count=5).demand.over_time.noise.correlation > 0.35
    assert fit(log_of(100.0), life="1d", count=5).demand.over_time.noise.correlation < 0.15


def test_the_covariance_is_the_sandwich_of_an_autoregression():
    units = np.round(30 * (RANDOM_PRICES / 3) ** -1.5)
    model = Model(PoissonCounts(units, np.ones(len(DAYS)), units < 0, DAYS), RANDOM_PRICES, {"level": 0 * DAYS})
    fitted = model.fit(curves.free_slope(3.0, None))
    logs = np.log(RANDOM_PRICES / 3)[:, None]
    design = np.hstack([logs, np.ones_like(logs)]) * np.exp(fitted.log_rates / 2)[:, None]
    bread = np.linalg.inv(design.T @ design)
    expected = 1.7 * bread @ design.T @ linalg.toeplitz(0.5**DAYS) @ design @ bread
    assert linearised(model, fitted, logs, Noise(1.7, 0.5)).covariance == pytest.approx(expected, rel=1e-3)
