"""Buyers' values from prices that they took or refused."""

from dataclasses import replace

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError
from perishable_shop.fitting.demand import cautions, prices
from perishable_shop.fitting.demand.comparison import FOLDS, compare, families_of
from perishable_shop.fitting.demand.dispersion import with_dispersion
from perishable_shop.fitting.demand.likelihoods import BinomialCounts
from perishable_shop.fitting.demand.model import Model
from perishable_shop.fitting.demand.result import DemandFit
from perishable_shop.fitting.demand.trend import Noise
from perishable_shop.fitting.demand.uncertainty import Level
from perishable_shop.fitting.settings import Settings
from perishable_shop.logs.records import Offers

_MANY_ROWS = 10 * FOLDS


def demand_from_offers(offers: Offers, settings: Settings, notes: list[str]) -> DemandFit:
    """Fit every family by maximum likelihood. Prices must be positive, and every row must have a buyer."""
    if not offers.accepted.any():
        raise InputError("--offers: no offer was accepted, so the log shows no price at which anything sells")
    offered = prices.pooled(offers.prices)
    buyers = offers.accepted + offers.refused
    tried = prices.tried(offered, buyers, notes)
    rows = _model(offered, offers.accepted, buyers)
    families = families_of(rows, tried)
    dispersion = (
        max(with_dispersion(rows, families.flexible).likelihood.dispersion, 1.0) if np.median(buyers) > 1 else 1.0
    )
    if dispersion > 1:
        notes.append(
            f"The counts vary {dispersion:.1f} times as much as independent buyers'; the intervals allow for it."
        )

    # Buyers with the same price, answer and fold are alike, and make one cluster.
    distinct, at = np.unique(offered, return_inverse=True)
    answers = np.stack([offers.accepted, offers.refused])
    counts = np.zeros((len(distinct), 2, FOLDS))
    np.add.at(counts, at, _by_fold(answers).transpose(1, 0, 2))
    place, refused, folds = np.nonzero(counts)
    sizes = counts[place, refused, folds]
    model = _model(distinct[place], sizes * (1 - refused), sizes)
    model = replace(model, likelihood=replace(model.likelihood, dispersion=dispersion))
    one_buyer = Level(1.0, np.zeros(0))
    fit, _ = compare(model, families, tried, Noise(), folds, sizes / dispersion, settings, lambda _: one_buyer)
    findings = [*cautions.about_prices(fit, model), *cautions.about_slope(fit, model), cautions.OFFERS_MAY_FOLLOW]
    return fit._replace(buyers=1.0, findings=findings)


def _model(offered: Floats, accepted: Floats, buyers: Floats) -> Model:
    return Model(BinomialCounts(accepted, buyers, np.zeros(len(buyers), np.bool_), np.arange(len(buyers))), offered)


def _by_fold(answers: Floats) -> Floats:
    """From shape (2, rows) to (2, rows, folds): whole rows at random, or where they are few, their buyers."""
    rng = np.random.default_rng(0)
    rows = answers.shape[1]
    if rows >= _MANY_ROWS:
        return answers[:, :, None] * np.eye(FOLDS)[rng.permutation(rows) % FOLDS]
    whole = np.ceil(np.minimum(answers, 1e15)).astype(np.int64)
    return rng.multinomial(whole, [1 / FOLDS] * FOLDS) * (answers / np.maximum(whole, 1))[:, :, None]
