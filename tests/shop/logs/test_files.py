"""From bytes to a table."""

import csv
import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_env as pe
from perishable_shop.logs import cells, delimited
from perishable_shop.logs.kinds.lifetimes import GROUP, LIFETIMES
from perishable_shop.logs.kinds.values import VALUES
from perishable_shop.logs.names import ExpectedNames

OFFERS = "item,bid\ncafé,12.5\ncafé,1250.75\ncafé,7\n"
LIVES = "hours,status\n5,1\n7.5,0\n1200,1\n"
CLEAN = [12.5, 1250.75, 7]


@pytest.mark.parametrize(
    "offers",
    [
        *(OFFERS.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        OFFERS.replace("\n", "\r\n"),
        OFFERS.replace("\n", "\r"),
        OFFERS.replace(",", "\t"),
        OFFERS.replace("\n", "\n\n,\n"),
        OFFERS.replace("\n", ",,\n"),
        OFFERS.replace("item,bid", " ITEM , Bid "),
        OFFERS.replace("é", "e\u0301"),
        OFFERS.replace("bid\n", "bid\n,EUR\n"),
        OFFERS.replace("café,7", "item,bid\ncafé,7"),
        OFFERS.replace("bid\n", "bid,,\n").replace("12.5", "12.5,check this,"),
        f"```csv\n{OFFERS}```\n",
        "Bids in March\n\n" + OFFERS,
        "Bids, March 2024\nExported by the shop,\n" + OFFERS,
        "Exported,2024-03-01\nRows,3\n\n" + OFFERS,
        "What,Money\n" + OFFERS,
        ",item,bid\na,café,12.5\nb,café,1250.75\nc,café,7\n",
        "item;bid\ncafé;12,5\ncafé;1.250,75\ncafé;7\n",
        "sep=;\nitem;bid\ncafé;12,50 €\ncafé;1\u202f250,75 €\ncafé;7,- €\n",
        "item;bid\ncafé;12,50 €\ncafé;1.250,75 €\ncafé;7 EUR\n".encode("cp1252"),
        'item,bid\ncafé,$12.50\ncafé,"$1,250.75"\n"café", $7\n',
        "item|bid\ncafé|CHF 12.50\ncafé|CHF 1'250.75\ncafé|7e0\n",
    ],
)
@pytest.mark.parametrize("column", [None, "bid"])
def test_offers_as_people_save_them(offers, column, values):
    assert values(offers, where=["item=Café"], value_column=column) == CLEAN


@pytest.mark.parametrize(
    "offers",
    [
        "bid\n12,5\n1250,75\n7\n",
        "12.5\n1250.75\n7\n",
        "hammer\n12.5\n1250.75\n7\n",
        "My export\nbid\n12.5\n1,250.75\n7\n",
        "Offers March\nbid\n12.5\n1250.75\n7\n",
        "My export,\nbid\n12,5\n1250,75\n7\n",
        "bid\nEUR\n12,5\n1250,75\n7\n",
        "bid, €\n12,5\n1250,75\n7\n",
        "bid, EUR\n12,5\n1250,75\n7\n",
        "bid, EUR\n12.5\n1250.75\n7\n",
        "bid,\n12.5,\n1250.75,\n7,\n",
    ],
)
def test_a_single_column(offers, values):
    assert values(offers) == CLEAN


@pytest.mark.parametrize("header", [",bid", '"","x"', "#,x", "My export\n,bid", "id,bid", "id, price"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_row_numbers_are_not_read_as_part_of_the_values(header, delimiter, values):
    assert values(f"{header}\n0,12\n1,70\n2,9\n".replace(",", delimiter)) == [12, 70, 9]


@pytest.mark.parametrize("header", ["bid, net", "bid,EUR", "Price, in €", "A title\nprice, kr"])
@pytest.mark.parametrize("column", [None, "first"])
def test_one_column_or_two_is_a_question(header, column, values):
    log = f"{header}\n12,50\n8,25\n"
    with pytest.raises(pe.InputError, match="one column with a decimal comma, or two"):
        values(log, value_column=column and header.split("\n")[-1].split(",")[0])
    assert values(log, decimal=",") == values(log, value_column=header.split("\n")[-1]) == [12.5, 8.25]


def test_every_row_is_accounted_for(fit):
    log = "item,bid\na,1\n\nb,n/a\nitem,bid\na,2,5\na,-1\nc,4\na,3\nTotal,7\n\n"
    account = fit(log, where="item!=c", skip_bad_rows=True).rows["values"]
    assert (account.read, account.used, list(account.left_out.values())) == (9, 2, [1] * 7)


def test_blank_rows_in_a_single_column_are_reported(fit):
    result = fit('bid\n12\n\n7\n""\n9\n\n')
    assert result.rows["values"][1:] == (5, 3, {"blank": 2})
    assert any("missing entry" in note for note in result.notes)


def test_a_cyrillic_code_page_is_detected(open_log):
    log = "товар;hours\nсвежая клубника;5\nсвежее молоко в бутылках;6\n".encode("cp1251")  # noqa: RUF001
    names, _ = open_log(log, LIFETIMES, group_column="товар").labels(GROUP)
    assert names == ["свежая клубника", "свежее молоко в бутылках"]


@pytest.mark.parametrize(
    ("offers", "place", "words"),
    [
        ("item;bid\na;1,5\n\nb;2.5\n", "row 4, column 'bid'", "decimal mark"),
        ("item,bid\na,n/a\nb,2\n", "row 2, column 'bid'", "not a number"),
        ("item,bid\na,no bid\nb,2\n", "row 2, column 'bid'", "not a number"),
        ("item,bid\na,1\nb,price on request\nc,2\n", "row 3, column 'bid'", "not a number"),
        ("bid\nn/a\n2\n3\n", "row 2, column 'bid'", "not a number"),
        ("item,bid\na,1\nb,\n", "row 3, column 'bid'", "empty"),
        (",bid\n0,\n1,2\n2,3\n3,4\n", "row 2, column 'bid'", "empty"),
        ("item,bid\na,1\nb,-2\n", "row 3, column 'bid'", "negative"),
        ("item,bid\na,1\nb,($2.00)\n", "row 3, column 'bid'", "negative"),
        ("item,bid\na,1\nb,1e999\n", "row 3, column 'bid'", "too large"),
        ("item,bid\na,$1\nb,€2\n", "row 3, column 'bid'", "earlier rows"),
        ("item,bid\na,1\nb,1,250\nc,3\n", "row 3, column 3", "more cells"),
        ("item,bid,\na,1,\nb,1,250\nc,3,\n", "row 3, column 3", "more cells"),
        ('item,bid\na,1\n"b,2\nc,3\n', "row 3", "quotation"),
        ("item,bid\n" + "a,1\n" * 300 + '"b,2\nc,3\n', "row 302", "quotation"),
        ("item,bid\n" + "a,1\n" * 300 + '"b\nb",2\n\nc,x\n', "row 304, column 'bid'", "not a number"),
        ("item,bid\né,1\né,2\n".encode() + b"\xff,3\n", "row 4", "--encoding"),
    ],
)
def test_a_fault_names_the_file_row_and_column(offers, place, words, values):
    with pytest.raises(pe.InputError, match=f"log.csv, {place}.*{words}"):
        values(offers)


@pytest.mark.parametrize("log", ["5,1\n6,0\n", "a,5\nb,6\nc,none\nd,7\n"])
def test_a_table_needs_a_header(log, values):
    with pytest.raises(pe.InputError, match="no header"):
        values(log)


@settings(max_examples=100)
@given(st.lists(st.lists(st.sampled_from(["", "a", " 1", '"x,y"', ' "x,y"', '"x\r\n""y"', '5"', "é"]), max_size=3)))
def test_the_fast_reader_agrees_with_pythons(rows):
    text = "a,b\n" + "x,1\n" * delimited.HEAD + "".join(",".join(row) + "\r\n" for row in rows)
    sheet = delimited.read_delimited("log", text.encode(), ExpectedNames([], bool), None)
    read = [[cell.strip() for cell in row] for row in zip(*(each.to_pylist() for each in sheet.columns), strict=True)]
    expected = csv.reader(io.StringIO(text, newline=""), skipinitialspace=True)
    assert read == [row + [""] * (len(read[0]) - len(row)) for row in expected]


@pytest.mark.parametrize("last", ["a,1\n", "a\n"])
def test_a_log_past_the_limit_is_refused(last, values, monkeypatch):
    monkeypatch.setattr(cells, "MAX_ROWS", 500)
    with pytest.raises(pe.InputError, match="limit of 500 rows"):
        values("item,bid\n" + "a,1\n" * 499 + last)


def workbook(*sheets, formats=()):
    book = openpyxl.Workbook()
    data = io.BytesIO()
    for number, rows in enumerate(sheets):
        sheet = book.create_sheet(f"s{number}")
        for row in rows:
            sheet.append(row)
    for cell, number_format in formats:
        book["s0"][cell].number_format = number_format
    book.save(data)
    return data.getvalue()


def test_a_workbook_with_both_logs(fit):
    offers = [["Offers, March"], [], ["Bid", "Shop"], [12.125, 1], ["$1,000.25", 1], [3, 2]]
    book = workbook(offers, [["Days", "Sold"], [2, False], [3, True], [5, False], [9, False]])
    market = fit(book, book, where="shop=1", horizon_family="table").market
    assert market.values.mean == pytest.approx(506.1875)
    assert market.survival[[1, 2, 4, 5, 9], 0] == pytest.approx([1, 0.75, 0.75, 0.375, 0])


def test_notes_beside_a_table_and_on_other_sheets(values):
    rows = [["item", "bid", None, "Average", 5], ["a", 4], ["b", 6, None, None, 9], [None, None, None, "see above"]]
    assert values(workbook([["Offers from our shop"], ["Exported on Monday"]], rows)) == [4, 6]


def test_two_sheets_that_suit_are_a_question(fit):
    book = workbook([["bid"], [1]], [["bid"], [2]])
    with pytest.raises(pe.InputError, match="--value-sheet"):
        fit(book)
    assert fit(book, value_sheet="S1").values.mean == 2


def test_a_workbooks_dates_and_times(lives):
    day = datetime.datetime(2024, 3, 1)
    rows = [["start", "end"], [day, day + datetime.timedelta(hours=30)], [day.date(), None], [day, "2024-03-03"]]
    assert lives(workbook(rows)) == ([30, 48, 48], [True, False, True], 3600)
    assert lives(workbook([["duration"], [datetime.time(1, 30)], [datetime.timedelta(days=2)]]))[0] == [1.5, 48]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2*2"])
def test_cells_that_a_workbook_has_no_value_for_are_bad_rows(cell, open_log, values):
    book = workbook([["bid"], [2], [3], [cell]])
    with pytest.raises(pe.InputError, match="row 4, column 'bid'"):
        values(book)
    assert open_log(book, VALUES).account.read == 3


def test_currency_formats(values):
    rows = [["bid"], [1.125], [3]]
    euros = ("A2", "#,##0.00\\ [$€-407]")
    assert values(workbook(rows, formats=[euros, ("A3", '0" EUR"')])) == [1.125, 3]
    assert values(workbook(rows, formats=[euros, ("A3", "[$-409]0_$")])) == [1.125, 3]
    with pytest.raises(pe.InputError, match="is in £"):
        values(workbook(rows, formats=[euros, ("A3", "[$£-809]0")]))


def test_a_small_workbook_with_a_huge_grid_is_refused(values):
    book = openpyxl.Workbook()
    data = io.BytesIO()
    book.active["A1"] = "bid"
    book.active["XFD1048576"] = 3
    book.save(data)
    with pytest.raises(pe.InputError, match="limit"):
        values(data.getvalue())


@settings(max_examples=50)
@given(
    st.sampled_from([OFFERS, LIVES, "start,end,n\n1/3/24,14/3/24 10:00,1\n2/3/24,,1\n", "wait\n1h\n2:30:00\n"]),
    st.integers(0, 40),
    st.integers(0, 6),
    st.binary(max_size=6) | st.text('0123456789,;."\n\t -e:/h\\E', max_size=8).map(str.encode),
)
def test_a_damaged_log_gives_a_clear_error_or_a_market(fit, original, at, length, noise):
    data = original.encode()
    damaged = {"values" if original is OFFERS else "lifetimes": data[:at] + noise + data[at + length :]}
    try:
        outcome = repr(fit(**damaged).market)
    except pe.InputError as error:
        outcome = str(error)
    assert re.search(r"Market\(|values.csv|lives.csv|--", outcome)


@given(st.integers(0, 4000), st.binary(min_size=1, max_size=20))
def test_a_damaged_workbook_gives_a_clear_error_or_its_values(values, at, noise):
    source = zipfile.ZipFile(io.BytesIO(workbook([["bid"], [2], [3]])))
    target = io.BytesIO()
    with zipfile.ZipFile(target, "w") as archive:
        for name in source.namelist():
            content = source.read(name)
            archive.writestr(name, content[: at % len(content)] + b"<" + noise if "sheet2" in name else content)
    try:
        outcome = values(target.getvalue()[: at if at % 3 == 0 else None])
    except pe.InputError as error:
        outcome = "log.csv" in str(error)
    assert outcome in (True, [2, 3])
