"""Whole files: made-up ones that were once misread, and three real tills."""

import shlex
from pathlib import Path

import numpy as np
import pytest

from helpers import ROOT
from perishable_shop import Columns, Reading, fit_market, fit_sales
from perishable_shop.fitting.demand.periods import stretches_of
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.sources import read_logs, read_shop

TILLS = Path(__file__).parent / "inputs" / "tills"
DATA = ROOT.parent / "shared" / "data"
DAY = 86_400
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the real tills are not here")


def timeline(path, notes=None, units=None, **reading):
    notes = [] if notes is None else notes
    sales = read_logs("sales", path, None, Columns(units=units), Reading(**reading), notes).demand
    return stretches_of(sales.take(sales.prices > 0), Reading(**reading), notes)


def as_lists(found):
    return [column.tolist() for column in (*found.stretches, found.week.is_open)]


def asked(path, **arguments):
    with pytest.raises(QuestionError) as caught:
        fit_sales(path, **{"life": "1d"} | arguments)
    return caught.value.flags


def daily_units(found):
    return found.stretches.units.sum() / found.stretches.lengths.sum() * DAY


@pytest.mark.parametrize(
    ("name", "reading", "clean"),
    [
        ("weekly-one-late", {}, "weekly-regular"),
        ("void", {}, "void-clean"),
        ("numeric-headers", {}, "void-clean"),
        ("dst-utc", {"timezone": "America/Los_Angeles"}, "dst-offset"),
    ],
)
def test_a_file_reads_as_its_clean_twin(name, reading, clean):
    assert as_lists(timeline(TILLS / f"{name}.csv", **reading)) == as_lists(timeline(TILLS / f"{clean}.csv"))


def test_weekly_rows_sell_as_much_a_day_with_one_late():
    found = timeline(TILLS / "weekly-one-late.csv")
    assert (found.period, len(found.stretches.units)) == (7 * DAY, 52)
    assert "sells 10.2 units a day" in str(fit_sales(TILLS / "weekly-one-late.csv", life="7d", count=10))


@pytest.mark.parametrize("delay", [-5, 3, 4, 6])
def test_a_weekly_row_may_be_most_of_a_week_off(delay):
    days = np.datetime64("2025-01-05") + 7 * np.arange(20)
    log = {"date": days, "price": [2, 3] * 10, "units": np.arange(90, 70, -1)}
    assert as_lists(timeline(log | {"date": days + delay * (np.arange(20) == 7)})) == as_lists(timeline(log))


def test_only_times_in_utc_get_a_note_on_the_zone():
    for name, is_noted in (("dst-utc", True), ("dst-offset", False)):
        timeline(TILLS / f"{name}.csv", notes := [])
        assert any("--timezone" in note for note in notes) == is_noted


def test_a_cancelled_order_changes_no_advice():
    verdict = fit_sales(TILLS / "void.csv", life="2d", count=40).verdict
    assert verdict.best_price == 2.5
    assert verdict.gain_of_best.low < 3.3 < verdict.gain_of_best.high < 10


def test_a_bakery_sells_within_its_opening_hours():
    path = TILLS / "daily-bakery.csv"
    arguments = {"life": "12h", "count": 20, "starts_at": "07:00"}
    assert asked(path, **arguments) == ["--open", "07:00-19:00"]
    fit = fit_sales(path, reading={"open": "07:00-19:00"}, **arguments)
    assert (fit.verdict.best_price, fit.market.starts_at) == (2.5, "Mon 07:00")
    assert fit.advice.usual.wasted.estimate == pytest.approx(1.8, abs=0.4)


@pytest.mark.parametrize(
    ("name", "flag", "answer", "elasticity"),
    [
        ("status-voided", "--voided", {"reading": {"voided": "status=voided", "rows": "transactions"}}, -1.9),
        ("list-price-and-revenue", "--revenue-column", {"columns": {"revenue": "revenue"}}, -2.13),
        ("discount-column", "--discount-column", {"columns": {"discount": "discount_pct"}}, -2.13),
    ],
)
def test_a_question_leads_to_the_right_elasticity(name, flag, answer, elasticity):
    assert asked(TILLS / f"{name}.csv", reading={"rows": "transactions"})[::2] == [flag]
    fit = fit_sales(TILLS / f"{name}.csv", life="1d", **answer)
    assert fit.demand.plain_elasticity == pytest.approx(elasticity, abs=0.01)


def test_fit_market_can_answer_every_question():
    path = TILLS / "discount-column.csv"
    fit = fit_market(sales=path, life="8h", count=5, discount_column="discount_pct", open="7-19", control="none")
    assert fit.demand.plain_elasticity == pytest.approx(-2.13, abs=0.01)
    with pytest.raises(TypeError, match="discount_colum"):
        fit_market(sales=path, life="1d", discount_colum="discount_pct")


def test_a_roll_is_not_pooled_with_a_cake():
    path = TILLS / "two-products-description.csv"
    assert asked(path, reading={"rows": "transactions"}) == ["--where", "Description=roll"]


def test_all_questions_come_at_once_and_the_last_line_runs(cli):
    rows = [
        f"{day:02}/03/2025;it's {name};{price};{20 + day};{10 * (day % 2)};ok"
        for day in range(1, 13)
        for name, price in (("a", "2,5"), ("b", "7"))
    ]
    Path("my till.csv").write_text(
        "\n".join(["day;what;price;qty;discount %;state", *rows, "02/03/2025;it's a;2,5;90;0;void"])
    )
    first = cli("fit", "--sales", "my till.csv", "--life", "8h")
    assert (first.code, first.err.splitlines()[0]) == (2, "error: there are 5 questions.")
    assert not Path("market.toml").exists()
    program, *words = shlex.split(first.err.splitlines()[-1])
    assert (program, words[:5]) == ("perishable", ["fit", "--sales", "my till.csv", "--life", "8h"])
    assert dict(zip(words[5::2], words[6::2], strict=True)) == {
        "--voided": "state=void",
        "--date-order": "dmy",
        "--discount-column": "discount %",
        "--where": "what=it's a",
        "--open": "07:00-19:00",
    }
    assert cli(*words).code == 0


def test_a_fault_behind_a_question_is_told_with_it():
    log = {"date": ["01/02/2025", "02/02/2025"], "price": [2, "two"], "units": [1, 2]}
    with pytest.raises(QuestionError, match="--date-order") as caught:
        fit_sales(log, life="1d")
    assert "'two' is not a number" in caught.value.problem


@needs_data
def test_avocados_sell_by_the_week():
    found = timeline(DATA / "avocado.csv", units="Total Volume", where="type=organic")
    assert (found.period, len(found.stretches.units)) == (7 * DAY, 361)
    assert daily_units(found) == pytest.approx(370, abs=1)
    assert asked(DATA / "avocado.csv")[:4] == ["--units-column", "Total Volume", "--where", "type=conventional"]


@needs_data
def test_invoices_are_netted_and_their_tiers_are_no_ground_for_advice():
    path = DATA / "online_retail.csv"
    assert asked(path)[:2] == ["--where", "StockCode=85123A"]
    products = read_shop(path, ["StockCode"], None, Columns(), Reading(), []).products
    assert {each.name: each.sales.units.sum() for each in products} == {
        "85123A": 38_830,
        "22423": 12_980,
        "23166": 3539,
    }
    for product in products:
        sales = product.sales.take(product.sales.prices > 0)
        assert stretches_of(sales, Reading(gaps="zero"), []).doubt is not None


@needs_data
def test_broccoli_is_read_without_a_flag():
    fit = fit_sales(DATA / "broccoli.csv", life="1d", columns={"controls": "none"})
    assert fit.demand.plain_elasticity == pytest.approx(-0.70, abs=0.01)
    assert fit.verdict.advised_price < 18
