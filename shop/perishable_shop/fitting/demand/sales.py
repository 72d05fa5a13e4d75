"""Values and traffic together, from a log of sales."""

from collections.abc import Sequence

import numpy as np

from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError
from perishable_shop.fitting.demand import cautions, checks, confounding, controls, curves, patterns, prices
from perishable_shop.fitting.demand.bursts import find_bursts
from perishable_shop.fitting.demand.ceiling import with_unmarked_stockouts
from perishable_shop.fitting.demand.comparison import FOLDS, compare
from perishable_shop.fitting.demand.likelihoods import PoissonCounts
from perishable_shop.fitting.demand.model import Model
from perishable_shop.fitting.demand.periods import Timeline
from perishable_shop.fitting.demand.regression import Regression, regress
from perishable_shop.fitting.demand.result import Caution, DemandFit, OverTime
from perishable_shop.fitting.demand.stretches import Stretches
from perishable_shop.fitting.demand.trend import Trend
from perishable_shop.fitting.demand.week import DAY, Week
from perishable_shop.fitting.settings import Settings
from perishable_shop.logs.records import Sales

LEAST_DAYS = 5


def demand_from_sales(timeline: Timeline, sales: Sales, settings: Settings, notes: list[str]) -> DemandFit:
    """Fit every family, beside the trend, the controls, and the patterns that the data show.

    Args:
        timeline: The log's stretches of time.
        sales: Its rows. Other columns that are not controls are asked about if they could bias the fit.
        settings: What the user asked for.
        notes: Receives a line for everything that is assumed.
    """
    rows = timeline.stretches
    has_visitors = bool(rows.visitors.any())
    rows = rows._replace(prices=prices.pooled(rows.prices)).take(~rows.is_empty | has_visitors)
    rows, about_stockouts = with_unmarked_stockouts(rows)
    _check(rows, has_visitors)
    doubts = [Caution(timeline.doubt, rules_out_advice=True)] if timeline.doubt else []
    doubts += about_stockouts
    rows = _by_hour_and_price(rows, timeline.week)

    regression = regress(rows, timeline, sales, settings)
    model, fitted, _, _ = regression.buying
    # Where the prices are those that buyers chose, large orders are the rule.
    if not has_visitors and timeline.doubt is None and (bursts := find_bursts(model, fitted)).any():
        in_burst = bursts[model.likelihood.clusters]
        regression = regress(rows.take(~in_burst), timeline, sales, settings)
        kind = "periods" if timeline.period > DAY else "days"
        share = rows.units[in_burst].sum() / rows.units.sum()
        notes.append(
            f"Bursts were left out: {bursts.sum():,} of the {len(bursts):,} {kind}, with {share:.0%} of the units, "
            "sold far more than the others explain. The market stands for times without one."
        )
    notes += regression.notes
    fit = _fit_curves(regression, timeline, settings, doubts)
    return fit if has_visitors else fit._replace(plain_elasticity=_plain_elasticity(rows, timeline, fit.prices))


def _fit_curves(regression: Regression, timeline: Timeline, settings: Settings, doubts: Sequence[Caution]) -> DemandFit:
    """Choose among the families, and gather all that speaks against the result."""
    model, flexible, noise, _ = regression.buying
    visits = regression.visits
    families = regression.families
    tried = regression.prices
    free = model.fit(families.free)
    is_random = confounding.prices_look_random(model, regression.is_ordinary)
    if promotion := confounding.unmarked_promotion(model, free, noise, tried):
        tried = tried._replace(promoted_up_to=promotion.highest_price)
    bias = 0.0 if is_random else confounding.possible_bias(model)

    # Short runs are held out in turn, since nothing could predict the trend over a long one.
    days = model.likelihood.size
    folds = np.arange(days) // int(np.clip(days // (2 * FOLDS), 1, 7)) % FOLDS
    fit, best = compare(model, families, tried, noise, folds, np.ones(days), settings, regression.level, bias)

    traffic = regression.weekly_traffic(best)
    fit = fit._replace(
        buyers=float(traffic.mean()) if visits else None,
        over_time=_over_time(timeline, traffic, regression, is_random),
        controls=controls.effects_of(regression.controls, model, free, noise),
    )
    sales_fall = fit.elasticity is not None and fit.elasticity.high < 0
    findings = [
        *doubts,
        *([promotion.caution] if promotion else []),
        *cautions.about_prices(fit, regression.unsettled),
        *confounding.about_following(model, flexible, noise, is_suspected=not (is_random and sales_fall)),
        *(confounding.about_visitors(visits.model, visits.fitted, visits.noise) if visits else []),
        *cautions.about_slope(fit, model),
        *cautions.about_weekdays(fit, model, families.free),
        *cautions.about_sell_outs(model, tried.listed),
        cautions.SALES_MAY_FOLLOW if is_random else cautions.NOT_RANDOM,
    ]
    return fit._replace(findings=findings)


def _check(rows: Stretches, has_visitors: bool) -> None:
    if not rows.units.any():
        raise InputError("--sales: nothing was sold, so the log shows no price at which anything sells")
    if (days := len(np.unique(rows.starts[~rows.sold_out] // DAY))) < LEAST_DAYS:
        raise InputError(
            f"--sales: only {days} days have a period that did not sell out, and a fit needs {LEAST_DAYS}. "
            "If the stock-out column marks the periods that were in stock, swap its yes and no"
            if rows.sold_out.any()
            else f"--sales: the log has only {days} days or longer periods, and a fit needs {LEAST_DAYS}"
        )
    if has_visitors and (over := np.count_nonzero(rows.units > rows.visitors)):
        raise InputError(
            f"--visitors-column: {over:,} periods sold more units than they had visitors, but here a buyer takes one "
            "at most; count orders with --units-column, or pass --visitors-column none"
        )


def _by_hour_and_price(rows: Stretches, week: Week) -> Stretches:
    """One row for each day, hour and price. A row that sold out stays by itself, since it is only a lower bound."""
    alone = np.where(rows.sold_out, np.arange(len(rows.starts)), -1)
    return rows.merged(rows.starts // DAY, week.hours[week.locate(rows.starts)[1]], rows.prices, alone)


def _over_time(timeline: Timeline, traffic: Floats, regression: Regression, is_random: bool) -> OverTime:
    price_side = regression.buying
    traffic_side = regression.traffic_side
    data = price_side.model.likelihood
    day_variance = data.day_variance if isinstance(data, PoissonCounts) else 0.0
    drift = traffic_side.trend
    if drift is not None and price_side.trend is not None and price_side is not traffic_side:
        is_clear = drift.is_clear or price_side.trend.is_clear
        drift = Trend(
            drift.days, drift.factors * price_side.trend.factors, is_clear, drift.seen * price_side.trend.seen
        )
    rows = timeline.stretches
    whole_days = rows.lengths.sum() / DAY / timeline.week.is_open.mean()  # With the hours in which the shop is closed.
    levels = data.information(price_side.fitted.log_rates).levels
    return OverTime(
        week=timeline.week,
        traffic=traffic / traffic.mean(),
        patterns=tuple(name for name in traffic_side.model.patterns if name != "level"),
        trend=drift,
        days=data.size,
        period=max(timeline.period, DAY),
        mean_sales=float(rows.units.sum() / whole_days),
        sold_out=int(data.at_least.sum()),
        dispersion=data.dispersion + day_variance * data.counts.sum() / data.size,
        noise=price_side.noise,
        daily_error=float(np.sqrt(price_side.noise.scale / np.mean(levels[-max(data.size // 4, LEAST_DAYS) :]))),
        has_hours=timeline.period < DAY and len(timeline.week.hours) > 1,
        has_random_prices=is_random,
    )


def _plain_elasticity(rows: Stretches, timeline: Timeline, tried: prices.Prices) -> float | None:
    """What a textbook regression gives, for an analyst to check the log against."""
    rows = rows.take(~rows.sold_out)
    if len(tried.listed) == 1 or not rows.units.any() or np.ptp(rows.prices) == 0:
        return None
    possible = patterns.possible_patterns(rows, timeline.week, timeline.period)
    by_hour = {name: entry for name, entry in possible.items() if name != "weekday"}
    data = PoissonCounts(rows.units, rows.lengths / DAY, rows.sold_out, np.zeros(len(rows.units), np.int64))
    return checks.slope_at(Model(data, rows.prices, by_hour).fit(curves.free_slope(tried.usual, None)), tried.usual)
