"""Headers, times and other columns, as tills write them."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import perishable_env as pe
from sales_logs import without
from till_logs import DATE, LOG, PRICE, UNITS, asked, read

RNG = np.random.default_rng(0)


@pytest.mark.parametrize(
    "header",
    [
        "Datum,Stückzahl,Einzelpreis",
        "Fecha,Unidades vendidas,Precio unitario",
        "jour,Quantite vendue,Prix unitaire",
        "дата,количество,цена",
        "销售日期,销量(千克),销售单价(元/千克)",
        "日付,数量,単価",
        "week_ending,Unit Sales,Retail Price",
        "SALE_DT,QTY,UNIT_PRC",
    ],
)
def test_headers_in_other_languages_need_no_flag(header):
    sales = read(dict(zip(header.split(","), (DATE, UNITS, PRICE), strict=True)))
    assert (sales.prices.tolist(), sales.units.tolist()) == (PRICE.tolist(), UNITS.tolist())


def test_unknown_headers_are_suggested_by_their_numbers():
    assert asked({"a": DATE, "b": UNITS, "c": PRICE}) == "--price-column c --units-column b"


MONTHS = np.arange("2019-01", "2024-01", dtype="datetime64[M]").astype("datetime64[D]")


@pytest.mark.parametrize(
    ("starts", "forms"),
    [
        *((MONTHS, {"month": form}) for form in ("%Y-%m", "%m/%Y", "%b %Y", "%b-%y", "%Y%m", "%YM%m")),
        (MONTHS, {"Jahr": "%Y", "Monat": "%B"}),
        (DATE[0] + 7 * np.arange(60), {"week": "%G-W%V"}),
        (DATE[0] + 7 * np.arange(60), {"year": "%G", "week": "%V"}),
        (DATE, {"year": "%Y", "month": "%m", "day": "%d"}),
        (DATE, {"ds": "%Y-%m-%d", "month": "%Y-%m"}),
    ],
)
def test_months_weeks_and_dates_in_parts_are_read(starts, forms):
    times = {name: [start.strftime(form) for start in starts.tolist()] for name, form in forms.items()}
    sales = read(times | without(LOG, "date"))
    assert sales.times.tolist() == starts.astype("datetime64[s]").astype(int).tolist()


def test_days_without_a_year_are_not_taken_for_months():
    with pytest.raises(pe.InputError, match="is not a date"):
        read(LOG | {"date": [day.strftime("%b-%d") for day in DATE.tolist()]})


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "Australia/Lord_Howe", "Asia/Kathmandu"])
def test_times_move_to_the_shops_clock_through_summer_time(zone):
    instants = 1_735_689_600 + np.sort(RNG.integers(0, 365 * 86_400, 400))
    local = [datetime.fromtimestamp(each, ZoneInfo(zone)).replace(tzinfo=None) for each in instants.tolist()]
    expected = np.array(local, "datetime64[s]").astype(int).tolist()
    bare = instants.astype("datetime64[s]").astype(str)
    for times, flag in ((np.char.add(bare, "Z"), zone), (instants, zone.lower()), (bare, f"{zone} from UTC")):
        assert read({"time": times, "price": [2] * 400}, timezone=flag).times.tolist() == expected
    notes = []
    assert read({"time": bare, "price": [2] * 400}, notes, timezone=zone).times.tolist() == instants.tolist()
    assert any("from UTC" in note for note in notes)


def test_dates_alone_stay_in_any_zone_and_an_unknown_zone_is_refused():
    assert read(LOG, timezone="America/Denver").times.tolist() == read(LOG).times.tolist()
    with pytest.raises(pe.InputError, match="Did you mean 'Europe/Berlin'"):
        read(LOG, timezone="Berlin")


def test_other_columns_reach_the_fit_as_numbers_or_labels():
    log = LOG | {"holiday": ["", "", "Easter"] * 20, "promo": ["1", ""] * 30, "rain": [f"{n}%" for n in range(60)]}
    log |= {"region": ["north"] * 60, "printed": DATE + 1}
    extras = read(log, control="promo", time_column="date").extras
    assert {name: (each.values[:3].tolist(), each.labels, each.is_control) for name, each in extras.items()} == {
        "holiday": ([0, 0, 1], ("", "Easter"), False),
        "promo": ([1, 0, 1], (), True),
        "rain": ([0, 1, 2], (), False),
    }
    assert list(read(log, control=["rain", "none"], time_column="date").extras) == ["rain"]
    with pytest.raises(pe.InputError, match="--control: 'units' is the --units-column"):
        read(LOG, control="units")
