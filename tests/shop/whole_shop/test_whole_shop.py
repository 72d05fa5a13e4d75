"""Every product of a shop at once."""

import csv
import re
import shlex
import unicodedata
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import perishable_env as pe
from helpers import strict_json
from perishable_shop import Columns, MarketFit, ProductFit, Reading, fit_sales, fit_shop
from perishable_shop.logs.kinds.catalogue import read_catalogue
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.sources import read_shop
from perishable_shop.whole_shop import fit as whole_shop
from perishable_shop.whole_shop import task
from perishable_shop.whole_shop.comparisons import benjamini_hochberg
from perishable_shop.whole_shop.file_names import file_stems
from sales_logs import daily, rows_of, without

ODD_NAME = "=<b>../up\x1b[2J"


def product(seed, days=56, **options):
    return without(daily(seed, days=days, **options), "visitors")


def shop_of(**logs):
    names = np.repeat(list(logs), [len(log["date"]) for log in logs.values()])
    first = next(iter(logs.values()))
    return {"product": names} | {column: np.concatenate([log[column] for log in logs.values()]) for column in first}


def write(path, log):
    with Path(path).open("w", newline="") as file:
        csv.writer(file).writerows([list(log), *zip(*log.values(), strict=True)])


def names_in(log, by=("product",)):
    return [each.name for each in read_shop(log, by, None, Columns(), Reading(), []).products]


def test_each_product_gets_the_fit_that_it_would_get_alone():
    log = shop_of(roll=product(1), cake=product(2, buyers=12))
    table = {"Product": ["ROLL", "cake", "pie"], "shelf life (days)": [1, 2, 3], "stock": [12, "", 5]}
    shop = fit_shop(log, "product", products=table, count=9)
    for name, life, count in (("roll", "1d", 12), ("cake", "2d", 9)):
        alone = fit_sales(log, life=life, count=count, reading={"where": f"product={name}"}, confidence=1 - shop.level)
        assert shop[name].market.to_dict() == alone.market.to_dict()
        assert shop[name].verdict.to_dict() == alone.verdict.to_dict()
    assert any("'pie'" in note for note in shop.notes)


def test_the_command_writes_a_row_for_every_product_and_a_market_for_those_fitted(cli):
    bad = product(4) | {"price": np.array(["n/a", *product(4)["price"][1:]])}
    steady = product(5, prices=[3.0])
    write("till.csv", shop_of(**{"new": product(3, days=3), ODD_NAME: product(1), "bad": bad, "Tea": steady}))
    done = cli(
        "fit",
        "--sales",
        "till.csv",
        "--by",
        "product",
        "--life",
        "1d",
        "--count",
        6,
        "--out",
        "a/b",
        "--json",
        "a.json",
    )
    assert (done.code, "\x1b" in done.out) == (0, False)
    assert sorted(path.name for path in Path().rglob("*.toml")) == ["Tea.toml", "b-up-2J.toml"]
    rows = list(csv.DictReader(Path("a/b/summary.csv").read_text().splitlines()))
    assert [(row["product"], row["verdict"]) for row in rows] == [
        ("'=<b>../up\\x1b[2J", "change"),
        ("Tea", "cannot tell"),
        ("new", "not fitted"),
        ("bad", "not fitted"),
    ]
    assert 0 < float(rows[0]["gain_low"]) < float(rows[0]["gain"]) < float(rows[0]["gain_high"])
    assert "only 3 days" in rows[2]["reason"]
    assert "row 61, column 'price'" in rows[3]["reason"]
    assert pe.load_market(f"a/b/{rows[1]['market']}").prices == (3,)
    assert strict_json("a.json")["products"][0]["product"] == ODD_NAME
    page = Path("a/b/summary.html").read_text()
    assert (page.count("<svg"), "<b>../up" in page, "&lt;b&gt;../up" in page) == (2, False, True)


def test_a_crash_in_one_product_stops_no_other(monkeypatch):
    fit_one = task.from_sales

    def crash_on_cake(logs, stock, settings, notes):
        return 1 / 0 if settings.name == "cake" else fit_one(logs, stock, settings, notes)

    monkeypatch.setattr(task, "from_sales", crash_on_cake)
    shop = fit_shop(shop_of(cake=product(1), roll=product(2)), "product", life="1d")
    assert [(each.name, each.fit is None) for each in shop.products] == [("roll", False), ("cake", True)]
    with pytest.raises(pe.InputError, match="ZeroDivisionError"):
        shop["cake"]


def test_a_question_for_most_is_asked_first_and_one_for_few_comes_last(cli):
    log = shop_of(a=product(1), b=product(2), c=rows_of(product(3), [0, *range(56)]))
    with pytest.raises(QuestionError) as caught:
        fit_shop(log, "product", life="8h")
    assert caught.value.flags == ["--open", "07:00-19:00", "--rows", "periods"]
    write("till.csv", log)
    done = cli("fit", "--sales", "till.csv", "--by", "product", "--life", "1d")
    assert (done.code, len(list(Path("markets").glob("*.toml")))) == (0, 2)
    assert shlex.split(done.out.splitlines()[-1])[-2:] == ["--rows", "periods"]


def test_lives_may_come_from_a_log_and_a_bad_cell_in_the_table_spoils_one_product():
    log = shop_of(a=product(1), b=product(2), c=product(3))
    lives = {"product": ["a"] * 3 + ["c"] * 3, "hours": [20.5, 30.5, 39, 50.5, 60.5, 69]}
    shop = fit_shop(log, "product", lifetimes=lives, products={"product": ["c"], "count": ["many"]})
    assert shop["a"].market.mean_horizon * shop["a"].market.step_seconds / 3600 == pytest.approx(30, rel=0.05)
    assert ["no shelf life" in shop.products[1].problem, "'many' is not" in shop.products[2].problem] == [True, True]


def test_a_product_too_brisk_for_the_limits_is_counted_in_packs():
    shop = fit_shop(shop_of(milk=product(1, buyers=40_000, prices=[3.0])), "product", life="30d")
    assert (shop.summary[0]["pack"], shop.summary[0]["usual_price"], shop["milk"].market.prices) == (100, 3, (300,))


def test_spellings_are_one_product_only_if_they_sell_as_one():
    log = product(1)
    assert names_in(shop_of(Roll=rows_of(log, slice(40)), roll=rows_of(log, slice(40, 56)))) == ["Roll"]
    assert names_in(shop_of(Roll=log, roll=product(2))) == ["Roll", "roll"]


def test_stores_are_fitted_apart_or_asked_about():
    one = shop_of(a=product(1), b=product(2))
    log = {name: np.tile(column, 2) for name, column in one.items()} | {"store": np.repeat(["east", "west"], 112)}
    assert names_in(log, ["product", "store"]) == ["a, east", "a, west", "b, east", "b, west"]
    with pytest.raises(QuestionError) as caught:
        fit_shop(log, "product", life="8h", count=4)
    assert caught.value.flags == ["--by", "store", "--open", "07:00-19:00"]


def test_too_many_products_are_refused_before_any_is_fitted():
    rows = np.arange(101 * 101)
    log = {"day": rows % 7, "product": rows // 101, "store": rows % 101, "price": rows % 2 + 1, "units": rows % 5}
    with pytest.raises(pe.InputError, match="10,201 products"):
        fit_shop(log, ["product", "store"], life="1d")


def test_a_products_description_is_not_taken_for_a_status():
    log = shop_of(a=product(1), b=product(2))
    assert names_in(log | {"label": np.repeat(["Void IPA", "Lager"], 56)}) == ["a", "b"]


def test_one_products_discounts_are_noticed_among_many():
    log = shop_of(**{f"p{number}": product(1) for number in range(40)})
    takings = log["price"] * log["units"] * np.where(np.arange(len(log["price"])) < 14, 0.7, 1)
    with pytest.raises(QuestionError, match="--revenue-column"):
        names_in(log | {"revenue": takings})


@pytest.mark.parametrize(
    "table",
    [
        {"Artikel": ["a"], "Haltbarkeit (Tage)": [2], "Bestand": [7]},
        {"name": ["a"], "days": [2], "opening_stock": [7]},
        {"product": ["a"], "shelf_life": ["48h"], "units": [7], "supplier": ["Mill"]},
    ],
)
def test_the_table_of_products_may_name_its_columns_in_other_words(table):
    assert read_catalogue(table, ["product"], Reading(), []) == [({0: "a"}, {"life": "2d", "count": 7})]


def test_a_gain_that_chance_could_give_among_many_is_not_advised():
    fit = fit_sales(product(1), life="1d", count=6)

    def with_p_value(name, p_value):
        shop = replace(fit.shop, verdict=replace(fit.verdict, p_value=p_value))
        return ProductFit(name, f"{name}.toml", MarketFit(*fit._replace(shop=shop)))

    p_values = {"sure": 0.001, "lucky": 0.04, "a": 0.5, "b": 0.9}
    (sure, lucky, *_), level = whole_shop._judged_together([*map(with_p_value, p_values, p_values.values())], 0.95)
    assert level == pytest.approx(0.05 / 4)
    assert [each.to_dict()["verdict"] for each in (sure, lucky)] == ["change", "cannot tell"]
    assert lucky.fit.market.prices == (fit.verdict.usual_price,)
    assert "by chance" in lucky.to_dict()["reason"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--by", "prodct", "--life", "1d"], "Did you mean 'product'"),
        (["--by", "price", "--life", "1d"], "is the --price-column"),
        (["--by", "product"], "--life: give a shelf life"),
        (["--by", "product", "--life", "3"], "none of the 1 products could be fitted"),
        (["--by", "product", "--life", "rol=1d"], "Did you mean 'roll'"),
        (["--by", "product", "--life", "1d", "--prices", "2,3"], "--prices: it suits one product"),
        (["--by", "product", "--life", "1d", "--out", "summary.csv"], "is a file"),
        (["--by", "product", "--life", "1d", "--out", "."], "is also an input"),
        (["--by", "product", "--products", "summary.csv"], "more than one count"),
        (["--life", "1d", "--jobs", "2"], "--jobs: this has no effect without --by"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(flags, message, cli):
    write("summary.csv", shop_of(roll=product(1)))
    done = cli("fit", "--sales", "summary.csv", *flags)
    assert (done.code, message in done.err) == (2, True), done.err
    assert [path.name for path in Path().iterdir() if path.name != "cache"] == ["summary.csv"]


@given(st.lists(st.floats(0, 1) | st.floats(0, 0.02), min_size=1, max_size=40))
def test_the_level_chooses_the_products_that_scipy_does(p_values):
    adjusted = stats.false_discovery_control(p_values)
    clear = np.abs(adjusted - 0.05) > 1e-9
    chosen = np.array(p_values) < benjamini_hochberg(np.array(p_values), 0.05)
    assert chosen[clear].tolist() == (adjusted < 0.05)[clear].tolist()


AWKWARD = ["Roll", "roll", "a/b", "a\\b", "a-b", "..", "CON", "nul", "é", "e\u0301", "ß", "SS", "长" * 200, "长" * 201]
LETTERS = "aAß./\\ -_:*\x00\n\u202e\u0130\u0131²"


@given(st.lists(st.sampled_from(AWKWARD) | st.text(LETTERS, max_size=4), unique=True, max_size=14))
def test_file_names_are_plain_and_differ_on_any_system(names):
    stems = file_stems(names)
    assert len({unicodedata.normalize("NFD", stem).casefold() for stem in stems}) == len(names)
    for stem in stems:
        assert not re.search(r'[\x00-\x20/\\:*?"<>|.]|^-|^(con|nul)$|^$', stem.lower())
        assert len(stem.encode()) < 120
    assert dict(zip(names, stems, strict=True)) == dict(zip(names[::-1], file_stems(names[::-1]), strict=True))
