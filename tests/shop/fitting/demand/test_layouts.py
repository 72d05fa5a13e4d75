"""What a sales log's rows and gaps are taken for, and what is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_env as pe
from perishable_shop.fitting.demand import prices, steps
from perishable_shop.fitting.demand.periods import stretches_of
from perishable_shop.logs.options import Reading
from perishable_shop.logs.records import Sales
from sales_logs import MONDAY, PRICES, daily, hourly, receipts, rows_of, without

HOUR = 3600
DAY = 86_400
LOG = without(daily(0, days=70), "visitors")


def stretches(hours, prices, units=None, stockout=None, **layout):
    """Times are in hours from a Monday."""
    times = np.array(hours) * HOUR + 4.0 * DAY
    units = np.ones(len(times)) if units is None else np.array(units, float)
    sales = Sales(times, True, np.array(prices, float), units, None, stockout and np.array(stockout))
    return stretches_of(sales, Reading(**layout), [])[:2]


def hours_at(rows, price):
    return rows.lengths[rows.prices == price].sum() / HOUR


def test_a_price_changes_at_midnight_or_on_the_hour_between_two_sales():
    rows, _ = stretches([9.01, 9.5, 15.7, 17.2, 17.4, 33.3, 33.9], [3, 3, 3, 2, 2, 4, 4])
    assert [hours_at(rows, price) for price in (3, 2, 4)] == [7, 8, 10]
    assert [rows.units[rows.prices == price].sum() for price in (3, 2, 4)] == [3, 2, 2]


def test_a_sale_that_empties_the_shelf_ends_the_day():
    rows, _ = stretches([9.01, 10.5, 33.3, 33.9], [3] * 4, stockout=[False, True, False, False])
    assert hours_at(rows, 3) == pytest.approx(1.5 + 10, abs=1e-3)
    assert rows.units.sum() == 4


@given(st.lists(st.tuples(st.integers(0, 20 * DAY), st.sampled_from([1, 2]), st.booleans()), min_size=3, max_size=40))
def test_no_transaction_is_lost(sales):
    seconds, price, stockout = zip(*sales, (7, 1, False), (8, 1, False), strict=True)
    rows, week = stretches(np.array(seconds) / HOUR, price, stockout=stockout, gaps="zero", rows="transactions")
    assert rows.units.sum() == len(seconds)
    assert (rows.lengths > 0).all()
    assert week.is_open[week.locate(rows.starts)].all()


def rate(result):
    return result.demand.demand[0]


def test_hours_without_a_row_have_the_price_of_their_own_day():
    rows, _ = stretches([*range(10), *range(26, 48)], [2] * 10 + [3] * 22, gaps="zero")
    assert (hours_at(rows, 2), hours_at(rows, 3)) == (24, 24)


def test_missing_days_are_zeros_for_a_slow_item_and_closures_for_a_brisk_one(fit):
    slow = without(daily(1, days=300, buyers=1.2, prices=[2.0]), "visitors")
    assert rate(fit(rows_of(slow, slow["units"] > 0))) == pytest.approx(slow["units"].mean(), rel=0.02)
    brisk = rows_of(without(daily(1, days=300, prices=[2.0]), "visitors"), np.random.default_rng(0).random(300) < 0.7)
    assert rate(fit(brisk)) == pytest.approx(brisk["units"].mean(), rel=1e-3)
    assert rate(fit(brisk, gaps="zero")) == pytest.approx(brisk["units"].sum() / 300, rel=0.02)


def test_gaps_that_could_be_either_are_a_question(fit):
    log = without(daily(1, days=400, buyers=2.4, prices=[2.0]), "visitors")
    with pytest.raises(pe.InputError, match=r"--gaps zero .* --gaps skip"):
        fit(rows_of(log, (log["units"] > 0) & (np.random.default_rng(0).random(400) < 0.7)))


def test_a_weekday_without_rows_is_closed(fit):
    pattern = fit(rows_of(LOG, np.arange(70) % 7 != 6)).market.traffic.spec["pattern"]
    assert pattern[6] == 0
    assert len(set(pattern[:6])) == 1


def test_an_early_closing_day_is_seen_in_receipts(fit):
    log = hourly(2, days=84)
    hour = np.arange(84 * 24) % 168
    traffic = fit(receipts(rows_of(log, (hour < 5 * 24 + 13) | (hour >= 6 * 24)))).demand.rhythm.traffic
    assert traffic[5, 12] > 0
    assert not traffic[5, 13:].any()
    assert traffic[4, 13:18].all()


@pytest.mark.parametrize(
    "times",
    [
        {"day": np.arange(1, 71)},
        {"time": LOG["date"] + np.random.default_rng(0).integers(1080, 1100, 70).astype("timedelta64[m]")},
    ],
)
def test_days_may_be_numbered_or_stamped_at_closing_time(times, fit):
    stamped = fit(without(LOG, "date") | times).market
    dated = fit(LOG).market
    assert (stamped.last_step, stamped.items, stamped.prices) == (dated.last_step, dated.items, dated.prices)
    assert stamped.traffic.at(1) == pytest.approx(dated.traffic.at(1), rel=1e-4)
    assert stamped.values.rate(PRICES) == pytest.approx(dated.values.rate(PRICES), rel=1e-4)


def test_weeks_and_months_are_periods(fit):
    weeks = {"date": MONDAY + 7 * np.arange(12), "price": [2] * 12, "units": [70] * 12}
    months = np.datetime64("2024-01") + np.arange(13)
    lengths = np.diff(months.astype("datetime64[D]")).astype(int)
    by_month = {"date": months[:-1].astype("datetime64[D]"), "price": [2] * 12, "units": 10 * lengths}
    assert [rate(fit(weeks)), rate(fit(by_month))] == pytest.approx([10, 10], rel=1e-4)


def test_receipts_dated_by_day_are_added_up(fit):
    log = {"date": np.repeat(LOG["date"], LOG["units"]), "price": np.repeat(LOG["price"], LOG["units"])}
    assert fit(log).demand.demand == pytest.approx(fit(LOG).demand.demand, rel=1e-6)


def test_a_column_of_stock_left_is_asked_about_and_marks_stock_outs(fit):
    log = without(daily(3, days=100, stock=(15, 30)), "visitors")
    expected = fit(log).market.to_dict()
    for name, column in (("closing_stock", 4 * ~log["stockout"]), ("in_stock", ~log["stockout"])):
        other = without(log, "stockout") | {name: column}
        with pytest.raises(pe.InputError, match=f"--stock-column '{name}' if so"):
            fit(other)
        assert fit(other, stock_column=name).market.to_dict() == expected
    with pytest.raises(pe.InputError, match="means in stock"):
        fit(other, stockout_column="in_stock")


def test_gifts_and_slips_of_the_keys_are_left_out_and_counted(fit):
    result = fit(LOG | {"price": np.concatenate([[0, 350], LOG["price"][2:]])})
    assert result.rows["sales"][2:] == (
        68,
        {"at a price of 0": 1, "at a rare price far from all others, such as 350": 1},
    )
    assert result.market.to_dict() == fit(rows_of(LOG, slice(2, None))).market.to_dict()


@given(st.floats(1e-3, 1e5), st.floats(1.001, 500), st.integers(21, 400))
def test_a_ladder_lies_within_the_prices_seen(low, factor, count):
    seen = np.geomspace(low, low * factor, count)
    tried = prices.tried(seen, np.ones(count), [])
    assert seen[0] <= tried.listed[0] < tried.listed[-1] <= seen[-1]
    assert 8 <= len(tried.listed) <= 31
    assert tried.usual in tried.listed


@given(st.integers(0, 2**31), st.sampled_from([1, 24, 96]), st.integers(0, 10_079), st.sampled_from([60, 420, 3600]))
def test_a_week_of_steps_has_the_weeks_buyers(seed, slots, minute, step):
    traffic = np.random.default_rng(seed).random((7, slots))
    market = pe.Market(
        {"family": "exponential", "mean": 1},
        [{"count": 1, "horizon": {"family": "geometric", "mean": 99}}],
        traffic=steps.traffic_spec(traffic, 60 * minute, step),
    )
    for count in (7 * DAY // step, 50):
        expected = np.roll(np.repeat(traffic.ravel(), 1440 // slots), -minute)[: count * step // 60].sum() / 1440
        assert market.traffic.at(np.arange(1, count + 1)).sum() == pytest.approx(expected, rel=1e-5)
        assert steps.buyers_within(traffic, 60 * minute, count * step) == pytest.approx(expected)


def test_a_market_past_the_limits_is_refused_with_a_remedy_that_works(fit):
    log = LOG | {"units": LOG["units"] * 1000}
    with pytest.raises(pe.InputError, match="--pack 100,"):
        fit(log, life="30d")
    packed = fit(log, life="30d", pack=100, count=5)
    assert packed.market.prices == (200, 250, 300, 350, 400, 450)
    assert packed.market.traffic.at(1) * DAY / packed.market.step_seconds == pytest.approx(rate(packed) / 100)


def test_a_log_of_lifetimes_is_counted_in_the_chosen_steps(few_resamples):
    lives = {"product": ["a"] * 3 + ["b"] * 3, "hours": [20.5, 30.5, 39, 50.5, 60.5, 69]}
    market = pe.fit_market(sales=LOG, lifetimes=lives, group_column="product", horizon_family="table").market
    assert [group.horizon.mean * market.step_seconds / HOUR for group in market.groups] == pytest.approx(
        [30, 60], rel=0.01
    )


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        (LOG | {"units": 0 * LOG["units"]}, {}, "nothing was sold"),
        (LOG | {"price": 0 * LOG["price"]}, {}, "all rows are at a price of 0"),
        (LOG | {"stockout": [1] * 70}, {}, "only 0 days have a period that did not sell out"),
        (LOG | {"visitors": [3] * 70}, {}, "more units than they had visitors"),
        (LOG | {"date": [MONDAY] * 70}, {}, "all rows have the same time"),
        (rows_of(LOG, slice(3)), {}, "only 3 days"),
        (rows_of(LOG, [0, *range(70)]), {}, "--rows: 1 rows have the time of an earlier one"),
        (rows_of(LOG, [*range(70)] * 2), {}, "--rows: 70 rows"),
        (without(LOG, "date") | {"period": np.arange(70)}, {}, "--time-unit: the log's times are plain numbers"),
        (LOG, {"life": 3}, "--life: 3 needs a unit"),
        (LOG, {"life": None, "lifetimes": {"duration": [3, 4]}}, "--duration-unit: say what unit"),
        (LOG, {"step_length": 5}, "--step-length: 5 needs a unit"),
        (LOG, {"step_length": "2h"}, "a step holds one; pass at most 4"),
        (LOG, {"step_length": "11min", "pattern": "weekday"}, "do not divide evenly"),
        (LOG, {"pattern": "hour"}, "needs periods shorter than a day"),
        (LOG, {"pattern": "daily"}, "--pattern: must be auto, none, hour, weekday or both"),
        (LOG, {"salvage": 5}, "--salvage: no buyer would pay"),
        (LOG, {"salvage": float("nan")}, "--salvage"),
        (LOG, {"objective": "profit"}, "--objective: unknown objective"),
        (LOG, {"objective": "welfare", "prices": [2, 3]}, "--prices: a price list needs"),
        (LOG, {"prices": "2,x"}, "--prices: must be"),
        (LOG, {"starts_at": "Someday 25:00"}, "--starts-at: must be"),
        (LOG, {"pack": 0}, "--pack: must be"),
        (LOG, {"count": 0}, "--count: must be"),
        (LOG, {"values": [1, 2]}, "only one of --values and --sales"),
        (LOG, {"accepted_column": "units"}, "--accepted-column: this has no effect without --values or --offers"),
        (LOG | {"price": [2] * 70}, {"value_family": "pareto"}, "only one price was tried"),
    ],
)
def test_bad_input_is_refused_by_name(log, options, message, fit):
    with pytest.raises(pe.InputError, match=message):
        fit(log, **options)


@pytest.mark.parametrize("pack", [6, 2.5])
def test_gaps_between_baskets_are_not_taken_for_closed_days(pack, fit):
    log = without(daily(0, buyers=2, prices=PRICES[:1]), "visitors")
    log = rows_of(log | {"units": pack * log["units"]}, log["units"] > 0)
    with pytest.raises(pe.InputError, match=r"--gaps zero .* --gaps skip"):
        fit(log)
    assert rate(fit(log, gaps="zero")) == pytest.approx(log["units"].sum() / 730, rel=0.02)


@pytest.mark.parametrize(("buyers", "cautioned"), [(3, True), (60, False)])
def test_a_log_that_hides_the_prices_at_which_nothing_sold_gets_a_caution(buyers, cautioned, fit):
    log = without(hourly(0, buyers=buyers), "stockout")
    for form, expected in ((log, False), (receipts(log), cautioned), (rows_of(log, log["units"] > 0), cautioned)):
        assert any("does not show the price" in each for each in fit(form, gaps="zero").cautions) == expected
