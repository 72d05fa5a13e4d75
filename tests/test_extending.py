"""The recipes in docs/architecture.md are whole, and a step that a contributor has missed is named."""

import dataclasses
import inspect

import numpy as np
import pytest

import perishable_baselines
import perishable_env as pe
import perishable_shop
from helpers import ROOT
from perishable_cli.commands.fit import fit
from perishable_env.markets import horizon_families, value_families
from perishable_env.markets.scaling import scale_market
from perishable_env.markets.schema import Positive
from perishable_shop.logs.kinds.lifetimes import LIFETIMES
from perishable_shop.logs.kinds.offers import OFFERS
from perishable_shop.logs.kinds.sales import SALES
from perishable_shop.logs.kinds.values import VALUES


class Gompertz(horizon_families.HorizonFamily):
    shape: Positive
    scale: Positive

    def survival(self, steps):
        return np.exp(-self.shape * np.expm1(steps / self.scale))


@pytest.fixture
def market_of_a_new_family(monkeypatch):
    monkeypatch.setitem(horizon_families.FAMILIES, "gompertz", Gompertz)
    horizon = {"family": "gompertz", "shape": 0.1, "scale": 10}
    return pe.Market({"family": "exponential", "mean": 5}, [{"count": 3, "horizon": horizon}])


def test_a_new_horizon_family_needs_only_its_survival(market_of_a_new_family):
    market = market_of_a_new_family
    mean = np.exp(-0.1 * np.expm1(np.arange(200) / 10)).sum()
    pe.save_market(market.with_truth(market), "new.toml")
    assert pe.load_market("new.toml").true_market.mean_horizon == pytest.approx(mean)
    assert scale_market(market, lives=2).mean_horizon == pytest.approx(2 * mean, abs=1)
    lives = [horizon.mean for horizon in pe.widen(market).groups[0].horizon.candidates]
    assert min(lives) < 0.8 * mean < mean * 1.05 < max(lives)


def test_fit_refuses_a_horizon_family_that_it_has_not_been_taught(market_of_a_new_family):
    lifetimes = {"hours": [3, 5, 8, 9, 12, 14], "perished": ["yes"] * 6}
    with pytest.raises(pe.InputError, match="--horizon-family"):
        perishable_shop.fit_values({"value": [1, 2, 3, 4]}, lifetimes=lifetimes, horizon_family="gompertz")


def test_the_manual_lists_every_family_and_baseline():
    markets = (ROOT / "docs/markets.md").read_text()
    baselines = (ROOT / "docs/baselines.md").read_text()
    assert [name for name in (*horizon_families.FAMILIES, *value_families.FAMILIES) if f"`{name}`" not in markets] == []
    assert [name for name in perishable_baselines.ALL_NAMES if f"`{name}`" not in baselines] == []


def test_every_column_role_has_a_field_in_columns_and_a_flag():
    roles = {role.name for kind in (SALES, OFFERS, VALUES, LIFETIMES) for role in kind.roles}
    assert roles <= {field.name for field in dataclasses.fields(perishable_shop.Columns)}
    assert {f"{name}_column" for name in roles} <= set(inspect.signature(fit).parameters)
