"""Buyers' values from prices that they took or refused."""

from dataclasses import replace

import numpy as np

from perishable_env.fitting.demand import cautions, prices
from perishable_env.fitting.demand.comparison import FOLDS, Clusters, Wanted, compare, families_of
from perishable_env.fitting.demand.likelihoods import Trials
from perishable_env.fitting.demand.model import Model
from perishable_env.fitting.demand.result import DemandFit
from perishable_env.fitting.demand.scatter import with_scatter
from perishable_env.logs.records import Offers
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError

_MANY_ROWS = 10 * FOLDS


def fit_offers(offers: Offers, wanted: Wanted, notes: list[str]) -> DemandFit:
    """Fit every family by maximum likelihood. Prices must be positive, and every row must have a buyer."""
    if not offers.accepted.any():
        raise InputError("--offers: no offer was accepted, so the log shows no price at which anything sells")
    offered, buyers = prices.pooled(offers.prices), offers.accepted + offers.refused
    tried = prices.tried(offered, buyers, notes)
    rows = _model(offered, offers.accepted, buyers)
    families = families_of(rows, tried)
    grain = max(with_scatter(rows, families.supple).likelihood.grain, 1.0) if np.median(buyers) > 1 else 1.0
    if grain > 1:
        notes.append(
            f"The counts scatter {grain:.1f} times as much as independent buyers'; the intervals allow for it."
        )

    # Buyers with the same price, answer and fold are alike, and make one cluster.
    distinct, at = np.unique(offered, return_inverse=True)
    answers = np.stack([offers.accepted, offers.refused])
    counts = np.zeros((len(distinct), 2, FOLDS))
    np.add.at(counts, at, _by_fold(answers).transpose(1, 0, 2))
    place, refused, folds = np.nonzero(counts)
    sizes = counts[place, refused, folds]
    model = _model(distinct[place], sizes * (1 - refused), sizes)
    model = replace(model, likelihood=replace(model.likelihood, grain=grain))
    clusters = Clusters(sizes / grain, np.arange(len(sizes)), folds)
    fit = compare(model, families, tried, clusters, wanted, lambda fitted, weights: 1.0)[0]._replace(buyers=1.0)
    return fit._replace(cautions=[*cautions.about_prices(fit, model), cautions.OFFERS_MAY_FOLLOW])


def _model(offered: Floats, accepted: Floats, buyers: Floats) -> Model:
    return Model(Trials(accepted, buyers, np.zeros(len(buyers), np.bool_), np.arange(len(buyers))), offered)


def _by_fold(answers: Floats) -> Floats:
    """From shape (2, rows) to (2, rows, folds): whole rows at random, or where they are few, their buyers."""
    rng, rows = np.random.default_rng(0), answers.shape[1]
    if rows >= _MANY_ROWS:
        return answers[:, :, None] * np.eye(FOLDS)[rng.permutation(rows) % FOLDS]
    whole = np.ceil(np.minimum(answers, 1e15)).astype(np.int64)
    return rng.multinomial(whole, [1 / FOLDS] * FOLDS) * (answers / np.maximum(whole, 1))[:, :, None]
