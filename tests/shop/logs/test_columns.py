"""Numbers, dates and lengths of time in cells."""

import datetime

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_env as pe
from perishable_shop.logs.cells import Column
from perishable_shop.logs.lengths import read_lengths
from perishable_shop.logs.numbers import read_numbers
from perishable_shop.logs.options import Reading
from perishable_shop.logs.times import read_times

EPOCH = datetime.datetime(1970, 1, 1)


def numbers(*cells, decimal=None):
    return read_numbers(Column.of("log", cells), decimal, []).values.tolist()


def times(*cells, **options):
    found = read_times([Column.of("log", cells)], Reading(**options), [])[0]
    return [str(EPOCH + datetime.timedelta(seconds=each)) if each == each else None for each in found.instants]


@given(st.lists(st.floats(0, 1e100), min_size=1))
def test_numbers_are_read_to_the_last_bit(floats):
    assert numbers(*map(repr, floats), decimal=".") == floats


@given(st.lists(st.integers(0, 10**12), min_size=1), st.sampled_from([",.", ".,", " ,", "'."]), st.sampled_from("$€ "))
def test_money_in_every_convention(cents, marks, sign):
    cells = [sign + f"{each / 100:,.2f}".translate(str.maketrans(",.", marks)) for each in cents]
    assert numbers(*cells) == [each / 100 for each in cents]


@pytest.mark.parametrize(
    "cells", [("950", "1.250"), ("1,234", "2,345"), ("1,250", "80"), ("$1.250", "$950"), ("1.250", "2.500")]
)
def test_a_mark_in_doubt_is_a_question_that_the_flag_settles(cells):
    with pytest.raises(pe.InputError, match="--decimal"):
        numbers(*cells)
    for mark, other in (".,", ",."):
        assert numbers(*cells, decimal=mark) == [
            float(cell.lstrip("$").replace(other, "").replace(mark, ".")) for cell in cells
        ]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (("1.250", "0.125"), [1.25, 0.125]),
        (("1,250", "0,125"), [1.25, 0.125]),
        (("1.250", "1.000.000"), [1250, 1e6]),
        (("1,250", "1,00,000"), [1250, 1e5]),
        (("$1,250", "$950"), [1250, 950]),
        (("1.250e3", "\uff11\uff12"), [1250, 12]),
    ],
)
def test_other_cells_settle_the_mark(cells, expected):
    assert numbers(*cells) == expected


def test_the_decimal_flag_wins_wherever_there_is_doubt():
    assert numbers("1.250", "12.5", decimal=",") == pytest.approx([1250, float("nan")], nan_ok=True)
    assert numbers("7.5", decimal=",") == [7.5]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%d %H:%M:%S",
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y/%m/%d %H:%M",
        "%d.%m.%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%d/%m/%y %H:%M",
        "%d %b %Y, %H:%M",
        "%d-%b-%y %H:%M",
        "%A, %B %d, %Y at %I:%M%p",
        "%a %d %B %Y %H:%M",
        "%Y%m%d%H%M%S",
        "%Y年%m月%d日 %H:%M",
    ],
)
@settings(max_examples=10)
@given(st.lists(st.datetimes(datetime.datetime(2020, 1, 1), datetime.datetime(2026, 1, 1)), max_size=5))
def test_dates_as_people_write_them(form, moments):
    moments = [each.replace(second=0, microsecond=0) for each in moments]
    moments += [datetime.datetime(2024, 1, 31, 0, 5), datetime.datetime(2024, 2, 1, 12, 5)]
    assert times(*(each.strftime(form) for each in moments)) == [*map(str, moments)]


@pytest.mark.parametrize(
    "cell",
    [
        "1st March 2024",
        "1. März 2024",
        "1 de marzo de 2024",
        "20240301",
        "45352",
        "1709251200",
        "2024-03-01T01:00+01:00",
    ],
)
def test_more_ways_to_write_a_day(cell):
    assert times(cell) == ["2024-03-01 00:00:00"]


def test_dates_that_do_not_exist():
    assert times("2023-02-29", "2024-13-01", "2024-01-01 25:00", "soon", "2024-02-29")[:4] == [None] * 4


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        (("01/02/2024", "03/02/2024"), "2024-02-01 or 2024-01-02.*--date-order dmy.*--date-order mdy"),
        (("24-03-01", "24-03-15"), "--date-order dmy.*--date-order ymd"),
        (("13/01/2024", "01/14/2024"), "month first"),
        (("2024-03-01 10:00+02:00", "2024-03-01 11:00"), "time zone"),
    ],
)
def test_dates_in_doubt(cells, words):
    with pytest.raises(pe.InputError, match=words):
        times(*cells)


def test_the_order_comes_from_the_flag_or_from_any_date_in_the_log(lives):
    assert times("01/02/2024", date_order="mdy") == ["2024-01-02 00:00:00"]
    assert lives("start,end\n01/02/2024,14/02/2024\n")[0] == [13]
    assert lives("start,end,shop\n01/02/2024,03/02/2024,a\n1/2/2024,20/2/2024,b\n", where=["shop=a"])[0] == [2]


@pytest.mark.parametrize(
    "cell", ["26:30:00", "1 day, 2:30:00", "1 days 02:30:00", "1d 2h 30m", "26,5 Hours", "1590min", "P1DT2H30M"]
)
def test_lengths_as_people_write_them(cell):
    found = read_lengths(Column.of("log", [cell]), None, None, [])
    assert found.values[0] * found.unit.seconds == pytest.approx(26.5 * 3600)


def test_lengths_in_doubt(lives):
    with pytest.raises(pe.InputError, match="hours and minutes, or minutes and seconds"):
        lives("duration\n01:30\n")
    assert [lives("duration\n01:30\n", unit=unit)[::2] for unit in (60, 3600)] == [([1.5], 60), ([1.5], 3600)]
    assert lives("duration (mm:ss)\n30:00\n")[::2] == ([0.5], 3600)
    with pytest.raises(pe.InputError, match="has no unit"):
        lives("duration\n3 days\n5\n")
    assert lives("days\n12h\n5\n")[0] == [0.5, 5]
    with pytest.raises(pe.InputError, match="several units of time"):
        lives("duration,unit\n3,days\n5,hours\n")
    assert lives("duration,unit\n3,days\n5,Days\n")[2] == 86_400


def test_items_without_an_end_are_still_there(lives):
    log = "listed,ended\n2024-03-01,2024-03-05\n2024-03-02,\n2024-03-03,9999-12-31\n"
    assert lives(log) == ([4, 3, 2], [True, False, False], 86_400)
    assert lives(log, as_of="10 March 2024")[0] == [4, 8, 7]
    with pytest.raises(pe.InputError, match=r"row 3.*before the start"):
        lives("listed,ended\n2024-03-01,2024-03-05\n2024-03-02,2024-03-01\n")
    with pytest.raises(pe.InputError, match=r"row 3.*has no end"):
        lives("listed,ended,expired\n2024-03-01,2024-03-05,1\n2024-03-02,,1\n")
