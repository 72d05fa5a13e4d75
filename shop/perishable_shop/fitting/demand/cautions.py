"""What an analyst must hear before acting on a fit."""

from dataclasses import replace

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_env.support.numerals import significant
from perishable_shop.fitting.demand.checks import slope_at
from perishable_shop.fitting.demand.curves import Curve
from perishable_shop.fitting.demand.likelihoods import BinomialCounts
from perishable_shop.fitting.demand.model import Model
from perishable_shop.fitting.demand.result import Caution, DemandFit
from perishable_shop.fitting.demand.stretches import Stretches
from perishable_shop.fitting.demand.week import DAY

_LEAST_RANGE = 0.05
_LEAST_DEVIATION = 0.015
"""The highest price must pass the lowest by the first of these, and prices' logarithms deviate by the second."""
_FEW = 20
_ALWAYS = 0.95
_MOST_UNLISTED = 0.05
_FAR_TOO_UNLISTED = 0.2
_ONLY_AT_RANDOM = "Only prices that were set at random rule that out."
OFFERS_MAY_FOLLOW = Caution(
    f"If keener buyers were offered other prices than the rest, the fit is biased. {_ONLY_AT_RANDOM}"
)
SALES_MAY_FOLLOW = Caution(
    "If prices followed demand, as with markdowns on slow days or promotions with advertising, the fit is biased: "
    f"it credits the price with all that came with it. {_ONLY_AT_RANDOM}"
)
NOT_RANDOM = Caution(
    "The log's prices do not look as if they were set at random, so the fit may credit them with whatever else changed "
    "at the same times. The intervals allow for some of that. Try a new price for a while before you rely on it."
)


def about_prices(fit: DemandFit, model: Model) -> list[Caution]:
    """Whether the log shows what price does. `model` has every pattern that could be mistaken for that."""
    low = model.prices.min()
    high = model.prices.max()
    weights = model.likelihood.exposure
    logs = np.log(model.prices)
    whole = model.price_deviation
    if fit.elasticity is None or _hardly_varied(model):
        span = f"{significant(low, 6)} to {significant(high, 6)}, with a standard deviation of {whole:.1%}"
        text = (
            f"The price hardly varied ({f'it was always {significant(low, 6)}' if low == high else span}), so this log "
            "cannot tell how sales respond to it. Do not change a price on this fit: first try some that differ by 10% "
            "or more."
        )
        return [Caution(text, rules_out_advice=True)]
    found = _about_size(model)
    for _ in range(20):  # Taking out each pattern's means in turn leaves what none of them explains.
        for entry in model.patterns.values():
            logs = logs - (np.bincount(entry, logs * weights) / np.maximum(np.bincount(entry, weights), 1e-300))[entry]
    if model.patterns and np.sqrt(np.average(logs**2, weights=weights)) < 0.3 * whole:
        text = (
            "The price mostly followed the hour or the weekday, so its effect cannot be told from theirs. "
            "Do not change a price on this fit: first try different prices at the same times."
        )
        found.append(Caution(text, rules_out_advice=True))
    return found


def _hardly_varied(model: Model) -> bool:
    return bool(
        model.prices.max() < model.prices.min() * (1 + _LEAST_RANGE) or model.price_deviation < _LEAST_DEVIATION
    )


def about_slope(fit: DemandFit, model: Model) -> list[Caution]:
    """Whether sales fall with price. If not, a biased log is likelier than buyers who do not care."""
    if fit.elasticity is None or _hardly_varied(model):
        return []
    estimate, least, most = fit.elasticity
    if most > -0.005:
        finding = (
            f"Sales do not {'clearly ' * (estimate < -0.005)}fall with price in this log: the elasticity is "
            f"{estimate:+.2f} ({least:+.2f} to {most:+.2f})."
        )
        with_time = np.corrcoef(np.log(model.prices), model.likelihood.clusters)[0, 1]
        if fit.over_time is not None and fit.over_time.trend is not None and abs(with_time) > 0.7:
            text = (
                f"The price {'rose' if with_time > 0 else 'fell'} over the log, so its effect cannot be told from a "
                f"trend in demand. {finding} Do not change a price on this fit."
            )
            return [Caution(text, rules_out_advice=True)]
        if fit.over_time is not None and fit.over_time.has_random_prices and least < 0:
            return [Caution(f"{finding} That is a reason to raise the price only if it was set regardless of demand.")]
        text = f"{finding} The highest price may look best only for want of evidence. Do not raise a price on this fit."
        return [Caution(text, rules_out_advice=True)]
    if fit.held_out is not None and fit.held_out.verdict != "better":
        text = (
            "On held-out data the fit does not clearly beat a model in which price has no effect, "
            "so take its prices as something to try."
        )
        return [Caution(text)]
    return []


def about_weekdays(fit: DemandFit, model: Model, free: Curve) -> list[Caution]:
    """Whether the price's effect looks quite different when weekdays are not compared like with like."""
    if fit.elasticity is None or "weekday" not in model.patterns:
        return []
    pooled = replace(model, patterns={name: entry for name, entry in model.patterns.items() if name != "weekday"})
    slope = slope_at(pooled.fit(free), fit.prices.usual)
    estimate, low, high = fit.elasticity
    if low <= slope <= high or abs(slope - estimate) < 0.25 * max(abs(estimate), 1):
        return []
    text = (
        f"{'Lower' if slope < estimate else 'Higher'} prices came on the busier weekdays. Across all days the "
        f"elasticity would seem to be {slope:+.2f}, but among like weekdays it is {estimate:+.2f}, which the fit uses. "
        "--pattern hour or none drops the weekdays, and credits the price with the difference."
    )
    return [Caution(text)]


def _about_size(model: Model) -> list[Caution]:
    """The intervals take the estimates to be about normal, which needs more than a few sales or refusals."""
    data = model.likelihood
    counts = {"sales": data.counts.sum() / data.dispersion}
    if isinstance(data, BinomialCounts):
        counts["refusals"] = (data.exposure - data.counts).sum() / data.dispersion
    scarcest = min(counts, key=counts.__getitem__)
    if counts[scarcest] >= _FEW:
        return []
    text = f"The log has too few {scarcest} for its intervals to be trusted. Do not act on this fit alone."
    return [Caution(text, rules_out_advice=True)]


def about_unlisted(rows: Stretches) -> list[Caution]:
    """In a log that lists only sales, a spell without any between two prices may have had either, or a third."""
    sold = rows.take(rows.units > 0)
    if np.diff(sold.starts // DAY)[np.diff(sold.prices) != 0].all():  # A day has one price, which any sale shows.
        rows = rows.merged(rows.starts // DAY)
    selling = np.flatnonzero(rows.units > 0)
    spells = np.diff(np.cumsum(rows.lengths * (rows.units == 0) * ~rows.sold_out)[selling])
    share = spells[np.diff(rows.prices[selling]) != 0].sum() / rows.lengths.sum()
    if share < _MOST_UNLISTED:
        return []
    text = (
        f"For {share:.0%} of the time the log does not show the price, since nothing sold between two different ones. "
        "High prices go unseen most, so the fit overstates sales at them, and understates those at low ones. Export "
        "a row for every period, with its price even if nothing sold."
    )
    return [Caution(text, rules_out_advice=bool(share >= _FAR_TOO_UNLISTED))]


def about_sell_outs(model: Model, listed: Floats) -> list[Caution]:
    """The low prices at which the log has little but lower bounds."""
    data = model.likelihood
    highest = None
    for price in listed:
        rows = (model.prices <= price) & (data.exposure > 0)
        if rows.any() and data.at_least[rows].mean() >= _ALWAYS:
            highest = price
    if highest is None:
        return []
    text = (
        f"Nearly every day at a price of {significant(highest, 6)}{' or less' * bool(highest > listed[0])} sold out. "
        "Demand there is the curve's guess, and could be far from it: only more stock on such days can tell."
    )
    return [Caution(text)]


def about_edges(prices: Floats, demand: Floats, salvage: float, tried: Floats) -> list[Caution]:
    """Whether the best of a market's prices is at an end of them, and whether any was never tried."""
    untried = []
    at_edge = []
    best = int(np.argmax((prices - salvage) * demand))
    if len(outside := prices[(prices < tried[0]) | (prices > tried[-1])]):
        untried.append(
            f"{len(outside):,} of the --prices are outside those tried, {significant(tried[0], 6)} to "
            f"{significant(tried[-1], 6)}. Demand there is the curve's guess, which the log cannot check."
        )
    if len(prices) > 1 and best in (0, len(prices) - 1):
        side, stock = ("highest", "Even with ample stock") if best else ("lowest", "With ample stock")
        at_edge.append(
            f"{stock}, the best price is the {side} on the list, {significant(prices[best], 6)}. "
            "One beyond it may earn more, but only trying it can tell."
        )
    return [*map(Caution, untried), *(Caution(text, is_minor=True) for text in at_edge)]
