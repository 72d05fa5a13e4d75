"""Returns and voided rows."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_env as pe
from perishable_shop.logs.kinds.returns import net_returns
from perishable_shop.logs.records import Sales
from sales_logs import rows_of
from till_logs import DATE, LOG, PRICE, RECEIPTS, UNITS, asked, marked, read, stacked


def netted(*rows):
    """The day and net units of the rows that remain, from each row's day, price and units."""
    days, prices, units = np.array(rows, float).T
    net = net_returns(Sales(86_400 * days, True, prices, units, None, None), [])
    kept = ~np.any(list(net.left_out.values()), axis=0)
    return list(zip(days[kept].tolist(), net.units[kept].tolist(), strict=True))


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([(1, 3, 300), (2, 3, 20), (3, 3, -300), (3, 3, 25)], [(2, 20), (3, 25)]),
        ([(1, 3, 2), (2, 3, -2), (2, 3, 20)], [(1, 2), (2, 18)]),
        ([(1, 3, 9), (2, 2, 30), (3, 3, -4)], [(1, 5), (2, 30)]),
        ([(1, 3, 1), (1, 3, 1), (1, 3, 1), (2, 3, -2)], [(1, 1)]),
        ([(1, 3, -5), (2, 3, 9), (3, 3, 9), (4, 3, 9), (5, 3, -20)], [(2, 9), (3, 9), (4, 9)]),
        ([(1, 3, 0), (2, 3, 4), (3, 3, -4)], [(1, 0), (2, 0), (3, 0)]),
        ([(1, 3, 20), (2, 3, -300), (3, 3, 300), (4, 3, 25)], [(1, 20), (4, 25)]),
        ([(1, 3, 20), (1, 3, 300), (2, 3, -290), (2, 3, 25)], [(1, 30), (2, 25)]),
        ([(1, 3, 300), (2, 3, 20), (2, 3, -100), (4, 3, -200)], [(2, 20)]),
    ],
    ids=[
        "same size",
        "same period",
        "same price",
        "several sales",
        "no sale",
        "periods stay",
        "later",
        "part",
        "parts",
    ],
)
def test_a_return_comes_off_the_sale_that_it_undoes(rows, expected):
    assert netted(*rows) == expected


@given(st.lists(st.tuples(st.integers(0, 30), st.sampled_from([2, 3]), st.integers(-6, 9)), min_size=1, max_size=30))
def test_netting_loses_no_unit_and_makes_none(rows):
    days, prices, units = np.array([*rows, (40, 2, -1)], float).T
    net = net_returns(Sales(86_400 * days, True, prices, units, None, None), [])
    assert net.units.sum() == units[~net.left_out["as returns of no sale in the log"]].sum()
    assert (net.units >= 0).all()
    day_and_price = (10 * days + prices).astype(int)
    assert (np.bincount(day_and_price, net.units) <= np.bincount(day_and_price, np.maximum(units, 0))).all()


@pytest.mark.parametrize(
    ("refund", "flags"),
    [
        ({"price": 3, "units": -99, "total": -297, "type": "refund"}, {}),
        ({"price": 3, "units": "99-", "total": -297, "type": "sale"}, {}),
        ({"price": "", "units": -99, "total": -297, "type": "sale"}, {}),
        ({"price": -3, "units": 99, "total": -297, "type": "sale"}, {}),
        ({"price": 3, "units": 99, "total": -297, "type": "sale"}, {"revenue_column": "total"}),
        ({"price": 3, "units": 99, "total": 297, "type": "refund"}, {"returned": "type=refund"}),
    ],
)
def test_every_way_to_write_a_return_is_netted(refund, flags):
    sale = {"date": DATE[[9]], "price": [3], "units": [99], "total": [297], "type": ["sale"]}
    undone = {"date": DATE[[11]]} | {name: [cell] for name, cell in refund.items()}
    log = stacked(marked(LOG | {"total": PRICE * UNITS}, "type", "sale"), sale, undone)
    assert read(log, **flags).units.tolist() == UNITS.tolist()
    if "returned" in flags:
        assert asked(log) == "--returned type=refund"


@pytest.mark.parametrize("name", ["returns", "returned_qty", "Retouren"])
def test_a_column_of_returned_units_is_asked_about_and_taken_off(name):
    returned = np.arange(60) % 7 // 5 * 3
    log = LOG | {"units": UNITS + returned, name: returned}
    assert asked(log) == f"--returned {name}"
    assert read(log, returned=name).units.tolist() == UNITS.tolist()
    assert read(log, returned="none").units.tolist() == log["units"].tolist()


def test_a_negative_price_that_nothing_sold_for_is_no_return():
    with pytest.raises(pe.InputError, match=r"row 61.*is negative"):
        read(stacked(LOG, {"date": DATE[[3]], "price": [-0.4], "units": [1]}))


@pytest.mark.parametrize(
    ("name", "usual", "mark"),
    [
        ("note", "", "Cancelled"),
        ("is_void", "0", "1"),
        ("valid", "yes", "no"),
        ("Belegart", "Verkauf", "Storno"),
        ("k", "A", "Z"),
        ("state", "4", "9"),
    ],
)
def test_voided_rows_are_asked_about_whatever_marks_them(name, usual, mark):
    log = stacked(marked(LOG, name, usual), marked(rows_of(LOG | {"units": UNITS + 50}, [3, 20, 41]), name, mark))
    assert asked(log) == f"--voided {name}={mark}"
    assert read(log, voided=f"{name}={mark}").units.tolist() == UNITS.tolist()
    assert len(read(log, voided="none").units) == 63


@pytest.mark.parametrize(
    ("name", "usual", "mark", "answer"),
    [
        ("状态", "正常", "作废", "状态=作废"),
        ("tipo", "venta", "Anulacion", "tipo=Anulacion"),
        ("flag", "", "V", "flag=V"),
        ("status_code", "200", "500", "status_code=500"),
        ("payment", "paid", "unpaid", "payment=unpaid"),
        ("returned", "no", "yes", "returned=yes"),
        ("void_reason", "", "changed mind", "void_reason"),
    ],
)
def test_voided_receipts_are_noticed_by_their_words(name, usual, mark, answer):
    extra = rows_of(RECEIPTS | {"time": RECEIPTS["time"] + 7}, slice(0, None, 40))
    log = stacked(marked(RECEIPTS, name, usual), marked(extra, name, mark))
    assert asked(log, units_column="none") == f"--voided {answer}"
    assert read(log, voided=answer).prices.tolist() == RECEIPTS["price"].tolist()


@pytest.mark.parametrize(
    ("name", "entries"),
    [("status", ["paid", "shipped"]), ("State", ["CA", "NY"]), ("buyer", ["new", "Return customer"])],
)
def test_a_rare_entry_that_voids_nothing_is_no_question(name, entries):
    count = len(RECEIPTS["price"])
    assert len(read(RECEIPTS | {name: np.resize([entries[0]] * 9 + entries[1:], count)}).units) == count


def test_a_voided_row_need_not_be_readable_and_a_misspelt_mark_is_refused():
    log = "date,price,units,status\n2025-01-01,2,5,ok\n2025-01-02,,,void\n2025-01-03,2,6,ok\n"
    Path("log.csv").write_text(log)
    assert read("log.csv", voided="status=void").units.tolist() == [5, 6]
    with pytest.raises(pe.InputError, match="Did you mean 'void'"):
        read("log.csv", voided="status=viod")
