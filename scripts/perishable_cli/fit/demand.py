"""A fit of offers or sales, and the advice that follows from it, in tables and JSON."""

from typing import TYPE_CHECKING, Any

from perishable_env.fitting.demand.result import DemandFit, Interval, Rhythm
from perishable_env.fitting.fit import MarketFit
from perishable_env.support.numerals import decimals_for, significant
from perishable_experiments.reports.grid import Grid, figure

if TYPE_CHECKING:
    from perishable_experiments.pricing.advice import Advice

_VERDICTS = {"better": "better than", "worse": "worse than", "unclear": "about as well as"}


def advice_for(fit: MarketFit) -> "Advice | None":
    """None for a log of values, which has no usual price."""
    if fit.shop is None:
        return None
    from perishable_experiments.pricing.advice import advise

    return advise(fit)


def families_grid(fit: MarketFit) -> Grid:
    """Every family's fit, with the checks of the best."""
    demand = fit.demand
    assert demand is not None
    least, rows = min(each.aic for each in demand.candidates.values()), []
    for family, each in demand.candidates.items():
        described = ", ".join(
            f"{key} {'near 0' if 0 < value < 1e-6 * min(demand.prices.usual, 1) else significant(value, 5)}"
            for key, value in each.parameters.items()
        )
        if each.demand[-1] > (1 - 1e-5) * each.demand[0]:
            described = "the same at every price"
        elif family == "table":
            described = f"{len(demand.prices.knots)} levels"
        elif max(each.parameters.values()) > 1e6 * max(demand.prices.usual, 1):
            described = "nearly the same at every price"
        elif each.parameters.get("median", 1) < 1e-6 * min(demand.prices.usual, 1):
            described = "nearly a Pareto"
        last = f"{each.weight:.0%}" if demand.buyers is None else f"{each.log_likelihood:,.3f}"
        name = family + " (chosen)" * (each.weight == 1)
        rows.append(
            (name, described, figure(each.aic - least, ".1f"), *[last] * (not demand.rhythm or not demand.buyers))
        )
    columns = ("family", "parameters", "AIC above best", "weight" if demand.buyers is None else "log-likelihood")
    listed = demand.prices.listed
    span = f"{significant(listed[0], 6)} to {significant(listed[-1], 6)}"
    prices = (
        f"{'a ladder of ' * demand.prices.is_ladder}{len(listed)} prices from {span}"
        if len(listed) > 1
        else "one price"
    )
    title = (
        f"Demand: {demand.rhythm.days:,} {'periods' if demand.rhythm.is_coarse else 'days'}"
        if demand.rhythm
        else "Values from offers"
    )
    notes = [f"No {family} fit: {reason}." for family, reason in demand.unfit.items()]
    notes += _checks(demand) + (_about_time(demand.rhythm) if demand.rhythm else [])
    return Grid(f"{title}, {prices}", columns[: len(rows[0])], rows, (0, 1), notes)


def _checks(demand: DemandFit) -> list[str]:
    usual, lines = significant(demand.prices.usual, 6), []
    at_usual = demand.demand[demand.points == demand.prices.usual].item()
    sold = f"{significant(at_usual, 3)} units a day" if demand.rhythm else f"to {at_usual:.1%} of buyers"
    visitors = f", to {significant(demand.buyers, 3)} visitors" if demand.rhythm and demand.buyers else ""
    lines.append(f"The usual price, {usual}, sells {sold}{visitors}.")
    if (slope := demand.elasticity) is not None:
        lines[0] += f" The elasticity there is {slope.estimate:+.2f} (95%: {slope.low:+.2f} to {slope.high:+.2f})."
    if (plain := demand.plain_elasticity) is not None and demand.rhythm is not None:
        by_hour = ", with a level for each hour," * (len(demand.rhythm.week.hours) > 1)
        lines.append(
            f"For comparison, plain Poisson regression on the periods in stock{by_hour} gives {plain:+.2f}. "
            "It ignores sell-outs and weekdays."
        )
    if (held := demand.held_out) is not None:
        lines.append(
            f"On {held.folds} held-out {'spans of time' if demand.rhythm else 'parts of the log'}, the {demand.family} "
            f"predicts {_VERDICTS[held.verdict]} a model without a price effect: "
            f"the log-likelihood changes by {held.gain:+,.1f}, with a standard error of {held.se:,.1f}."
        )
    return lines


def _about_time(rhythm: Rhythm) -> list[str]:
    pattern = f"varies by {' and by '.join(rhythm.patterns)}" if rhythm.patterns else "has no pattern over time"
    lines = [f"Traffic {pattern}{', and is 0 when the shop is closed' * (not rhythm.week.is_open.all())}."]
    if rhythm.sold_out:
        lines.append(f"{rhythm.sold_out:,} periods sold out, and count as lower bounds on demand.")
    if rhythm.scatter != 1:
        lines.append(
            f"A day's sales have {significant(rhythm.scatter, 2)} times the variance that chance alone gives. "
            "The intervals allow for that; the market's episodes do not."
        )
    if rhythm.block > 1:
        lines.append(
            f"Good and bad days come in runs, so they were resampled {rhythm.block} at a time. The market has their "
            "average; to follow a season or a trend, choose the dates with --where."
        )
    return lines


def advice_grid(fit: MarketFit, advice: "Advice") -> Grid:
    """The recommended prices beside the usual one."""
    market = fit.market
    money = max(decimals_for(advice.recommended.takings.estimate, 4), 0)
    columns = {"takings": (market.objective, money), "wasted": ("items wasted", 1)}
    if market.salvage:
        columns["net"] = ("with salvage", money)

    def cell(interval: Interval, decimals: int, sign: str) -> str:
        shown = (format(round(each, decimals) + 0.0, f"{sign},.{decimals}f") for each in interval)
        return "{} ({} to {})".format(*shown)

    opening = f"from {significant(advice.opening_price, 6)}"
    sellers = [
        (f"recommended, {opening}", advice.recommended, ""),
        (f"usual, always {significant(advice.usual_price, 6)}", advice.usual, ""),
        ("change", advice.change, "+"),
    ]
    rows = [
        (name, *(cell(getattr(prospect, key), decimals, sign) for key, (_, decimals) in columns.items()))
        for name, prospect, sign in sellers
    ]
    notes = [
        f"These hold only if the model does. The prices are `{advice.policy}`'s for the best fit, and follow the stock "
        f"and the time left. The 95% intervals are from {advice.resamples} resampled fits"
        + ("." if advice.is_exact else ", and are widened by the noise of sampled episodes.")
    ]
    if market.prices and len(market.prices) > 1 and advice.opening_price == market.prices[-1]:
        notes.append("They open at the highest price on the list, so this stock might bear a higher one.")
    title = f"The model's estimate for one stock of {market.items:,} items"
    return Grid(title, ("prices", *(heading for heading, _ in columns.values())), rows, (0,), notes)


def record(fit: MarketFit, advice: "Advice | None") -> dict[str, Any]:
    """What `--json` has for offers and sales."""
    if fit.shop is None or advice is None:
        return {}
    demand, rhythm, pace = fit.shop.fit, fit.shop.fit.rhythm, fit.shop.pace
    low, high = demand.band
    table = {
        "family": demand.family,
        "fits": {family: each._asdict() for family, each in demand.candidates.items()},
        "prices": demand.prices.listed,
        "usual_price": demand.prices.usual,
        "curve": {"prices": demand.points, "demand": demand.demand, "low": low, "high": high},
        "seen": [{"price": price, **interval._asdict()} for price, interval in demand.seen],
        "buyers": demand.buyers,
        "elasticity": demand.elasticity and demand.elasticity._asdict(),
        "plain_elasticity": demand.plain_elasticity,
        "held_out": demand.held_out and demand.held_out._asdict() | {"verdict": demand.held_out.verdict},
    }
    if rhythm is not None and pace is not None:
        table |= {name: getattr(rhythm, name) for name in ("patterns", "days", "sold_out", "scatter", "block")}
        table["starts_at"] = rhythm.week.name(pace.start)
    prospects = {
        name: {key: interval._asdict() for key, interval in getattr(advice, name)._asdict().items()}
        for name in ("recommended", "usual", "change")
    }
    return {"demand": table, "advice": advice._asdict() | prospects, "cautions": fit.cautions}
