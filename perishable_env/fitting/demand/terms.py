"""What the user is told about the market that was made of a fit."""

import numpy as np

from perishable_env.fitting.demand import cautions, steps
from perishable_env.fitting.demand.market import CANDIDATES, Selling, Shop, listed_prices, marks_of
from perishable_env.fitting.demand.result import DemandFit
from perishable_env.markets.market import Market
from perishable_env.support.numerals import significant


def about_terms(fit: DemandFit, selling: Selling) -> list[str]:
    """The cautions that depend on what is asked of the market."""
    if selling.objective == "revenue":
        marks = np.isin(fit.points, prices := listed_prices(fit, selling))
        return cautions.about_edges(prices, fit.demand[marks], selling.salvage, fit.prices.listed)
    return [
        "Welfare needs what buyers would pay at most, which the log shows only between "
        f"{significant(fit.points[0], 6)} and {significant(fit.points[-1], 6)}. A table gives each buyer the "
        "highest of those prices that they would pay, so its welfare is a lower bound, as is the advice's; "
        "a family's rests on its tail, which is a guess. "
        "A welfare market has no price list, and its prices can fall below those tried."
    ]


def about_pace(shop: Shop, market: Market) -> list[str]:
    """What a step and a buyer are."""
    fit, pace, rhythm, lines = shop.fit, shop.pace, shop.fit.rhythm, []
    if shop.selling.uncertain:
        lines.append(
            f"The values are one of {CANDIDATES} resampled fits, which differ in how many would pay each price."
        )
    if shop.selling.pack > 1:
        lines.append(f"An item is a pack of {shop.selling.pack:,} units, and the market's prices are for one pack.")
    if pace is None or rhythm is None:
        return lines
    chance = max(float(pattern.max()) for _, pattern, _ in market.traffic.parts)
    lines.append(f"One step is {shop.step_length}, with a chance of a buyer of up to {chance:.2f}.")
    if (
        chance * float(market.values.rate(market.prices[0] if market.prices else fit.points[0]))
        > 2 * steps.ROUGHLY_POISSON
    ):
        lines[-1] += " That makes sales steadier than a Poisson stream; a shorter --step-length is truer."
    if not market.traffic.is_steady:
        weekly = not (rhythm.traffic == rhythm.traffic[0]).all()
        lines.append(f"Step 1 begins at {rhythm.week.name(pace.start, weekly)}; --starts-at moves it.")
    if not pace.counts_all:
        lowest = significant(fit.points[marks_of(fit, shop.selling)[0]], 6)
        reason = (
            "Sales alone cannot tell few keen buyers from many reluctant ones"
            if fit.buyers is None
            else "A step for each visitor would make the market too slow"
        )
        lines.append(f"{reason}, so a buyer is anyone who would pay {lowest}. That changes no price and no revenue.")
    return lines
