"""Late rows, opening hours, closed days and prices that differ by buyer."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_env as pe
from perishable_shop.fitting.demand.opening import read_opening
from perishable_shop.fitting.demand.periods import stretches_of
from perishable_shop.logs.options import Reading
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.records import Sales
from sales_logs import MONDAY, hourly, receipts

HOUR = 3600
DAY = 86_400
RNG = np.random.default_rng(0)


def seconds(times):
    return np.array(times, "datetime64[s]").astype(float)


def timeline(times, prices=2.0, units=10.0, life=None, closed=(), **reading):
    size = len(times)
    sales = Sales(seconds(times), True, np.full(size, prices), np.full(size, units), None, None)
    return stretches_of(sales._replace(closed_days=seconds(closed)), Reading(**reading), [], life)


@given(st.sampled_from([7, 14, 28]), st.dictionaries(st.integers(0, 29), st.integers(-2, 3), max_size=6))
def test_weeks_stay_weeks_when_a_few_rows_are_late(days, delays):
    due = MONDAY + days * np.arange(30)
    late = timeline(due + np.array([delays.get(row, 0) for row in range(30)]))
    assert late.period == days * DAY
    assert late.stretches.starts.tolist() == timeline(due).stretches.starts.tolist() == late.row_times.tolist()


@given(st.sampled_from([0, 14, -1]), st.dictionaries(st.integers(0, 23), st.integers(-3, 6), max_size=5))
def test_months_stay_months_when_a_few_rows_are_late(day, delays):
    firsts = (np.datetime64("2023-01") + np.arange(25)).astype("datetime64[D]")
    dates = (firsts[1:] if day < 0 else firsts[:-1]) + day + np.array([delays.get(row, 0) for row in range(24)])
    assert (timeline(dates).stretches.lengths / DAY).tolist() == np.diff(firsts).astype(int).tolist()


def test_rare_sales_are_not_weeks():
    days = np.flatnonzero(RNG.random(700) < 0.11)
    assert timeline(MONDAY + days, units=1.0).period == DAY


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("07:00-19:00", [12] * 7),
        ("7am to 5:30pm", [10.5] * 7),
        ("Mon-Fri 7-12, 14-18; saturday 08:00-13:00", [9] * 5 + [5, 0]),
        ("Fri-Sun 18:00-02:00", [2, 0, 0, 0, 6, 8, 8]),
        ("00:00-24:00", [24] * 7),
    ],
)
def test_opening_hours_are_read(text, hours):
    week = read_opening(text).week()
    assert (week.is_open.sum(axis=1) * week.slot / HOUR).tolist() == hours


@pytest.mark.parametrize("text", ["", "7", "9-5", "07:00-25:00", "08:00-08:00", "Funday 7-19"])
def test_bad_opening_hours_are_refused(text):
    with pytest.raises(pe.InputError, match="--open: "):
        read_opening(text)


def test_opening_hours_are_asked_for_only_where_they_matter():
    days = MONDAY + np.arange(28)
    with pytest.raises(QuestionError, match="--open"):
        timeline(days, life=12 * HOUR)
    assert timeline(days, life=DAY).period == DAY
    assert timeline(receipts(hourly(0, days=7))["time"], life=HOUR).period == 0


def test_days_and_weeks_last_as_long_as_the_shop_is_open():
    days = MONDAY + np.flatnonzero(np.arange(28) % 7 < 6)
    hours = "Mon-Fri 07:00-19:00, Sat 08:00-13:00"
    assert (timeline(days, open=hours).stretches.lengths / HOUR).tolist() == ([12] * 5 + [5]) * 4
    assert timeline(days[::6], open=hours).stretches.lengths / HOUR == pytest.approx([65] * 4)
    assert not timeline(days, open="07:00-19:00").week.is_open[6].any()
    with pytest.raises(pe.InputError, match="gives Saturday no hours"):
        timeline(days, open="Mon-Fri 7-19")


def test_receipts_keep_to_the_stated_hours():
    times = receipts(hourly(0, days=14, buyers=8))["time"]
    kept = timeline(times, open="08:00-18:00", gaps="zero")
    assert kept.week.is_open.any(axis=0).nonzero()[0].tolist() == list(range(8, 18))
    assert kept.stretches.units.sum() == 10 * len(times)
    with pytest.raises(pe.InputError, match="were sold outside these hours"):
        timeline(times, open="12:00-18:00", gaps="zero")


def test_days_on_which_the_whole_shop_was_closed_are_not_zeros():
    days = MONDAY + np.r_[:10, 15:19, 20:30]
    assert len(timeline(days, closed=MONDAY + np.arange(10, 15), gaps="zero").stretches.units) == 25


def test_only_prices_that_buyers_chose_are_doubted():
    log = receipts(hourly(0, days=28))
    size = len(log["time"])
    baskets = RNG.choice([1.0, 2.0, 12.0], size)
    coupon = RNG.random(size) < 0.15
    for times in (log["time"], log["time"].astype("datetime64[D]")):
        tiers = timeline(times, np.where(baskets > 10, 2.5, 3), baskets, rows="transactions")
        assert "quantity tiers" in tiers.doubt
        assert "who came" in timeline(times, np.where(coupon, 2.4, 3), baskets, rows="transactions").doubt
        assert timeline(times, log["price"] * np.where(coupon, 0.9, 1), baskets, rows="transactions").doubt is None
        assert timeline(times, log["price"], baskets, rows="transactions").doubt is None


def test_invoices_dated_by_day_are_added_up_unasked_but_two_rows_every_day_are_a_question():
    days = MONDAY + np.repeat(np.arange(30), RNG.integers(1, 4, 30))
    assert len(timeline(days, units=RNG.integers(5, 60, len(days))).stretches.units) == 30
    with pytest.raises(QuestionError, match="--rows"):
        timeline(MONDAY + np.repeat(np.arange(30), 6), units=RNG.integers(1, 4, 180))
