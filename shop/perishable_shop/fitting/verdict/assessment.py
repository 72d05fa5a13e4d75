"""The best prices against the usual one.

The prices are chosen once, for the best fit. The same prices then meet each plausible demand, and the spread of
their gains gives the interval and the p-value.
"""

from dataclasses import replace

import numpy as np
from scipy import interpolate, special

from perishable_env.support.arrays import Floats
from perishable_env.support.numerals import significant
from perishable_shop.fitting.demand.market import Shop, listed_prices
from perishable_shop.fitting.demand.occasions import LEAST_OCCASIONS
from perishable_shop.fitting.demand.result import DemandFit, Interval
from perishable_shop.fitting.verdict.experiment import propose_test
from perishable_shop.fitting.verdict.payoffs import Comparison
from perishable_shop.fitting.verdict.result import NEGLIGIBLE, WORTHWHILE, Verdict

_SIGNIFICANT = 0.05
_NODES = 10
"""The demands at which a fixed price's sales are computed. They are interpolated between those."""


def assess(shop: Shop, is_counted: bool) -> Verdict:
    """The verdict on a shop's usual price. `is_counted` is whether the user gave the stock."""
    unknown = Verdict(
        usual_price=shop.usual,
        best_price=shop.usual,
        prices=tuple(shop.candidate_prices),
        caution=_main_caution(shop.fit),
        confidence=shop.settings.confidence,
        experiment=propose_test(shop, is_informative=False),
        items=sum(group["count"] for group in shop.items),
        pack=shop.settings.pack,
        is_counted=is_counted,
        objective=shop.settings.objective,
        free_prices=shop.why_prices_stay_free(),
    )
    if (obstacle := _obstacle(shop)) is not None:
        return replace(unknown, caution=obstacle)
    comparison = Comparison(shop, shop.candidate_prices)
    if (obstacle := _unsupported_opening(shop, comparison.opening_price)) is not None:
        return replace(unknown, caution=obstacle)

    usual, sold = comparison.usual(with_sales=True)
    takings = float(usual[0] + comparison.market.salvage * sold[0])
    best_single = _fixed_price_payoffs(shop, comparison)

    def judged(comparison: Comparison) -> Verdict:
        gains = comparison.best().payoff - usual
        gain, p_value = interval_of_change(gains, shop.fit.freedom)
        most, _ = interval_of_change(np.maximum(gains, best_single - usual), shop.fit.freedom)
        is_trifle = gain.estimate < WORTHWHILE * takings and most.high < NEGLIGIBLE * takings
        return replace(
            unknown,
            best_price=comparison.opening_price,
            prices=tuple(comparison.prices),
            gain_of_best=gain,
            most_gain=max(most.high, gain.high),
            usual_takings=takings,
            p_value=1.0 if is_trifle else p_value,
            experiment=propose_test(shop, is_informative=True),
        )

    # The farthest prices are the least certain, so a smaller step can be proven where the boldest cannot.
    # The p-values are two-sided though only gains count, which pays for this second look.
    bold = judged(comparison)
    if _SIGNIFICANT <= bold.p_value < 1 and bold.free_prices is None and len(nearer := _nearer_prices(shop)) > 1:
        cautious = judged(Comparison(shop, nearer))
        if cautious.p_value < _SIGNIFICANT:
            return replace(cautious, most_gain=max(bold.most_gain, cautious.most_gain))
    return bold


def _nearer_prices(shop: Shop) -> list[float]:
    """The candidates up to about half as far from the usual price as the farthest is."""
    reach = 0.55 * max(abs(price - shop.usual) for price in shop.candidate_prices)
    return [price for price in shop.candidate_prices if shop.salvage < price and abs(price - shop.usual) <= reach]


def interval_of_change(figures: Floats, freedom: float) -> tuple[Interval, float]:
    """The 95% interval of a figure, and the two-sided p-value of its being above 0.

    The first entry is the best fit's figure, and the others are the draws'. Those are summed up as Student's
    distribution around their median, with a scale for each side. That is steadier than their quantiles, and reaches
    p-values that a count of draws cannot.
    """
    estimate = float(figures[0])
    centre = float(np.median(figures[1:]))
    deviations = figures[1:] - centre
    below = np.sqrt(2 * np.mean(np.minimum(deviations, 0) ** 2))
    above = np.sqrt(2 * np.mean(np.maximum(deviations, 0) ** 2))
    lowest, highest = np.quantile(deviations, [0.025, 0.975]) / 1.96  # Where gains level off, only a tail shows doubt.
    below = max(below, -lowest)
    above = max(above, highest)
    reach = special.stdtrit(freedom, 0.975)
    interval = Interval(
        estimate, min(float(centre - reach * below), estimate), max(float(centre + reach * above), estimate)
    )
    if min(centre, estimate) <= 0:
        return interval, 1.0
    return interval, float(2 * special.stdtr(freedom, -centre / max(below, 1e-9 * centre)))


def _fixed_price_payoffs(shop: Shop, comparison: Comparison) -> Floats:
    """Under each demand, the payoff of the best single price, even of one that was tried too seldom to be advised."""
    fit = shop.fit
    demands = np.maximum(comparison.demands, 1e-6 * comparison.demands.max())
    at_usual = demands[0, fit.points == fit.prices.usual].item()
    # What a fixed price sells depends only on the demand at it. Far beyond that of the usual price, all sells.
    nodes = np.union1d(at_usual * np.geomspace(1 / 8, 4, _NODES), at_usual)
    sold = comparison.sold_at_one_price(nodes)
    sold_at = interpolate.PchipInterpolator(np.append(0, nodes), np.append(0, sold))

    _, chances, gains = shop.sale_tables(demands)
    per_sale = (gains / np.maximum(chances, 1e-300))[:, 1:-1]
    is_allowed = np.isin(fit.points, listed_prices(fit, shop.settings))
    payoffs = per_sale * sold_at(np.minimum(demands, nodes[-1]))
    return payoffs[:, is_allowed].max(axis=1, initial=0)


def _obstacle(shop: Shop) -> str | None:
    """Why no gain can be estimated from this log, if none can."""
    if found := [finding.text for finding in shop.fit.findings if finding.rules_out_advice]:
        return found[0]
    if shop.settings.prices is None and len(shop.supported_prices) == 1:
        if shop.fit.prices.promoted_up_to:
            return _main_caution(shop.fit)
        return (
            f"No price but the usual one was tried on {LEAST_OCCASIONS} separate occasions. Days in a row count as "
            "one, since whatever else happened then would be credited to their price."
        )
    return None


def _unsupported_opening(shop: Shop, opening: float) -> str | None:
    """Only the user's own list can have a price that the log does not support."""
    points = shop.fit.points
    price = float(points[np.abs(points * shop.settings.pack - opening).argmin()])
    if shop.settings.objective == "welfare" or shop.fit.prices.is_supported(price):
        return None
    if price <= shop.fit.prices.promoted_up_to:
        return _main_caution(shop.fit)
    return (
        f"The best price would be {significant(price, 6)}, but the log does not have it on {LEAST_OCCASIONS} separate "
        "occasions, so what it sells is the curve's guess."
    )


def _main_caution(fit: DemandFit) -> str:
    return next(finding.text for finding in fit.findings if not finding.is_minor)
