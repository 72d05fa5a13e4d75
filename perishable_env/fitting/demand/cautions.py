"""What an analyst must hear before acting on a fit."""

from dataclasses import replace

import numpy as np
from scipy import special

from perishable_env.fitting.demand.checks import slope_at
from perishable_env.fitting.demand.curves import Curve
from perishable_env.fitting.demand.likelihoods import Trials
from perishable_env.fitting.demand.model import Model
from perishable_env.fitting.demand.result import DemandFit
from perishable_env.fitting.demand.stretches import Stretches
from perishable_env.fitting.demand.week import DAY
from perishable_env.support.arrays import Floats
from perishable_env.support.numerals import significant

_LEAST_RANGE = 0.05
_LEAST_DEVIATION = 0.015
"""The highest price must pass the lowest by the first of these, and prices' logarithms deviate by the second."""
_FEW = 20
_ALWAYS = 0.95
_MOST_UNLISTED = 0.05
_TRIAL = "Only prices that were set at random rule that out."
OFFERS_MAY_FOLLOW = f"If keener buyers were offered other prices than the rest, the fit is biased. {_TRIAL}"


def about_prices(fit: DemandFit, model: Model) -> list[str]:
    """Whether the log shows what price does. `model` has every pattern that could be mistaken for that."""
    low, high = model.prices.min(), model.prices.max()
    weights = model.likelihood.exposure
    logs = np.log(model.prices)
    whole = _deviation(logs - np.average(logs, weights=weights), weights)
    if fit.elasticity is None or high < low * (1 + _LEAST_RANGE) or whole < _LEAST_DEVIATION:
        span = f"{significant(low, 6)} to {significant(high, 6)}, with a standard deviation of {whole:.1%}"
        return [
            f"The price hardly varied ({f'it was always {significant(low, 6)}' if low == high else span}), so this log "
            "cannot tell how sales respond to it. Do not change a price on this fit: first try some that differ by 10% "
            "or more."
        ]
    found = _about_size(model)
    for _ in range(20):
        for entry in model.patterns.values():
            logs = logs - (np.bincount(entry, logs * weights) / np.maximum(np.bincount(entry, weights), 1e-300))[entry]
    if model.patterns and _deviation(logs, weights) < 0.3 * whole:
        found.append(
            "The price mostly followed the hour or the weekday, so its effect cannot be told from theirs. "
            "Do not change a price on this fit: first try different prices at the same times."
        )
    estimate, least, most = fit.elasticity
    if most > -0.005:
        found.append(
            f"Sales do not {'clearly ' * (estimate < -0.005)}fall with price in this log: the elasticity is "
            f"{estimate:+.2f} ({least:+.2f} to {most:+.2f}). The market's demand cannot rise with price, so it may "
            "favour the highest price for want of evidence against it. Do not raise a price on this fit."
        )
    elif fit.held_out is not None and fit.held_out.verdict != "better":
        found.append(
            "On held-out data the fit does not clearly beat a model in which price has no effect, "
            "so take its prices as something to try."
        )
    return found


def about_weekdays(fit: DemandFit, model: Model, free: Curve) -> list[str]:
    """Whether the price's effect looks quite different when weekdays are not compared like with like."""
    if fit.elasticity is None or "weekday" not in model.patterns:
        return []
    blind = replace(model, patterns={name: entry for name, entry in model.patterns.items() if name != "weekday"})
    slope, (estimate, low, high) = slope_at(blind.fit(free), fit.prices.usual), fit.elasticity
    if low <= slope <= high or abs(slope - estimate) < 0.25 * max(abs(estimate), 1):
        return []
    return [
        f"{'Lower' if slope < estimate else 'Higher'} prices came on the busier weekdays. Across all days the "
        f"elasticity would seem to be {slope:+.2f}, but among like weekdays it is {estimate:+.2f}, which the fit uses. "
        "--pattern hour or none drops the weekdays, and credits the price with the difference."
    ]


def _about_size(model: Model) -> list[str]:
    """Resampling needs some variety: of a few sales or refusals it makes little more than copies."""
    data = model.likelihood
    counts = {"sales": data.counts.sum() / data.grain}
    if isinstance(data, Trials):
        counts["refusals"] = (data.exposure - data.counts).sum() / data.grain
    scarcest = min(counts, key=counts.__getitem__)
    if counts[scarcest] >= _FEW:
        return []
    return [f"The log has too few {scarcest} for its intervals to be trusted. Do not act on this fit alone."]


def _deviation(centred: Floats, weights: Floats) -> float:
    return float(np.sqrt(np.average(centred**2, weights=weights)))


def about_ceiling(rows: Stretches) -> list[str]:
    """Sales that stop at one number are stock that ran out."""
    most = rows.units.max()
    at_most, below = (np.count_nonzero(rows.units == each) for each in (most, most - 1))
    if rows.sold_out.any() or most < 3 or at_most < max(5, 0.05 * len(rows.units), 2 * int(below)):
        return []
    return [
        f"{at_most:,} periods sold exactly {significant(most)} units and none sold more, as if the stock ran out. "
        "The fit then understates demand, most at low prices: mark such periods with --stockout-column."
    ]


def about_unlisted(rows: Stretches) -> list[str]:
    """In a log that lists only sales, a spell without any between two prices may have had either, or a third."""
    sold = rows.take(rows.units > 0)
    if np.diff(sold.starts // DAY)[np.diff(sold.prices) != 0].all():  # A day has one price, which any sale shows.
        rows = rows.merged(rows.starts // DAY)
    selling = np.flatnonzero(rows.units > 0)
    spells = np.diff(np.cumsum(rows.lengths * (rows.units == 0) * ~rows.sold_out)[selling])
    share = spells[np.diff(rows.prices[selling]) != 0].sum() / rows.lengths.sum()
    if share < _MOST_UNLISTED:
        return []
    return [
        f"For {share:.0%} of the time the log does not show the price, since nothing sold between two different ones. "
        "High prices go unseen most, so the fit overstates sales at them, and understates those at low ones. Export "
        "a row for every period, with its price even if nothing sold."
    ]


def about_sell_outs(model: Model, listed: Floats) -> list[str]:
    """The low prices at which the log has little but lower bounds."""
    data, highest = model.likelihood, None
    for price in listed:
        rows = (model.prices <= price) & (data.exposure > 0)
        if rows.any() and data.at_least[rows].mean() >= _ALWAYS:
            highest = price
    if highest is None:
        return []
    return [
        f"Nearly every day at a price of {significant(highest, 6)}{' or less' * bool(highest > listed[0])} sold out. "
        "Demand there is the curve's guess, and could be far from it: only more stock on such days can tell."
    ]


def correlated(first: Floats, second: Floats) -> bool:
    """Whether two series rise together by more than chance would explain, at the 1% level."""
    if len(first) < 10 or min(first.std(), second.std()) < 1e-9:
        return False
    return bool(np.corrcoef(first, second)[0, 1] * np.sqrt(len(first)) > special.ndtri(0.99))


def about_following(model: Model, surprises: Floats) -> str:
    """Prices that followed demand, of which a log can show only those that answered the day before."""
    data = model.likelihood
    known = (time := data.total(data.exposure)) > 0
    logs = data.total(data.exposure * np.log(model.prices))[known] / time[known]
    if correlated(surprises[known][:-1], np.diff(logs)):
        return (
            "Prices followed demand: they rose after days that sold unusually well, and fell after poor ones. "
            "That biases the fit, usually so that buyers seem less put off by a high price than they are."
        )
    return (
        "If prices followed demand, as with markdowns on slow days or promotions with advertising, the fit is biased: "
        f"it credits the price with all that came with it. {_TRIAL}"
    )


def about_edges(prices: Floats, demand: Floats, salvage: float, tried: Floats) -> list[str]:
    """Whether the best of a market's prices is at an end of them, and whether any was never tried."""
    found, best = [], int(np.argmax((prices - salvage) * demand))
    if len(outside := prices[(prices < tried[0]) | (prices > tried[-1])]):
        found.append(
            f"{len(outside):,} of the --prices are outside those tried, {significant(tried[0], 6)} to "
            f"{significant(tried[-1], 6)}. Demand there is the curve's guess, which the log cannot check."
        )
    if len(prices) > 1 and best in (0, len(prices) - 1):
        side, stock = ("highest", "Even with ample stock") if best else ("lowest", "With ample stock")
        found.append(
            f"{stock}, the best price is the {side} on the list, {significant(prices[best], 6)}. "
            "One beyond it may earn more, but only trying it can tell."
        )
    return found
