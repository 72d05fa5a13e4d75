"""Which columns and which rows are used."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_env as pe


@pytest.mark.parametrize(
    "log",
    [
        "hours,event\n5,Yes\n7.5,NO\n1200, yes\n",
        "id;Hours;Spoiled\n1;5;TRUE\n2;7,5;FALSE\n3;1.200;TRUE\n",
        "hours,Expired (yes/no)\n5,yes\n7.5,no\n1200,yes\nTotal,2\n",
        "hours,censored\n5,0\n7.5,1\n1200,0.0\n",
        "shelfLifeHours,wasSold\n5,0\n7.5,1\n1200,0\n",
        "hours,status,qty,entry\n5,expired,1,0\n7.5,sold,1,0\n1200,expired,1,0\n",
    ],
)
def test_lifetimes_as_people_save_them(log, lives):
    assert lives(log) == ([5, 7.5, 1200], [True, False, True], 3600)


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        ("hours,flagged\n5,1\n6,0\n", {}, "--event-column"),
        ("hours,what\n5,sold\n6,binned\n", {}, "--event-column.*'what'"),
        ("hours,removal_reason\n5,a\n6,b\n", {}, "--event-column.*'removal_reason'"),
        ("hours,sold_on\n5,2024-03-01\n6,\n", {}, "--event-column.*'sold_on'"),
        ("hours,sold,expired\n5,1,0\n6,0,0\n", {}, "--event-column"),
        ("hours,not_expired\n5,1\n6,0\n", {}, "--event-column"),
        *(
            (f"hours,{name}\n5,1\n6,0\n", {"event_column": name}, "--censored-column")
            for name in ("sold", "WasSold", "sold_flag", "still_in_stock", "is_censored", "not_expired")
        ),
        ("hours,status\n5,expired\n6,\n7,sold\n", {"perished": ["expired"]}, "row 3"),
        ("hours,status_code\n5,3\n6,4\n", {}, "--event-column.*'status_code'"),
        ("hours,issold\n5,1\n6,0\n", {"event_column": "issold"}, "--censored-column"),
        ("perished\n1\n0\n", {}, "--duration-column"),
        ("age_years,t,event\n47,120,1\n55,28,0\n", {}, "--duration-column"),
        ("days,expired\n45352,1\n45360,0\n", {}, "a point in time"),
        ("listed,ended,outcome\n2024-03-01,2024-03-02,expired\n2024-03-01,,sold\n", {}, "row 3.*no end"),
        ("a,b\n5,3\n6,4\n", {}, "--duration-column"),
        ("lead_time,shelf\n5,3\n6,4\n", {}, "--duration-column"),
        ("time,perished\n14:30:00,1\n09:00:00,1\n", {}, "a point in time"),
        ("time,perished\n1709251200,1\n1709351200,1\n", {}, "a point in time"),
        ("day,perished\n2024-03-01,1\n2024-03-02,1\n", {}, "--duration-column"),
        ("listed,sold_at\n2024-03-01,2024-03-02\n", {"start_column": "listed", "end_column": "sold_at"}, "sales"),
        ("start,days\n0,3\n2,4\n", {}, "--entry-column"),
        ("entry,days\n0,3\n5,4\n", {"entry_column": "entry"}, "row 3.*later"),
        ("days,a\n1,2\n", {"duration_column": "days", "start_column": "a"}, "only one"),
    ],
)
def test_lifetimes_in_doubt_are_not_guessed(log, options, words, lives):
    with pytest.raises(pe.InputError, match=words):
        lives(log, **options)


def test_perished_finds_its_column(lives):
    assert lives("days,shop,x\n1,a,Binned\n2,a,gone\n3,b,rotted\n", perished=["binned", "rotted"])[1] == [1, 0, 1]
    assert lives("days,waste\n1,x\n2,\n", perished=["x"])[1] == [True, False]


@pytest.mark.parametrize(
    "header",
    ["n_bids,hammer", "bids,hammer", "offer_id,paid", "shipping_price,hammer", "price,bid", "price,list_price", "a,b"],
)
def test_a_value_column_needs_its_name_and_no_rival(header, values):
    with pytest.raises(pe.InputError, match="--value-column"):
        values(f"{header}\n3,120\n7,180\n")


def test_names_that_do_not_hold_numbers_are_no_rivals(values):
    assert values("offer,bid_date,maxBid\nlamp,2024-03-01,120\nrug,2024-03-02,180\n") == [120, 180]


ROWS = "a,10\nb,12\nc,14\nd,9\n"


@pytest.mark.parametrize(
    "log",
    [
        *(f"{ROWS}{foot}\n" for foot in ("Grand Total,45", "SUMME:,45", "Total (4),45", "Average,11.25", "Total,")),
        f"{ROWS}\nSum,45\nMean,11.25\nMedian,11\nMax,14\n",
        f"Total,45\n{ROWS}",
        "a,10\na,12\na Count,2\nc,14\nc,9\nc Count,2\nGrand Count,4\n",
        f"{ROWS}Total revenue,45\n",
        "a,10\nb,12\nSubtotal,22\nc,14\nd,9\nSubtotal,23\nTotal,45\n",
        "a,10\nb,12\n,22\nc,14\nd,9\n,23\n,45\n",
        "a,10\na,12\nTotal for a,22\nc,14\nTotal for c,14\nd,9\nTotal for d,9\n",
        "a,10\na,12\na yhteensä,22\nc,14\nc,9\nc yhteensä,23\n",
    ],
)
def test_totals_that_look_so_and_add_up_are_left_out(log, values):
    assert values(f"item,price\n{log}") == [10, 12, 14, 9]


@pytest.mark.parametrize(
    "log",
    [
        f"item,price\n{ROWS}Total,44\n",
        f"item,price\n{ROWS}Yhteensä,45\n",
        f"item,price\n{ROWS}Max,14\n",
        f"item,price\n{ROWS},45\n,11.25\n",
        f"item,price\nEverything,45\n{ROWS}",
        "price\n10\n12\n14\n9\n45\n",
        "price\n10\n12\n22\n14\n9\n23\n45\n",
    ],
)
def test_totals_in_doubt_are_a_question(log, values):
    with pytest.raises(pe.InputError, match=r"--totals drop.*--totals keep"):
        values(log)
    assert values(log, totals="drop") == [10, 12, 14, 9]
    assert len(values(log, totals="keep")) == log.count("\n") - 1


@pytest.mark.parametrize(
    "log",
    [
        "Colgate Total,3\nSumatra,4\nColgate Total,7\nMax,5\n",
        "a,1\na,2\na,3\na,6\n",
        "a,2\nb,3\n,5\nc,4\n,1\nd,2\n,7\ne,3\n",
    ],
)
def test_observations_are_not_taken_for_totals(log, values):
    assert len(values(f"item,price\n{log}")) == log.count("\n")


@given(st.lists(st.lists(st.integers(1, 10**6), min_size=1, max_size=4), min_size=1, max_size=4))
def test_a_spreadsheets_subtotals_never_count(values, groups):
    lines = ["shop;price"]
    for shop, cents in enumerate(groups):
        lines += [f"s{shop};{each / 100:.2f}" for each in cents] + [f"s{shop} Total;{sum(cents) / 100:.2f}"]
    lines.append(f"Grand Total;{sum(map(sum, groups)) / 100:.2f}")
    assert values("\n".join(lines).replace(".", ",")) == [each / 100 for cents in groups for each in cents]


def test_a_total_of_lengths_of_time(lives):
    assert lives("item,duration\na,01:30:00\nb,00:45:00\n,02:15:00\n")[0] == [1.5, 0.75]


SHOP = "day,code,wait,price\n2024-03-01 09:00,007,30min,1\n2024-03-02 18:00,7,2h,2.0\n2024-03-03 12:00,8,1d,10\n"


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        (["price > 1", "price<10"], [2]),
        (["price<=2"], [1, 2]),
        (["price==2"], [2]),
        (["price<>2.00"], [1, 10]),
        (["code=7"], [2]),
        (["code=007", "code='8'"], [1, 10]),
        (["day<=2024-03-02"], [1, 2]),
        (["day=2 March 2024"], [2]),
        (["day>=12:00"], [2, 10]),
        (["wait>1h"], [2, 10]),
    ],
)
def test_where(where, expected, values):
    assert values(SHOP, where=where) == expected


@pytest.mark.parametrize(
    ("where", "words"),
    [
        ("code!=9", "no row.*'9'"),
        ("cod=7", "Did you mean 'code'"),
        ("price>cheap", "needs a number"),
        ("price=>2", "no row"),
        ("price~=2", "COLUMN=VALUE"),
        ("price>10", "3 by --where price>10.*No row is left"),
        ("wait>1", "cannot be compared"),
    ],
)
def test_where_refuses_what_would_filter_wrongly(where, words, fit):
    with pytest.raises(pe.InputError, match=words):
        fit(SHOP, where=where)


@pytest.mark.parametrize(
    "answers", ["accepted\n2,yes\n4,no\n", "bought,refused\n2,5,1\n4,2,6\n", "outcome\n2,won\n4,lost\n"]
)
def test_prices_with_answers_are_not_taken_for_values_unasked(answers, values):
    with pytest.raises(pe.InputError, match=r"--offers; .* --accepted-column none"):
        values("price," + answers)
    assert values("price," + answers, accepted_column="none") == values("bid," + answers) == [2, 4]


@pytest.mark.parametrize("name", ["sale_price", "Buyer", "order no"])
def test_a_column_that_only_sold_items_fill_is_asked_about(name, lives):
    with pytest.raises(pe.InputError, match=f"--event-column: '{name}'"):
        lives(f"days,{name}\n1,45\n2,\n3,\n")
    assert lives(f"days,{name}\n1,45\n2,\n3,\n", [""], event_column=name)[1] == [False, True, True]
    assert lives(f"days,{name}\n1,45\n2,46\n3,47\n")[1] == [True] * 3


def test_a_column_of_perished_items_is_not_taken_for_its_opposite(lives):
    with pytest.raises(pe.InputError, match="'expired' sounds like the opposite"):
        lives("days,expired\n1,0\n2,1\n", censored_column="expired")
    assert lives("days,not_expired\n1,1\n2,0\n", censored_column="not_expired")[1] == [False, True]


@pytest.mark.parametrize("zero", ["1970-01-01", "1900-01-01"])
def test_a_programs_day_0_is_no_date_unless_others_are_near(zero, lives):
    with pytest.raises(pe.InputError, match=f"row 3.*'{zero}' is not a date"):
        lives(f"start,end\n2024-01-01,2024-01-03\n{zero},2024-01-03\n")
    day = np.datetime64(zero)
    assert lives(f"start,end\n{day + 5},{day + 11}\n{day},{day + 2}\n")[0] == [6, 2]


def test_an_entry_that_dwarfs_all_others_is_used_and_pointed_out(fit):
    def warned(result):
        return [note for note in result.notes if "20 times" in note]

    result = fit("price\n10\n12\n9999\n11\n8\n")
    assert result.market.values.mean == pytest.approx(2008)
    assert "row 4, column 'price': '9999'" in warned(result)[0]
    assert not warned(fit("price\n10\n12\n200\n11\n8\n"))
    starts = "".join(f"{start},2024-01-09\n" for start in ["2023-01-02", *(f"2024-01-0{day}" for day in range(1, 6))])
    assert "'2023-01-02'" in warned(fit(lifetimes="start,end\n" + starts))[0]


def test_a_bare_m_is_said_to_be_minutes(fit):
    said = [any("as minutes" in note for note in fit(lifetimes=f"life\n3m\n{cell}\n").notes) for cell in ("6m", "1h")]
    assert said == [True, False]
