"""Every family's fit to a log, and the choice among them."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError
from perishable_env.support.numerals import significant
from perishable_shop.fitting.demand import checks, curves
from perishable_shop.fitting.demand.curves import Curve
from perishable_shop.fitting.demand.likelihoods import BinomialCounts
from perishable_shop.fitting.demand.model import Fitted, Model
from perishable_shop.fitting.demand.prices import Prices
from perishable_shop.fitting.demand.result import DemandFit, FamilyFit
from perishable_shop.fitting.demand.trend import Noise
from perishable_shop.fitting.demand.uncertainty import Level, plausible_demands
from perishable_shop.fitting.settings import Settings

RESAMPLES = 119
"""The draws of plausible demand. The third from each end of so many bounds a 95% interval."""
FOLDS = 5
_POINTS = 60


class Families(NamedTuple):
    """The curves that can be fitted to some data, and why the others cannot."""

    curves: dict[str, Curve]
    unfit: dict[str, str]
    flat: Curve
    free: Curve

    @property
    def flexible(self) -> Curve:
        """One that leaves little of the price's effect in the residuals."""
        return self.curves.get("table") or self.curves["lognormal"]


def families_of(model: Model, prices: Prices) -> Families:
    """The curves for these data."""
    data = model.likelihood
    seen = None
    knots = prices.knots
    highest = float(model.prices[data.counts > 0].max())
    if isinstance(data, BinomialCounts):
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
    model: Model,
    families: Families,
    prices: Prices,
    noise: Noise,
    folds: Ints,
    sizes: Floats,
    settings: Settings,
    level_of: Callable[[Fitted], Level],
    bias: float = 0.0,
) -> tuple[DemandFit, Fitted]:
    """Fit every family, choose among them, and check the choice.

    Args:
        model: The data.
        families: The curves to fit.
        prices: Those that the data tried.
        noise: That of the clusters' residuals.
        folds: For each cluster, the part with which it is held out.
        sizes: For each cluster, how many independent observations it stands for.
        settings: What the user asked for.
        level_of: Gives the factor that turns a fit's curve into demand.
        bias: The standard deviation to allow for a bias in the elasticity.

    Returns:
        The result, and the chosen family's fit.
    """
    wanted = settings.value_family
    if wanted in families.unfit:
        raise InputError(f"--value-family: {wanted} cannot be fitted: {families.unfit[wanted]}")
    points = _points(prices.listed if settings.prices is None else np.union1d(prices.listed, settings.prices))
    fits = {family: model.fit(curve) for family, curve in families.curves.items()}
    aics = {family: 2 * (len(each.theta) - each.log_posterior) for family, each in fits.items()}
    ranked = sorted(fits, key=lambda family: round(aics[family], 2))
    chosen = ranked[0] if wanted == "auto" else wanted

    # Where buyers are not counted, the market gets a table in any case, and an average is steadier than a winner.
    is_counted = isinstance(model.likelihood, BinomialCounts)
    weights = {chosen: 1.0}
    if wanted == "auto" and not is_counted:
        akaike = np.exp([(aics[chosen] - aic) / 2 for aic in aics.values()])
        weights = dict(zip(aics, (akaike / akaike.sum()).tolist(), strict=True))
    candidates = {
        family: FamilyFit(
            parameters={name: float(value) for name, value in each.curve.describe(each.theta).items()},
            demand=level_of(each).factor * each.share(points),
            log_likelihood=float(each.log_likelihoods.sum()) * (model.likelihood.dispersion if is_counted else 1),
            aic=aics[family],
            weight=weights.get(family, 0.0),
        )
        for family, each in fits.items()
    }

    best = fits[ranked[0]]
    smooth = fits[next((family for family in ranked if family != "table"), "table")]
    draws = plausible_demands(
        model,
        best,
        smooth,
        level_of(best),
        noise,
        usual=prices.usual,
        knots=prices.knots,
        points=points,
        count=RESAMPLES,
        bias=bias,
    )
    freedom = max(float(sizes.sum() - best.freedom) / noise.run_length, 2.0)
    slope = None
    held_out = None
    if len(prices.listed) > 1:
        slope = checks.elasticity(model, model.fit(families.free), prices.usual, noise, freedom)
        if sizes.sum() >= 2 * FOLDS and np.ptp(folds) > 0:
            held_out = checks.held_out(model, fits[chosen], families.flat, folds, sizes)
    fit = DemandFit(
        prices=prices,
        points=points,
        demand=np.sum([each.weight * each.demand for each in candidates.values()], axis=0),
        family=chosen,
        candidates=candidates,
        unfit=families.unfit,
        resamples=draws,
        freedom=freedom,
        elasticity=slope,
        held_out=held_out,
        seen=checks.seen_demand(model, fits[chosen], level_of(fits[chosen]).factor),
    )
    return fit, fits[chosen]


def _points(prices: Floats) -> Floats:
    between = np.array([float(f"{price:.6g}") for price in np.linspace(prices[0], prices[-1], _POINTS)])
    return np.union1d(prices, between[(prices[0] < between) & (between < prices[-1])])
