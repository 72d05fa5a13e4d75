"""`fit_market` on Python's own tables."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import perishable_env as pe

DAY = datetime.datetime(2024, 3, 1)
SPANS = [datetime.timedelta(hours=hours) for hours in (30, 12, 5, 50)]
VALUES = {"item": ["a", "b", "a"], "bid": [1.125, 950.0, 0.1]}
BY_DURATION = {"duration": SPANS, "perished": [True, True, False, True]}
BY_DATES = {"start": [DAY] * 4, "end": [DAY + span for span in SPANS], "status": ["expired", "expired", "sold", "dead"]}
FRAMES = [dict, pd.DataFrame, pl.DataFrame, pl.LazyFrame, pa.table, lambda data: pd.DataFrame(data).to_dict("records")]


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("lifetimes", [BY_DURATION, BY_DATES])
def test_frames_give_what_files_give(frame, lifetimes, fit):
    options = {"step_length": datetime.timedelta(minutes=30), "horizon_family": "table", "count": 3}
    expected = fit("bid\n1.125\n950\n0.1\n", "excel-durations.xlsx", **options).market
    assert fit(frame(VALUES), frame(lifetimes), **options).market.to_dict() == expected.to_dict()


@pytest.mark.parametrize("column", [list, np.array, pd.Series, pl.Series])
def test_one_column_alone(column, values):
    assert values(column([1.125, 950.0])) == [1.125, 950]


@pytest.mark.parametrize("frame", [dict, pd.DataFrame, pl.DataFrame])
@pytest.mark.parametrize("missing", [None, float("nan")])
def test_missing_entries_are_bad_rows(frame, missing, fit):
    log = frame({"bid": [2.0, missing, 4.0]})
    with pytest.raises(pe.InputError, match="values, row 2, column 'bid'"):
        fit(log)
    assert fit(log, skip_bad_rows=True).rows["values"][1:3] == (3, 2)


def test_categories_indexes_and_time_zones(fit):
    start = pd.to_datetime(["2024-03-30 12:00"] * 2).tz_localize("Europe/Berlin")
    frame = pd.DataFrame({"product": pd.Categorical(["a", "b"]), "end": start + pd.Timedelta(hours=24)}, index=start)
    market = fit(lifetimes=frame.rename_axis("start"), group_column="product", count={"a": 2}, step_length="1h").market
    assert (market.labels, market.counts.tolist(), market.mean_horizon) == (["a", "b"], [2, 10], 24)


@pytest.mark.parametrize(
    ("log", "words"),
    [({"bid": [1], "a": [1, 2]}, "equally long"), ({"bid": 3}, "a list"), (3, "a path"), ({}, "no rows")],
)
def test_what_is_no_table(log, words, fit):
    with pytest.raises(pe.InputError, match=words):
        fit(log)


def test_importing_the_package_loads_no_reader(python):
    assert python("import sys, perishable_env\nprint({'pyarrow', 'pandas'} & set(sys.modules))") == "set()\n"
