"""A fit of offers or sales, and the advice that follows from it, in tables and JSON."""

from typing import TYPE_CHECKING, Any

from perishable_env.reports.grid import Grid, figure
from perishable_env.support.numerals import decimals_for, significant
from perishable_shop.fitting.demand.result import DemandFit, Interval, OverTime

if TYPE_CHECKING:
    from perishable_shop.fitting.fit import MarketFit
    from perishable_shop.pricing.advice import Advice

_VERDICTS = {"better": "better than", "worse": "worse than", "unclear": "about as well as"}


def families_grid(fit: "MarketFit") -> Grid:
    """Every family's fit, with the checks of the best."""
    demand = fit.demand
    assert demand is not None
    least = min(each.aic for each in demand.candidates.values())
    rows = []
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
            (name, described, figure(each.aic - least, ".1f"), *[last] * (not demand.over_time or not demand.buyers))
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
        f"Demand: {demand.over_time.days:,} {'periods' if demand.over_time.is_coarse else 'days'}"
        if demand.over_time
        else "Values from offers"
    )
    notes = [f"No {family} fit: {reason}." for family, reason in demand.unfit.items()]
    notes += _checks(demand) + (_about_time(demand.over_time) if demand.over_time else []) + _about_controls(demand)
    return Grid(f"{title}, {prices}", columns[: len(rows[0])], rows, (0, 1), notes)


def _checks(demand: DemandFit) -> list[str]:
    usual = significant(demand.prices.usual, 6)
    lines = []
    at_usual = demand.at_usual_price
    sold = f"{significant(at_usual, 3)} units a day" if demand.over_time else f"to {at_usual:.1%} of buyers"
    visitors = f", to {significant(demand.buyers, 3)} visitors" if demand.over_time and demand.buyers else ""
    lines.append(f"The usual price, {usual}, sells {sold}{visitors}.")
    if (slope := demand.elasticity) is not None:
        lines[0] += f" The elasticity there is {slope.estimate:+.2f} (95%: {slope.low:+.2f} to {slope.high:+.2f})."
    if (plain := demand.plain_elasticity) is not None and demand.over_time is not None:
        by_hour = ", with a level for each hour," * (demand.over_time.has_hours)
        lines.append(
            f"For comparison, plain Poisson regression on the periods in stock{by_hour} gives {plain:+.2f}. "
            "It ignores sell-outs, weekdays, the trend, bursts and controls."
        )
    if (held := demand.held_out) is not None:
        lines.append(
            f"On {held.folds} held-out parts of the log, the {demand.family} "
            f"predicts {_VERDICTS[held.verdict]} a model without a price effect: "
            f"the log-likelihood changes by {held.gain:+,.1f}, with a standard error of {held.se:,.1f}."
        )
    return lines


def _about_time(over_time: OverTime) -> list[str]:
    patterns = over_time.patterns
    pattern = f"varies by {' and by '.join(patterns)}" if patterns else "has no pattern over the week"
    lines = [f"Traffic {pattern}{', and is 0 when the shop is closed' * (not over_time.week.is_open.all())}."]
    lines.append(f"At its own prices, the log sold {significant(over_time.mean_sales, 3)} units a day on average.")
    if (trend := over_time.trend) is None:
        lines.append("No trend was fitted, so the market has the log's average level.")
    elif trend.is_clear:
        lines.append(
            f"Demand drifted over the log, and the market has its latest level: {1 / trend.factors.mean():.0%} of the "
            f"log's average, and {1 / trend.factors[0]:.0%} of its first."
        )
    else:
        lines.append("A trend was fitted, but does not stand out, so the log's average is taken as the latest level.")
    if over_time.sold_out:
        lines.append(f"{over_time.sold_out:,} periods sold out, and count as lower bounds on demand.")
    if over_time.dispersion != 1:
        lines.append(
            f"A day's sales have {significant(over_time.dispersion, 2)} times the variance that chance alone gives. "
            "The intervals allow for that; the market's episodes do not."
        )
    if over_time.block > 1:
        lines.append(f"Good and bad days come in runs, so the intervals count {over_time.block} in a row as one.")
    return lines


def _about_controls(demand: DemandFit) -> list[str]:
    lines = [
        f"With {each.change}, demand is {significant(each.factor.estimate, 3)} times as high "
        f"(95%: {significant(each.factor.low, 3)} to {significant(each.factor.high, 3)})."
        for each in demand.controls
    ]
    if ordinary := dict.fromkeys(f"{each.column!r} is {each.ordinary}" for each in demand.controls):
        lines.append(f"The market stands for times when {' and '.join(ordinary)}.")
    return lines


def advice_grid(fit: "MarketFit", advice: "Advice") -> Grid:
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
    is_advised = fit.verdict is not None and fit.verdict.decision == "change"
    sellers = [
        (f"{'recommended' if is_advised else 'best-looking'}, {opening}", advice.recommended, ""),
        (f"usual, always {significant(advice.usual_price, 6)}", advice.usual, ""),
        ("change", advice.change, "+"),
    ]
    rows = [
        (name, *(cell(getattr(prospect, key), decimals, sign) for key, (_, decimals) in columns.items()))
        for name, prospect, sign in sellers
    ]
    notes = [
        f"These hold only if the model does. The prices are `{advice.policy}`'s for the best fit, and follow the stock "
        f"and the time left. The 95% intervals are from {advice.resamples} plausible demands"
        + ("." if advice.is_exact else ". The market is too large for exact figures, so these are estimates.")
    ]
    if market.prices == (advice.usual_price,):
        rows = rows[1:2]
        notes = [f"These hold only if the model does. The 95% intervals are from {advice.resamples} plausible demands."]
    if market.prices and len(market.prices) > 1 and advice.opening_price == market.prices[-1]:
        notes.append("They open at the highest price on the list, so this stock might bear a higher one.")
    title = f"The model's estimate for one stock of {market.items:,} items"
    return Grid(title, ("prices", *(heading for heading, _ in columns.values())), rows, (0,), notes)


def record(fit: "MarketFit") -> dict[str, Any]:
    """What `--json` has for offers and sales."""
    advice = fit.advice
    if fit.shop is None or advice is None:
        return {}
    demand = fit.shop.fit
    over_time = fit.shop.fit.over_time
    timing = fit.shop.timing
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
    if over_time is not None and timing is not None:
        table |= {
            name: getattr(over_time, name)
            for name in ("patterns", "days", "mean_sales", "sold_out", "scatter", "block")
        }
        table["trend"] = over_time.trend and over_time.trend._asdict()
        table["controls"] = [each._asdict() | {"factor": each.factor._asdict()} for each in demand.controls]
        table["occasions"] = [{"price": price, "count": n} for price, n in (demand.prices.occasions or {}).items()]
        table["starts_at"] = over_time.week.name(timing.start)
    prospects = {
        name: {key: interval._asdict() for key, interval in getattr(advice, name)._asdict().items()}
        for name in ("recommended", "usual", "change")
    }
    verdict = fit.verdict and fit.verdict.to_dict()
    return {"verdict": verdict, "demand": table, "advice": advice._asdict() | prospects, "cautions": fit.cautions}
