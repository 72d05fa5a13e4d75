"""Logs of offers and of sales, as shops keep them."""

import numpy as np
import pytest

import perishable_env as pe
from perishable_shop.logs.kinds.offers import OFFERS, read_offers
from perishable_shop.logs.kinds.sales import SALES, read_sales
from sales_logs import daily

DAYS = daily(0, days=60, stock=(18, 40))
DATE, PRICE, UNITS, OUT = (DAYS[name] for name in ("date", "price", "units", "stockout"))


@pytest.mark.parametrize(
    ("log", "options"),
    [
        ("price,accepted\n5,yes\n5,yes\n5,no\n8,no\n", {}),
        ("Price (€),outcome,n\n5,won,2\n5,lost,1\n8,lost,1\n", {"weight_column": "n"}),
        ("price,yes,no\n5,2,1\n8,0,1\nTotal,2,2\n", {}),
        ("price,declined\n5,no\n5,no\n5,yes\n8,yes\n", {}),
        ("price,not_bought\n5,0\n5,0\n5,1\n8,1\n", {"refused_column": "not_bought"}),
        ("price,refused,offered\n5,1,3\n8,1,1\n", {}),
        ("No,price,accepted\n1,5,1\n2,5,1\n3,5,0\n4,8,0\n", {"refused_column": "none"}),
        ("price,shown,bought\n5,3,2\n8,1,0\n", {}),
    ],
)
def test_offers(log, options, open_log):
    prices, accepted, refused = read_offers(open_log(log, OFFERS, **options))
    assert [[each[prices == price].sum() for price in (5, 8)] for each in (accepted, refused)] == [[2, 0], [1, 1]]


@pytest.mark.parametrize(
    "log",
    [
        "time,price,units,out_of_stock\n2024-03-14 09:00,2.5,3,0\n2024-03-14 14:00,2,0,1\n",
        "Date;Hour;Unit price;Qty;Sold out\n14.03.2024;9;2,50 €;3;nein\n14.03.2024;14;2 €;0;ja\n",
        "date,time,price,units_sold,revenue,stockout\n3/14/2024,9 AM,2.5,3,7.5,no\n3/14/2024,2:00 PM,2,0,0,yes\n",
    ],
)
def test_sales(log, open_log):
    sales = read_sales(open_log(log, SALES))
    assert sales.times.tolist() == np.array(["2024-03-14T09", "2024-03-14T14"], "datetime64[s]").astype(int).tolist()
    assert [each.tolist() for each in (sales.prices, sales.units, sales.stockout)] == [[2.5, 2], [3, 0], [False, True]]


def test_sales_of_several_products_are_not_pooled_unasked(open_log):
    log = "date,product,price\n2024-03-01,a,2\n2024-03-01,b,9\n"
    with pytest.raises(pe.InputError, match="--where 'product=a'"):
        read_sales(open_log(log, SALES))
    assert read_sales(open_log(log, SALES, where=["product=b"])).units.tolist() == [1]


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        ("price,declined\n5,no\n8,yes\n", {"accepted_column": "declined"}, "pass it as --refused-column"),
        ("price,not bought\n5,0\n8,1\n", {"accepted_column": "not bought"}, "pass it as --refused-column"),
        ("price,bought\n5,1\n8,0\n", {"refused_column": "bought"}, "pass it as --accepted-column"),
        ("price,lost_card\n5,1\n8,0\n", {}, "those who bought, or those who refused"),
        ("No,price,accepted\n1,5,1\n2,8,0\n", {}, "count refusals, or number the rows"),
    ],
)
def test_offers_that_could_be_read_the_wrong_way_round(log, options, words, open_log):
    with pytest.raises(pe.InputError, match=words):
        read_offers(open_log(log, OFFERS, **options))


def test_offers_of_several_products_are_pointed_out(open_log):
    log = open_log("product,price,accepted\na,2,1\nb,9,0\n", OFFERS)
    read_offers(log)
    assert any("--where 'product=a'" in note for note in log.notes)


@pytest.mark.parametrize(
    ("name", "cells", "flag"),
    [
        ("sold_out", np.where(OUT, "x", ""), None),
        ("sold_out", np.where(OUT, "yes", ""), None),
        ("Ausverkauft", OUT.astype(int), None),
        ("stockout_hours", 3 * OUT, None),
        ("hours_out_of_stock", np.where(OUT, 2.5, 0), None),
        ("status", np.where(OUT, "Sold out", "ok"), "stockout"),
        ("note", np.where(OUT, "out of stock", ""), "stockout"),
        ("stock", 5 * ~OUT, "stock"),
        ("stock", UNITS + 5 * ~OUT, "supply"),
        ("baked", UNITS + 5 * ~OUT, "supply"),
    ],
)
def test_every_way_to_record_a_stock_out_is_read_or_asked_about(name, cells, flag, open_log):
    log = {"date": DATE, "price": PRICE, "units": UNITS, name: cells}
    options = {}
    if flag:
        with pytest.raises(pe.InputError, match=f"--{flag}-column '{name}' if so"):
            read_sales(open_log(log, SALES))
        assert read_sales(open_log(log, SALES, **{f"{flag}_column": "none"})).stockout is None
        options = {f"{flag}_column": name}
    assert read_sales(open_log(log, SALES, **options)).stockout.tolist() == OUT.tolist()


@pytest.mark.parametrize(
    ("column", "options", "words"),
    [
        ({"sold_out": OUT}, {"stock_column": "sold_out"}, "pass it as --stockout-column"),
        ({"baked": UNITS - OUT}, {"supply_column": "baked"}, "is less than the units sold"),
        ({"sold_out": np.where(OUT, "yes", ["no", ""] * 30)}, {}, "the empty cell is not"),
    ],
)
def test_stock_outs_that_cannot_be_right_are_refused(column, options, words, open_log):
    with pytest.raises(pe.InputError, match=words):
        read_sales(open_log({"date": DATE, "price": PRICE, "units": UNITS} | column, SALES, **options))


@pytest.mark.parametrize(
    ("columns", "money", "asks"),
    [
        ({"price": PRICE, "sales": PRICE * UNITS}, "sales", "--units-column 'sales' for the first"),
        ({"qty": UNITS, "price": PRICE * UNITS}, "price", "--price-column 'price' for the first"),
        ({"qty": UNITS, "revenue": PRICE * UNITS}, "revenue", None),
        ({"qty": UNITS, "price": PRICE + 1, "discount": [1] * 60, "paid": PRICE * UNITS}, "paid", "-column 'paid' if"),
    ],
)
def test_the_money_taken_is_not_read_as_units_or_as_a_price(columns, money, asks, open_log):
    log = open_log({"date": DATE} | columns, SALES, revenue_column=money)
    assert [each.tolist() for each in read_sales(log)[2:4]] == [PRICE.tolist(), UNITS.tolist()]
    if asks:
        with pytest.raises(pe.InputError, match=asks):
            read_sales(open_log({"date": DATE} | columns, SALES))
    else:
        assert read_sales(open_log({"date": DATE} | columns, SALES)).prices.tolist() == PRICE.tolist()


@pytest.mark.parametrize("prices", [PRICE, np.tile([0.25, 0.5, 1.0], 20), np.tile([1.0, 2.0], 30)])
def test_counts_called_sales_are_units(prices, open_log):
    assert read_sales(open_log({"date": DATE, "price": prices, "sales": UNITS}, SALES)).units.tolist() == UNITS.tolist()


def test_a_day_without_sales_needs_a_posted_price(open_log):
    log = {"date": DATE[:2], "units": [4, 0], "revenue": [10, 0]}
    with pytest.raises(pe.InputError, match=r"row 2.*leaves the price unknown"):
        read_sales(open_log(log, SALES, revenue_column="revenue"))
    assert read_sales(open_log(log | {"price": [3, 9]}, SALES, revenue_column="revenue")).prices.tolist() == [2.5, 9]


def test_running_totals_are_asked_about_or_pointed_out(open_log):
    with pytest.raises(pe.InputError, match="--units-column 'cumulative units' if so"):
        read_sales(open_log({"date": DATE, "price": PRICE, "cumulative units": UNITS.cumsum()}, SALES))
    for units, doubted in ((UNITS.cumsum(), True), (UNITS, False)):
        read_sales(log := open_log({"date": DATE, "price": PRICE, "n": units}, SALES, units_column="n"))
        assert any("running total" in note for note in log.notes) == doubted
