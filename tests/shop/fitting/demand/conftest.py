import pytest

import perishable_env as pe
from perishable_shop.fitting.demand import comparison


@pytest.fixture
def few_resamples(monkeypatch):
    """For tests that do not look at intervals."""
    monkeypatch.setattr(comparison, "RESAMPLES", 8)


@pytest.fixture
def fit(few_resamples):
    """Fits a sales log, for items that last three days."""
    return lambda log, **options: pe.fit_market(sales=log, **{"life": "3d"} | options)
