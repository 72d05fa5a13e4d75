"""The small logs in `inputs`, each of which a reader that guesses gets wrong."""

import pytest

import perishable_env as pe


@pytest.mark.parametrize(
    ("log", "options", "mean", "left_out"),
    [
        ("where-values.csv", {"where": "product!=melons"}, 4.5, 2),
        ("where-values.csv", {"where": "price>=10"}, 11, 2),
        ("subtotals-excel.csv", {}, 7.75, 2),
        ("subtotals-excel.csv", {"where": "product!=melons"}, 4.5, 4),
        ("total-then-count.csv", {}, 11.25, 2),
        ("total-unlabelled.csv", {}, 11.25, 1),
        ("total-unlabelled.csv", {"totals": "keep"}, 18, 0),
        ("thousands-point-euro.csv", {"decimal": ","}, 1375, 0),
        ("thousands-point-comma-file.csv", {"decimal": ","}, 1375, 0),
        ("title-bid-eur.csv", {"decimal": ","}, 13.31, 0),
        ("title-bid-eur.csv", {"value_column": "bid, EUR"}, 13.31, 0),
        ("id-usd.csv", {}, 25, 0),
        ("id-usd.csv", {"value_column": "USD"}, 25, 0),
        ("currency-column.csv", {"where": "currency=USD"}, 13, 3),
        ("bid-count.csv", {"value_column": "hammer"}, 158.75, 0),
        ("quantity-column.csv", {"weight_column": "quantity"}, 650 / 111, 0),
        ("quantity-column.csv", {"weight_column": "none"}, 65 / 3, 0),
        ("missing-prices.csv", {"skip_bad_rows": True}, 11, 2),
        ("year-headers.csv", {"value_column": "2024"}, 2350 / 3, 0),
        ("year-headers.csv", {"value_column": 2023}, 880, 0),
        ("side-note.xlsx", {}, 11.25, 0),
    ],
)
def test_values(log, options, mean, left_out, fit):
    result = fit(log, **options)
    account = result.rows["values"]
    assert (result.market.values.mean, account.read - account.used) == pytest.approx((mean, left_out))
    assert sum(account.left_out.values()) == left_out


@pytest.mark.parametrize(
    ("log", "options", "mean", "censored"),
    [
        ("outcome-column.csv", {"perished": "expired"}, 8.5, 6),
        ("is-sold.csv", {"censored_column": "is_sold"}, 9, 3),
        ("is-sold.csv", {"event_column": "is_sold", "perished": 0}, 9, 3),
        ("age-column.csv", {"duration_column": "followup"}, 436 / 3, 1),
        ("serial-dates.csv", {"start_column": "listed_date", "end_column": "removed"}, 19 / 3, 1),
        ("late-entry.csv", {"entry_column": "entry"}, 5, 0),
        ("late-entry.csv", {"entry_column": "none"}, 8, 0),
        ("counted-lifetimes.csv", {"weight_column": "count"}, 1.26, 0),
        ("start-end-dates.csv", {}, 7 / 4 + 3 / 4 + 4, 2),
        ("clock-durations.csv", {"step_length": "5min"}, (18 + 27 + 38) / 3, 1),
        ("excel-durations.xlsx", {"step_length": "30min"}, (24 + 60 + 100) / 3, 1),
        ("text-events.csv", {"perished": "expired"}, 25 / 3, 4),
        ("status-1-2.csv", {"perished": "2"}, 8.5, 3),
    ],
)
def test_lifetimes(log, options, mean, censored, fit):
    result = fit(lifetimes=log, horizon_family="table", **options)
    assert (result.market.mean_horizon, result.horizons[0].censored) == pytest.approx((mean, censored))


@pytest.mark.parametrize(
    ("log", "options", "words"),
    [
        ({"values": "thousands-point-euro.csv"}, {}, "1.25 or 1250.*--decimal"),
        ({"values": "thousands-point-comma-file.csv"}, {}, "1.25 or 1250.*--decimal"),
        ({"values": "title-bid-eur.csv"}, {}, "one column.*or two.*--decimal"),
        ({"values": "error-cells.xlsx"}, {}, "row 22.*#N/A.*--skip-bad-rows.*20"),
        ({"values": "currency-column.csv"}, {}, "USD.*JPY"),
        ({"values": "formatted-currencies.xlsx"}, {"skip_bad_rows": True}, "in ¥"),
        ({"values": "bid-count.csv"}, {}, "--value-column.*hammer"),
        ({"values": "quantity-column.csv"}, {}, "--weight-column.*quantity"),
        ({"values": "missing-prices.csv"}, {}, "row 3.*--skip-bad-rows"),
        ({"values": "year-headers.csv"}, {}, "--value-column.*2023.*2024"),
        ({"lifetimes": "outcome-column.csv"}, {}, "listing_status.*--perished"),
        ({"lifetimes": "is-sold.csv"}, {"event_column": "is_sold"}, "--censored-column"),
        ({"lifetimes": "age-column.csv"}, {}, "--duration-column.*age.*followup"),
        ({"lifetimes": "serial-dates.csv"}, {}, "--start-column and --end-column"),
        ({"lifetimes": "late-entry.csv"}, {}, "--entry-column.*entry"),
        ({"lifetimes": "counted-lifetimes.csv"}, {}, "--weight-column.*count"),
        ({"lifetimes": "text-events.csv"}, {}, "withdrawn.*--perished"),
        ({"lifetimes": "text-events.csv"}, {"perished": "expird"}, "Did you mean 'expired'"),
        ({"lifetimes": "status-1-2.csv"}, {}, "--perished"),
        ({"lifetimes": "clock-durations.csv"}, {"step_length": 15}, "15min or 15h"),
        ({"lifetimes": "one-group-all-censored.csv"}, {"group_column": "product"}, "'honey'.*'product!=honey'"),
        (
            {"lifetimes": "unnamed-group.csv"},
            {"group_column": "product", "horizon_family": "weibull"},
            "'berries'.*--where 'product!=berries'",
        ),
    ],
)
def test_questions_and_refusals(log, options, words, fit):
    with pytest.raises(pe.InputError, match=words):
        fit(**log, **options)


def test_a_log_that_where_passed_by_is_named(fit):
    result = fit("where-values.csv", "where-lifetimes.csv", where="product=melons")
    assert (result.values.mean, result.rows["lifetimes"].used) == (11, 4)
    assert any("where-lifetimes.csv has no column 'product'" in note for note in result.notes)


def test_error_cells_are_counted(fit):
    assert sum(fit("error-cells.xlsx", skip_bad_rows=True).rows["values"].left_out.values()) == 20


def test_the_advice_leaves_a_group_out(fit):
    result = fit(lifetimes="one-group-all-censored.csv", group_column="product", where="product!=honey")
    assert result.market.labels == ["melons"]


def test_a_uniform_ends_where_the_data_do(fit):
    horizon = fit(lifetimes="uniform-3-7.csv", horizon_family="uniform").market.groups[0].horizon
    assert horizon.spec == {"family": "uniform", "low": 3, "high": 7}


def test_a_constant_hazard_counted_from_day_0_is_mhr(fit):
    result = fit(lifetimes="same-day-zeros.csv")
    plain = fit(lifetimes="same-day-zeros.csv", counted_from=1)
    assert (result.horizons[0].hazard.looks_mhr, result.market.is_mhr, plain.horizons[0].hazard.looks_mhr) == (1, 1, 1)
    assert (result.horizons[0].curve[0], plain.horizons[0].curve[0]) == pytest.approx((240 / 294, 195 / 294))
