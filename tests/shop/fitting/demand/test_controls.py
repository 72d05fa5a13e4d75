"""Other columns that moved demand."""

from pathlib import Path

import numpy as np
import pytest

import perishable_env as pe
from perishable_shop import fit_sales
from perishable_shop.logs.questions import QuestionError
from sales_logs import MONDAY

pytestmark = pytest.mark.usefixtures("few_resamples")
PROMO = Path(__file__).parents[1] / "inputs" / "promo.csv"
DAYS = np.arange(140)
NOISE = np.random.default_rng(0).normal(size=(4, len(DAYS)))
PRICES = np.array([2.5, 3.0, 3.5])[np.digitize(NOISE[0], [-0.6, 0.6])]


def log_of(factor=1.0, prices=PRICES, **others):
    """The elasticity is -1."""
    units = np.random.default_rng(1).poisson(120 / prices * factor)
    return {"date": MONDAY + DAYS, "price": prices, "units": units, **others}


def fit(log, *controls):
    return fit_sales(log, life="1d", count=10, columns={"controls": controls})


def asked(log, *controls):
    with pytest.raises(QuestionError) as caught:
        fit(log, *controls)
    return caught.value.flags


def test_a_promotion_is_asked_about_and_then_not_credited_to_its_price(cli):
    run = cli("fit", "--sales", PROMO, "--life", "1d", "--count", 40)
    assert (run.code, run.err.split()[-2:]) == (2, ["--control", "promo"])

    result = fit_sales(PROMO, life="1d", count=40, columns={"controls": "promo"})
    assert result.demand.elasticity.low < -0.8 < result.demand.elasticity.high
    assert result.demand.controls[0].factor.low < 1.8 < result.demand.controls[0].factor.high
    assert result.shop.candidate_prices == [3, 3.3]
    assert (result.verdict.decision, result.market.prices) == ("cannot tell", (3,))
    assert "The market stands for times when 'promo' is off" in str(result)
    assert fit(PROMO, "none").demand.elasticity.estimate == pytest.approx(-2.91, abs=0.05)


WARMTH = 0.7 * NOISE[0] + 0.7 * NOISE[1]


@pytest.mark.parametrize(
    ("column", "factor"),
    [
        (np.round(12 + 3 * WARMTH), np.exp(0.3 * WARMTH)),
        (np.where(WARMTH < -0.8, "leaflet", ""), np.where(WARMTH < -0.8, 1.6, 1)),
        (
            np.array(["a", "b", "c"])[np.digitize(WARMTH, [-1, 1])],
            np.array([1.5, 1, 0.7])[np.digitize(WARMTH, [-1, 1])],
        ),
    ],
)
def test_a_confounder_is_found_by_the_data_and_controlling_for_it_gives_the_truth(column, factor):
    log = log_of(factor, x7=column)
    assert asked(log) == ["--control", "x7"]
    demand = fit(log, "x7").demand
    assert demand.elasticity.estimate == pytest.approx(-1, abs=0.3)
    assert demand.demand[demand.points == 3] == pytest.approx(40, rel=0.06)


def test_a_promotion_that_always_had_its_own_price_is_asked_about():
    on = NOISE[1] > 0.3
    log = log_of(np.where(on, 1.5, 1), np.where(on, 2.5, 3.0), flag=on)
    assert asked(log) == ["--control", "flag"]
    assert fit(log, "flag").verdict.decision == "cannot tell"


def test_the_market_is_without_a_promotion_even_if_most_days_had_one():
    on = NOISE[1] > -0.4
    assert fit(log_of(1.5**on, promo=on), "promo").demand.at_usual_price == pytest.approx(40, rel=0.06)


def test_two_confounders_are_asked_about_together():
    first = NOISE[0] + NOISE[1] < -1
    second = NOISE[0] + NOISE[2] < -1
    log = log_of(1.5**first * 1.5**second, a=first, b=second)
    assert asked(log) == ["--control", "a", "--control", "b"]
    assert asked(log, "a") == ["--control", "b"]


def test_columns_that_cannot_bias_the_fit_are_not_asked_about():
    log = log_of(np.exp(0.2 * NOISE[1]))
    small = np.random.default_rng(2).binomial(log["units"], 1 / (1 + np.exp(NOISE[3])))
    harmless = {
        "unrelated to price": NOISE[1],
        "unrelated to demand": PRICES * 0.6 + 0.15 * NOISE[2],
        "with tax": PRICES * 1.2,
        "x1": log["units"] - 2,
        "x2": log["units"] * PRICES,
        "x3": small,
        "x4": log["units"] - small,
        "x5": DAYS % 7,
        "x6": DAYS,
    }
    names = {"price": "price", "units": "units", "time": "date", "revenue": "none"}
    assert fit_sales(log | harmless, life="1d", count=10, columns=names).demand.elasticity == fit(log).demand.elasticity


def test_parts_of_the_units_are_not_asked_about_even_if_some_rows_do_not_add_up():
    log = log_of(np.exp(0.2 * NOISE[1]))
    rng = np.random.default_rng(2)
    bagged = rng.binomial(log["units"], np.where(PRICES > 3, 0.2, 0.6))
    small = rng.binomial(bagged, 0.7)
    parts = {"x1": (log["units"] - bagged) * (DAYS < 90), "x2": bagged, "x3": small, "x4": bagged - small}
    names = {"price": "price", "units": "units", "revenue": "none"}
    assert fit_sales(log | parts, life="1d", count=10, columns=names).demand.elasticity == fit(log).demand.elasticity


def test_a_control_may_change_within_the_day():
    rng = np.random.default_rng(3)
    hours = (np.arange(28)[:, None] * 24 + np.arange(9, 17)).ravel()
    tasting = rng.random(len(hours)) < 0.2
    prices = np.where(tasting & (rng.random(len(hours)) < 0.7), 2.5, rng.choice([2.5, 3, 3.5], len(hours)))
    units = rng.poisson(60 / prices * 2**tasting)
    log = {"time": MONDAY + hours.astype("timedelta64[h]").astype("timedelta64[s]"), "price": prices, "units": units}
    demand = fit(log | {"tasting": tasting}, "tasting").demand
    assert demand.controls[0].factor.estimate == pytest.approx(2, rel=0.08)
    assert demand.elasticity.estimate == pytest.approx(-1, abs=0.25)


def test_a_control_that_is_missing_or_constant():
    with pytest.raises(pe.InputError, match=r"--control.*'promo'"):
        fit(log_of(promo=DAYS % 2), "prmo")
    assert any("'promo' never varies" in note for note in fit(log_of(promo=0 * DAYS), "promo").notes)
