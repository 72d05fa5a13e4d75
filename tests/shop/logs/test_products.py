"""Several products in one log."""

import numpy as np
import pytest

from sales_logs import hourly, receipts, rows_of, without
from till_logs import LOG, PRICE, RECEIPTS, UNITS, asked, marked, read, stacked

RNG = np.random.default_rng(0)


def two_products(log, ratio, names=("roll", "cake")):
    dearer = rows_of(log | {"price": ratio * log["price"]}, slice(1, None))
    return stacked(marked(log, "x", names[0]), marked(dearer, "x", names[1]))


@pytest.mark.parametrize(
    ("log", "first"),
    [
        (two_products(LOG, 1), "roll"),
        (two_products(LOG, 1.1, (4011, 4012)), "4011"),
        (stacked(marked(RECEIPTS, "x", "roll"), marked(receipts(hourly(1, days=14, buyers=30)), "x", "bun")), "roll"),
        (rows_of(two_products(LOG, 5), np.r_[:40, 99:119]), "roll"),
    ],
    ids=["same prices", "codes", "receipts", "one after the other"],
)
def test_products_are_noticed_whatever_their_column_is_called(log, first):
    assert asked(log, units_column="units" if "units" in log else "none") == f"--where x={first}"
    assert len(read(log, where=f"x={first}").units) == np.count_nonzero(log["x"].astype(str) == first)
    assert len(read(log, pool="x").units) == len(log["x"])


def test_products_are_noticed_by_their_prices_alone():
    log = without(two_products(LOG, 5), "x")
    assert asked(log) == "--where price<6.7"
    assert read(log, where="price<6.7").units.tolist() == UNITS.tolist()
    assert len(read(log, pool="price").units) == 119


def test_near_prices_in_every_period_and_a_leap_in_price_suggest_products():
    steady = marked(LOG, "price", 3.0)
    assert asked(without(two_products(steady, 1.1), "x")) == "--where price<3.1"
    assert asked(without(two_products(LOG, 1.1), "x")) == "--pool price"
    assert asked(LOG | {"price": PRICE * np.repeat([1, 6], [35, 25])}) == "--where price<7.3"


@pytest.mark.parametrize("name", ["Description", "Bezeichnung", "product_title", "商品名称"])
def test_products_at_one_price_are_noticed_by_their_columns_name(name):
    log = RECEIPTS | {name: np.resize(["roll", "roll", "bun"], len(RECEIPTS["price"]))}
    assert asked(log) == f"--where {name}=roll"


def test_names_that_differ_only_in_case_do_not_hide_two_products():
    log = two_products(LOG, 5, ("Roll", "roll"))
    assert asked(without(log, "x") | {"product": log["x"]}) == "--where price<6.7"


def test_a_product_with_one_code_may_have_several_descriptions():
    log = marked(LOG, "StockCode", "A12") | {"Description": np.repeat(["roll", "white roll"], 30)}
    assert len(read(log).units) == 60


def test_products_are_not_hidden_by_another_choice_of_rows():
    log = stacked(marked(two_products(LOG, 3), "store", "a"), marked(two_products(LOG, 3), "store", "b"))
    assert asked(log, pool="store") == asked(log, where="store=a") == "--where x=roll"
    three = stacked(*(marked(LOG, "product", name) for name in "abc"))
    assert asked(three, where="product!=c") == "--where product=a"


def test_cashiers_and_evening_markdowns_are_not_products():
    is_late = RECEIPTS["time"].astype("datetime64[h]").astype(int) % 24 >= 16
    log = RECEIPTS | {"price": np.where(is_late, 1.5, 3), "label": np.where(is_late, "reduced", "full")}
    assert len(read(log | {"cashier": RNG.choice(["Ann", "Bo"], len(is_late))}).units) == len(is_late)
