"""What the user is told about the market that was made of a fit."""

import numpy as np

from perishable_env.markets.market import Market
from perishable_env.support.numerals import significant
from perishable_shop.fitting.demand import cautions, steps
from perishable_shop.fitting.demand.market import CANDIDATES, Shop, listed_prices, value_points
from perishable_shop.fitting.demand.occasions import LEAST_OCCASIONS
from perishable_shop.fitting.demand.result import Caution, DemandFit
from perishable_shop.fitting.settings import Settings


def about_terms(fit: DemandFit, settings: Settings) -> list[Caution]:
    """The cautions that depend on what is asked of the market."""
    if settings.objective == "revenue":
        prices = listed_prices(fit, settings)
        return cautions.about_edges(
            prices, fit.demand[np.isin(fit.points, prices)], settings.salvage, fit.prices.listed
        )
    text = (
        "Welfare needs what buyers would pay at most, which the log shows only between "
        f"{significant(fit.points[0], 6)} and {significant(fit.points[-1], 6)}. A table gives each buyer the "
        "highest of those prices that they would pay, so its welfare is a lower bound, as is the advice's; "
        "a family's rests on its tail, which is a guess. "
        "A welfare market has no price list, and its prices can fall below those tried."
    )
    return [Caution(text)]


def about_occasions(fit: DemandFit) -> list[str]:
    """The prices that were tried too seldom to be advised."""
    seldom = [significant(price, 6) for price in fit.prices.listed.tolist() if fit.prices.is_seldom(price)]
    if not seldom:
        return []
    return [
        f"Tried on fewer than {LEAST_OCCASIONS} separate occasions like those of the usual price, and so never "
        f"advised: {', '.join(seldom)}."
    ]


def about_timing(shop: Shop, market: Market) -> list[str]:
    """What a step and a buyer are."""
    fit = shop.fit
    timing = shop.timing
    over_time = shop.fit.over_time
    lines = []
    if shop.settings.uncertain:
        lines.append(
            f"The values are one of {CANDIDATES} plausible fits, which differ in how many would pay each price."
        )
    if shop.settings.pack > 1:
        lines.append(f"An item is a pack of {shop.settings.pack:,} units, and the market's prices are for one pack.")
    if timing is None or over_time is None:
        return lines
    chance = max(float(pattern.max()) for _, pattern, _ in market.traffic.parts)
    lines.append(f"One step is {shop.step_length}, with a chance of a buyer of up to {chance:.2f}.")
    lowest_price = shop.candidate_prices[0] if market.prices else fit.points[0]
    if chance * float(market.values.rate(lowest_price)) > 2 * steps.ROUGHLY_POISSON:
        lines[-1] += " That makes sales steadier than a Poisson stream; a shorter --step-length is truer."
    if not market.traffic.is_steady:
        weekly = not (over_time.traffic == over_time.traffic[0]).all()
        lines.append(f"Step 1 begins at {over_time.week.name(timing.start, weekly)}; --starts-at moves it.")
    if not timing.counts_all:
        lowest = significant(fit.points[value_points(fit, shop.settings)[0]], 6)
        reason = (
            "Sales alone cannot tell few keen buyers from many reluctant ones"
            if fit.buyers is None
            else "A step for each visitor would make the market too slow"
        )
        lines.append(f"{reason}, so a buyer is anyone who would pay {lowest}. That changes no price and no revenue.")
    return lines
