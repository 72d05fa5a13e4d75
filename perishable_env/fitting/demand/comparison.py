"""Every family's fit to a log, the choice among them, and resampled fits."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from perishable_env.fitting.demand import checks, curves
from perishable_env.fitting.demand.curves import Curve
from perishable_env.fitting.demand.likelihoods import Trials
from perishable_env.fitting.demand.model import Fitted, Model
from perishable_env.fitting.demand.prices import Prices
from perishable_env.fitting.demand.result import DemandFit, FamilyFit
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError
from perishable_env.support.numerals import significant

RESAMPLES = 119
"""The third from each end of so many bounds a 95% interval."""
FOLDS = 5
_POINTS = 60
_GOLDEN = (5**0.5 - 1) / 2
Level = Callable[[Fitted, Floats | None], float]
"""The factor that turns a curve, fitted with these weights, into demand."""


class Wanted(NamedTuple):
    """What the user asked of a fit."""

    family: str = "auto"
    prices: Floats | None = None
    """In place of those that were tried."""
    pattern: str = "auto"


class Families(NamedTuple):
    """The curves that can be fitted to some data, and why the others cannot."""

    curves: dict[str, Curve]
    unfit: dict[str, str]
    flat: Curve
    free: Curve

    @property
    def supple(self) -> Curve:
        """One that leaves little of the price's effect in the residuals."""
        return self.curves.get("table") or self.curves["lognormal"]


class Clusters(NamedTuple):
    """How a log's clusters are resampled and held out."""

    sizes: Floats
    """How many independent observations each stands for."""
    blocks: Ints
    """Those in one block are resampled together."""
    folds: Ints

    @property
    def block_sizes(self) -> Floats:
        """How many independent observations each block stands for."""
        return np.bincount(self.blocks, self.sizes) / np.bincount(self.blocks)

    def draws(self) -> Iterator[Floats]:
        """The weights of each resample, always the same ones.

        They are Rubin's Bayesian bootstrap, which unlike drawing with replacement never loses a price or an hour.
        """
        rng, sizes = np.random.default_rng(0), self.block_sizes
        for _ in range(RESAMPLES):
            yield (rng.gamma(sizes) / sizes)[self.blocks]


def families_of(model: Model, prices: Prices) -> Families:
    """The curves for these data."""
    data, seen, knots = model.likelihood, None, prices.knots
    highest = float(model.prices[data.counts > 0].max())
    if isinstance(data, Trials):
        refused = model.prices[(data.counts < data.exposure) & ~data.at_least]
        share = float(np.clip(data.counts.sum() / data.exposure.sum(), 1e-9, 0.999))
        seen = curves.Evidence(prices.usual, share, float(refused.min(initial=model.prices.max())), highest)
    found = curves.shapes(prices.usual, knots, highest) if seen is None else curves.shares(seen, knots)
    unfit = {}
    if len(knots) == 1:
        unfit = dict.fromkeys(found.keys() - {"table"}, "only one price was tried")
    elif data.at_least[model.prices < knots[1]].all():
        unfit["table"] = f"every period at a price under {significant(knots[1], 6)} sold out"
    elif len(knots) == 2 and seen is None:
        unfit["lognormal"] = "two prices cannot tell its two parameters"
    flat = curves.FLAT if seen is None else curves.flat_share(seen)
    kept = {family: curve for family, curve in found.items() if family not in unfit}
    return Families(kept, dict(sorted(unfit.items())), flat, curves.free_slope(prices.usual, seen))


def compare(
    model: Model, families: Families, prices: Prices, clusters: Clusters, wanted: Wanted, level: Level
) -> tuple[DemandFit, Fitted]:
    """Fit, choose, resample and check. Also returns the best family's fit."""
    if wanted.family in families.unfit:
        raise InputError(f"--value-family: {wanted.family} cannot be fitted: {families.unfit[wanted.family]}")
    points = _points(prices.listed if wanted.prices is None else np.union1d(prices.listed, wanted.prices))
    fits = {family: model.fit(curve) for family, curve in families.curves.items()}
    aics = {family: 2 * (len(each.theta) - each.log_likelihood) for family, each in fits.items()}
    rivals = [family for family in fits if wanted.family in ("auto", family)]
    best = min(rivals, key=lambda family: round(aics[family], 2))
    akaike = np.exp([(aics[best] - aics[family]) / 2 for family in rivals])
    akaike /= akaike.sum()

    # Where buyers are not counted, the market gets a table in any case, and an average is steadier than a winner.
    is_counted = isinstance(model.likelihood, Trials)
    weights = {best: 1.0} if is_counted else dict(zip(rivals, akaike.tolist(), strict=True))
    candidates = {
        family: FamilyFit(
            {name: float(value) for name, value in each.curve.describe(each.theta).items()},
            level(each, None) * each.share(points),
            each.log_likelihood * (model.likelihood.grain if is_counted else 1),
            aics[family],
            weights.get(family, 0.0),
        )
        for family, each in fits.items()
    }
    demand = np.sum([each.weight * each.demand for each in candidates.values()], axis=0)

    # Each family has its share of the resamples, evenly spread, so that doubt about the family is in the intervals.
    turns = np.searchsorted(np.cumsum(akaike)[:-1], (np.arange(RESAMPLES) + 0.5) * _GOLDEN % 1)
    resamples = np.empty((RESAMPLES, len(points)))
    for row, turn, draw in zip(resamples, turns, clusters.draws(), strict=True):
        near = fits[rivals[turn]]
        refit = model.fit(near.curve, draw, near)
        row[:] = level(refit, draw) * refit.share(points)

    chosen, slope, held = fits[best], None, None
    if len(prices.listed) > 1:
        slope = checks.elasticity(model, families.free, prices.usual, clusters.draws(), clusters.block_sizes.sum() - 2)
        if clusters.sizes.sum() >= 2 * FOLDS and np.ptp(clusters.folds) > 0:
            held = checks.held_out(model, chosen.curve, families.flat, clusters.folds, clusters.sizes)
    seen = checks.seen_demand(model, chosen, level(chosen, None))
    return DemandFit(prices, points, demand, best, candidates, families.unfit, resamples, slope, held, seen), chosen


def _points(prices: Floats) -> Floats:
    between = np.array([float(f"{price:.6g}") for price in np.linspace(prices[0], prices[-1], _POINTS)])
    return np.union1d(prices, between[(prices[0] < between) & (between < prices[-1])])
