"""The three fitters, their arguments, and what a fit does by itself."""

import inspect
import json
from dataclasses import fields
from pathlib import Path

import pytest

import perishable_env as pe
from helpers import strict_json
from perishable_cli.commands.fit import fit as command
from perishable_shop import Columns, Reading, fit_offers, fit_sales, fit_values
from perishable_shop.logs.kinds.lifetimes import LIFETIMES
from perishable_shop.logs.kinds.offers import OFFERS
from perishable_shop.logs.kinds.sales import SALES
from perishable_shop.logs.kinds.values import VALUES

PROMO = Path(__file__).parent / "inputs" / "promo.csv"


@pytest.mark.parametrize("fitter", [fit_sales, fit_offers, fit_values])
def test_a_fitter_has_at_most_20_arguments(fitter):
    assert len(inspect.signature(fitter).parameters) <= 20


def test_every_column_role_has_a_field_and_a_flag():
    roles = {role.name for kind in (SALES, OFFERS, VALUES, LIFETIMES) for role in kind.roles}
    flags = {name.removesuffix("_column") for name in inspect.signature(command).parameters if name.endswith("_column")}
    assert roles == flags == {field.name for field in fields(Columns)} - {"controls"}


def test_records_dicts_and_the_flat_form_give_the_same_market():
    log = {"a": ["1,5", "2,5", "9,0"], "b": [7, 8, 9], "kind": ["x", "x", "y"]}
    stock = {"life": 5, "step_length": 1}
    fits = [
        fit_values(log, columns=Columns(value="a"), reading=Reading(where="kind=x", decimal=","), **stock),
        fit_values(log, columns={"value": "a"}, reading={"where": ["kind=x"], "decimal": ","}, **stock),
        pe.fit_market(log, value_column="a", where="kind=x", decimal=",", **stock),
    ]
    assert [fit.market.values.mean for fit in fits] == [2, 2, 2]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"columns": {"valeu": "a"}}, "columns: there is no 'valeu'. Did you mean 'value'"),
        ({"columns": "a"}, "columns: must be a dict"),
        ({"columns": {"units": "a"}}, "--units-column: this has no effect without --sales"),
        ({"reading": {"gaps": "zero"}}, "--gaps: this has no effect without --sales"),
        ({"horizon_family": "weibull"}, "without --lifetimes"),
    ],
)
def test_bad_options_are_refused_by_name(options, words):
    with pytest.raises(pe.InputError, match=words):
        fit_values([1, 2], life=5, **options)


def test_the_command_prints_and_writes_what_the_fit_does_whatever_its_output_flags(cli):
    fit = fit_sales(PROMO, life="1d", count=40, columns={"controls": "promo"}, starts_at="Fri 08:00", name="market")
    arguments = (
        "fit",
        "--sales",
        PROMO,
        "--life",
        "1d",
        "--count",
        40,
        "--control",
        "promo",
        "--starts-at",
        "Fri 08:00",
    )
    for outputs in ((), ("--json", "fit.json", "--plot", "fit.svg")):
        assert cli(*arguments, *outputs).out.startswith(str(fit))
        assert pe.load_market("market.toml").to_dict() == fit.market.to_dict()
    assert json.loads(json.dumps(fit.to_dict())).items() <= strict_json("fit.json").items()
    assert fit.market.starts_at == "Fri 08:00"
    assert "# Verdict: the log cannot tell" in Path("market.toml").read_text()


def test_a_notebook_gets_the_report_and_its_picture_with_names_as_text():
    page = fit_values([1, 2, 4], life={"<b>melons": 5}, step_length=1)._repr_html_()
    assert "&lt;b&gt;melons" in page
    assert "<table>" in page
    assert 'src="data:image/png;base64,' in page
