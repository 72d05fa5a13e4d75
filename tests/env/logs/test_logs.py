import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_env as pe
from perishable_env.fitting.fit import fit_market
from perishable_env.fitting.logs import Request, read_logs

OFFERS = "item,bid\ncafé,12.5\ncafé,1250.75\ncafé,7\n"
LIVES = "hours,status\n5,1\n7.5,0\n1200,1\n"


def read(offers=OFFERS, lives=LIVES, **options):
    for name, content in (("offers.csv", offers), ("lives.csv", lives)):
        Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    values, groups = read_logs(Request(Path("offers.csv"), Path("lives.csv"), **options), [])
    return values.tolist(), {name: [column.tolist() for column in each] for name, each in groups.items()}


CLEAN = ([12.5, 1250.75, 7], {"": [[5, 7.5, 1200], [True, False, True]]})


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
        "Bids in March\n\n" + OFFERS,
        "Bids, March 2024\nExported by the shop,\n" + OFFERS,
        ",item,bid\na,café,12.5\nb,café,1250.75\nc,café,7\n",
        "item;bid\ncafé;12,5\ncafé;1.250,75\ncafé;7\n",
        "sep=;\nitem;bid\ncafé;12,50 €\ncafé;1\u202f250,75 €\ncafé;7 €\n",
        "item;bid\ncafé;12,50 €\ncafé;1.250,75 €\ncafé;7 €\n".encode("cp1252"),
        'item,bid\ncafé,$12.50\ncafé,"$1,250.75"\n"café", $7\n',
        "item|bid\ncafé|CHF 12.50\ncafé|CHF 1'250.75\ncafé|7e0\n",
    ],
)
@pytest.mark.parametrize("column", [None, "bid"])
def test_offers_as_people_save_them(offers, column):
    assert read(offers, where=["item=Café"], value_column=column) == CLEAN


@pytest.mark.parametrize(
    "offers",
    [
        "bid\n12,5\n1250,75\n7\n",
        "12.5\n1250.75\n7\n",
        "My export\nbid\n12.5\n1,250.75\n7\n",
        "My export,\nbid\n12,5\n1250,75\n7\n",
        "bid, €\n12,5\n1250,75\n7\n",
        "bid, EUR\n12,5\n1250,75\n7\n",
        "bid, EUR\n12.5\n1250.75\n7\n",
        "bid,\n12.5,\n1250.75,\n7,\n",
    ],
)
def test_a_single_column(offers):
    assert read(offers) == CLEAN


@pytest.mark.parametrize("header", [",bid", '"","x"', "#,x", "My export\n,bid"])
@pytest.mark.parametrize("delimiter", ",;\t")
def test_row_numbers_are_not_read_as_part_of_the_values(header, delimiter):
    assert read(f"{header}\n0,12\n1,70\n2,9\n".replace(",", delimiter))[0] == [12, 70, 9]


def test_blank_rows_in_a_single_column_are_reported():
    Path("offers.csv").write_text('bid\n12\n\n7\n""\n9\n\n'), Path("lives.csv").write_text(LIVES + "\n8,1\n")
    read_logs(Request(Path("offers.csv"), Path("lives.csv")), notes := [])
    assert [note.split(" were")[0] for note in notes if "blank" in note] == ["offers.csv: 2 blank rows"]


@pytest.mark.parametrize(
    "lives",
    [
        "hours,event\n5,Yes\n7.5,NO\n1200, yes\n",
        "id;Hours;Spoiled\n1;5;TRUE\n2;7,5;FALSE\n3;1.200;TRUE\n",
        "hours,censored\n5,0\n7.5,1\n1200,0.0\n",
        "hours,status\n5,expired\n7.5,sold\n1200,expired\n",
    ],
)
def test_lifetimes_as_people_save_them(lives):
    assert read(lives=lives) == CLEAN


def test_a_cyrillic_code_page_is_detected():
    lives = "товар;hours\nсвежая клубника;5\nсвежее молоко в бутылках;6\n".encode("cp1251")  # noqa: RUF001
    assert list(read(lives=lives, group_column="товар")[1]) == ["свежая клубника", "свежее молоко в бутылках"]


@pytest.mark.parametrize(
    ("offers", "place", "words"),
    [
        ("item;bid\na;950\nb;1.234\n", "row 3, column 'bid'", "--decimal"),
        ("bid\n1,234\n2,345\n", "row 2, column 'bid'", "--decimal"),
        ("item;bid\na;1,5\n\nb;2.5\n", "row 4, column 'bid'", "decimal mark"),
        ("item,bid\na,n/a\nb,2\n", "row 2, column 'bid'", "not a number"),
        ("bid\nn/a\n2\n3\n", "row 2, column 'bid'", "not a number"),
        ("item,bid\na,1\nb,\n", "row 3, column 'bid'", "empty"),
        (",bid\n0,\n1,2\n2,3\n3,4\n", "row 2, column 'bid'", "empty"),
        ("item,bid\na,1\nb,-2\n", "row 3, column 'bid'", "negative"),
        ("item,bid\na,1\nb,1e999\n", "row 3, column 'bid'", "too large"),
        ("item,bid\na,$1\nb,€2\n", "row 3, column 'bid'", "earlier rows"),
        ("item,bid\na,1\nb,1,250\nc,3\n", "row 3, column 3", "more cells"),
        ("item,bid\na,1\nb,2\nTotal,3\n", "row 4, column 'item'", "summary"),
        ('item,bid\na,1\n"b,2\nc,3\n', "row 3", "quotation"),
        ("item,bid\né,1\né,2\n".encode() + b"\xff,3\n", "row 4", "--encoding"),
    ],
)
def test_doubt_names_the_file_row_and_column(offers, place, words):
    with pytest.raises(pe.InputError, match=f"offers.csv, {place}.*{words}"):
        read(offers)


def test_the_decimal_flag_settles_doubt():
    assert [read("bid\n1,234\n2,345\n", decimal=mark)[0] for mark in ".,"] == [[1234, 2345], [1.234, 2.345]]


@pytest.mark.parametrize(
    ("lives", "options", "words"),
    [
        ("hours,status\n5,1\n6,2\n", {}, "row 3, column 'status'"),
        ("hours,flagged\n5,1\n6,0\n", {}, "--event-column"),
        ("hours,sold\n5,1\n6,0\n", {"event_column": "sold"}, "--censored-column"),
        ("a,b\n5,3\n6,4\n", {}, "--duration-column"),
        ("5,1\n6,0\n", {}, "no header"),
        ("id,2024\n1,12\n2,70\n", {}, "one column or several"),
    ],
)
def test_columns_in_doubt_are_not_guessed(lives, options, words):
    with pytest.raises(pe.InputError, match=words):
        read(lives=lives, **options)


def workbook(last_cell):
    book, data = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"], book.active["A2"], book.active[last_cell] = "bid", 2, 3
    book.save(data)
    return data.getvalue()


def test_a_small_workbook_with_a_huge_grid_is_refused():
    with pytest.raises(pe.InputError, match="limit"):
        read(workbook("XFD1048576"))


@settings(max_examples=150)
@given(
    st.sampled_from([OFFERS, LIVES]),
    st.integers(0, 40),
    st.integers(0, 6),
    st.binary(max_size=6) | st.text('0123456789,;."\n\t -e', max_size=8).map(str.encode),
)
def test_a_damaged_log_gives_a_clear_error_or_a_market(original, at, length, noise):
    Path("offers.csv").write_bytes(OFFERS.encode()), Path("lives.csv").write_text(LIVES)
    data = original.encode()
    Path("offers.csv" if original is OFFERS else "lives.csv").write_bytes(data[:at] + noise + data[at + length :])
    try:
        outcome = repr(
            fit_market(Request(Path("offers.csv"), Path("lives.csv")), 10.0, (), "table", "auto", "m").market
        )
    except pe.InputError as error:
        outcome = str(error)
    assert any(word in outcome for word in ("Market('m'", "offers.csv", "lives.csv", "--"))


@given(st.integers(0, 4000), st.binary(min_size=1, max_size=20))
def test_a_damaged_workbook_gives_a_clear_error_or_its_values(at, noise):
    source, target = zipfile.ZipFile(io.BytesIO(workbook("A3"))), io.BytesIO()
    with zipfile.ZipFile(target, "w") as archive:
        for name in source.namelist():
            content = source.read(name)
            archive.writestr(name, content[: at % len(content)] + b"<" + noise if "sheet1" in name else content)
    try:
        outcome = read(target.getvalue()[: at if at % 3 == 0 else None])[0]
    except pe.InputError as error:
        outcome = "offers.csv" in str(error)
    assert outcome in (True, [2, 3])
