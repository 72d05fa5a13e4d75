"""Discounts and takings, which tell what buyers paid."""

import numpy as np
import pytest

import perishable_env as pe
from till_logs import DATE, LOG, PRICE, UNITS, asked, read

RNG = np.random.default_rng(0)


OFF = RNG.choice([0, 0, 0.1, 0.3], 60)
PAID = PRICE * (1 - OFF)


@pytest.mark.parametrize(
    ("name", "cells", "flag"),
    [
        ("discount_pct", 100 * OFF, "discount"),
        ("discount rate", OFF, "discount"),
        ("Rabatt", [f"{100 * each:g} %" if each else "" for each in OFF], "discount"),
        ("discount", np.round(PRICE * OFF * UNITS, 4), "discount"),
        ("discount (€)", -np.round(PRICE * OFF, 4), "discount"),
        ("disc", 100 * OFF, "discount"),
        ("z", [f"{100 * each:g}%" for each in OFF], "discount"),
        ("coupon", np.round(PRICE * OFF * UNITS, 4), "discount"),
        ("net_price", np.round(PAID, 4), "price"),
        ("z", np.round(PAID * UNITS, 4), "revenue"),
        ("z", np.round(PAID, 4), "price"),
    ],
)
def test_what_buyers_paid_is_found_in_any_column(name, cells, flag):
    log = LOG | {name: cells}
    assert asked(log) == f"--{flag}-column {name}"
    assert read(log, **{f"{flag}_column": name}).prices == pytest.approx(PAID)


def test_a_price_that_is_filled_only_in_promotions_replaces_the_usual_one():
    log = LOG | {"promo_price": np.where(OFF > 0, PAID.round(4), np.nan)}
    assert asked(log) == "--discount-column promo_price --discount-as price"
    assert read(log, discount_column="promo_price").prices == pytest.approx(PAID)


def test_takings_that_are_always_a_round_share_short_are_noticed():
    assert asked(LOG | {"z": PRICE * UNITS * (0.9 - OFF)}) == "--revenue-column z"


@pytest.mark.parametrize("discounts", [100 * OFF, OFF, 3 * OFF * UNITS])
def test_a_discount_is_never_taken_off_twice(discounts):
    log = LOG | {"price": 3 * (1 - OFF), "discount": discounts}
    assert read(log).prices == pytest.approx(log["price"])
    with pytest.raises(pe.InputError, match="already"):
        read(log, discount_column="discount")


def test_an_export_without_prices_gives_them_by_its_net_takings():
    gross = {"Date": DATE, "Qty": UNITS, "Gross Sales": PRICE * UNITS, "Discounts": -PRICE * OFF * UNITS}
    log = gross | {"Net Sales": PAID * UNITS, "Tax": 0.2 * UNITS}
    assert asked(log) == "--revenue-column Net Sales"
    assert read(log, revenue_column="Net Sales").prices == pytest.approx(PAID)
    assert asked(gross) == "--revenue-column Gross Sales --discount-column Discounts"
    assert read(gross, revenue_column="Gross Sales", discount_column="Discounts").prices == pytest.approx(PAID)


def test_a_discount_that_could_be_a_share_or_money_is_a_question():
    log = LOG | {"discount": OFF}
    assert asked(log) == "--discount-column discount --discount-as fraction"
    assert read(log, discount_column="discount", discount_as="unit").prices == pytest.approx(PRICE - OFF)
    with pytest.raises(pe.InputError, match="is more than the price"):
        read(LOG | {"discount": 100 * OFF}, discount_column="discount", discount_as="fraction")


@pytest.mark.parametrize(
    "columns",
    [
        {"revenue": PRICE * UNITS},
        {"cost": 1.1 * UNITS, "rival_charge": PRICE + RNG.normal(0, 0.3, 60).round(2)},
        {"discount": np.zeros(60)},
        {"total": (1.19 * PRICE * UNITS).round(2), "cogs": 2.0 * UNITS, "list_price": np.full(60, 4.5)},
        {"promo": np.where(PRICE == 2, "half price", "regular"), "weekday": np.arange(60) % 7},
        {"transaction_count": UNITS // 2, "批发价格(元)": PRICE / 2},
    ],
)
def test_columns_that_the_data_settle_raise_no_question(columns):
    sales = read({"销售日期": DATE, "avg_price": PRICE, "total_qty": UNITS} | columns)
    assert (sales.prices.tolist(), sales.units.tolist()) == (PRICE.tolist(), UNITS.tolist())


def test_takings_give_the_units_where_no_column_does():
    log = {"date": DATE, "price": PRICE, "revenue": PRICE * UNITS}
    assert asked(log) == "--revenue-column revenue"
    assert read(log, revenue_column="revenue").units.tolist() == UNITS.tolist()
