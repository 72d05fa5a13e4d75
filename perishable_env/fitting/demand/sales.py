"""Values and traffic together, from a log of sales."""

from dataclasses import replace

import numpy as np

from perishable_env.fitting.demand import cautions, checks, curves, prices
from perishable_env.fitting.demand.comparison import FOLDS, Clusters, Wanted, compare, families_of
from perishable_env.fitting.demand.likelihoods import Stream, Trials
from perishable_env.fitting.demand.model import Fitted, Model
from perishable_env.fitting.demand.result import DemandFit, Rhythm
from perishable_env.fitting.demand.scatter import with_clear_patterns, with_scatter
from perishable_env.fitting.demand.stretches import Stretches
from perishable_env.fitting.demand.week import DAY, WEEK, Week
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError

LEAST_DAYS = 5
_PATTERNS: dict[str, tuple[str, ...] | None] = {
    "auto": None,
    "none": (),
    "hour": ("hour",),
    "weekday": ("weekday",),
    "both": ("hour", "weekday"),
}
_LEAST_WEEKS = 8
"""To resample by."""


def fit_sales(rows: Stretches, week: Week, wanted: Wanted, notes: list[str]) -> DemandFit:
    """Fit every family by maximum likelihood, with the patterns over time that the data show.

    Without visitors, units are a stream whose rate depends on time and price. With them, the visitors are a stream
    that depends on time, and each buys with a chance that depends on price.
    """
    has_visitors = bool(rows.visitors.any())
    rows = rows._replace(prices=prices.pooled(rows.prices)).take(~rows.is_empty | has_visitors)
    _check(rows, has_visitors)
    ceiling, alone = cautions.about_ceiling(rows), np.where(rows.sold_out, np.arange(len(rows.starts)), -1)
    rows = rows.merged(rows.starts // DAY, week.hours[week.locate(rows.starts)[1]], rows.prices, alone)
    days, patterns = np.unique(rows.starts // DAY, return_inverse=True)[1], _patterns(rows, week)

    stream = Model(Stream(rows.units, rows.lengths / DAY, rows.sold_out, days), rows.prices, patterns)
    model = _conversions(rows, days) if has_visitors else stream
    telling = model.likelihood.exposure > 0
    tried = prices.tried(model.prices[telling], rows.lengths[telling], notes)
    families, every_pattern = families_of(model, tried), model
    if has_visitors:
        arrivals = Stream(rows.visitors, rows.lengths / DAY, np.zeros_like(rows.sold_out), days)
        stream = _with_patterns(replace(stream, likelihood=arrivals), curves.FLAT, wanted.pattern)
        model, visits = with_scatter(model, families.supple), stream.fit(curves.FLAT)
    else:
        model = stream = _with_patterns(stream, families.supple, wanted.pattern)
        visits = None

    def level(fitted: Fitted, weights: Floats | None) -> float:
        if visits is not None:
            fitted = visits if weights is None else stream.fit(curves.FLAT, weights, visits)
        return float(_traffic(fitted, stream, week).mean())

    data, surprises = model.likelihood, _surprises(model, families.supple)
    series = [surprises, *([_surprises(stream, curves.FLAT)] if has_visitors else [])]
    runs = data.size >= 7 * _LEAST_WEEKS and any(cautions.correlated(each[:-1], each[1:]) for each in series)
    block, order = 7 if runs else 1, np.arange(data.size)
    clusters = Clusters(np.ones(data.size), order // block, order * FOLDS // data.size)
    fit, best = compare(model, families, tried, clusters, wanted, level)

    traffic = _traffic(visits or best, stream, week)
    scatter = data.grain + (data.spread * data.counts.sum() / data.size if isinstance(data, Stream) else 0)
    shown, is_coarse = tuple(name for name in stream.patterns if name != "level"), bool(np.median(rows.lengths) > DAY)
    rhythm = Rhythm(
        week, traffic / traffic.mean(), shown, data.size, int(data.at_least.sum()), scatter, block, is_coarse
    )
    return fit._replace(
        buyers=float(traffic.mean()) if has_visitors else None,
        plain_elasticity=None if has_visitors else _plain_elasticity(rows, week, tried),
        rhythm=rhythm,
        cautions=[
            *cautions.about_prices(fit, every_pattern),
            *cautions.about_weekdays(fit, model, families.free),
            *cautions.about_sell_outs(model, tried.listed),
            *ceiling,
            cautions.about_following(model, surprises),
        ],
    )


def _conversions(rows: Stretches, days: Ints) -> Model:
    """Units out of visitors. Rows that say nothing of that stay, without buyers, so that the days are the stream's."""
    told = (rows.visitors > 0) & ~rows.is_empty
    trials = Trials(rows.units * told, rows.visitors * told, rows.sold_out & told, days)
    return Model(trials, np.where(told, rows.prices, rows.prices[told][0]))


def _with_patterns(stream: Model, curve: curves.Curve, pattern: str) -> Model:
    """The stream with its scatter, and with the patterns that were asked for, or else that stand out from it."""
    if (names := _PATTERNS[pattern]) is None:
        names = tuple((clear := with_clear_patterns(with_scatter(stream, curve), curve)).patterns)
        if len(names) == len(stream.patterns):
            return clear
    elif missing := [name for name in names if name not in stream.patterns]:
        need = "periods shorter than a day" if missing[0] == "hour" else "two weeks of days or shorter periods"
        raise InputError(f"--pattern: one by {missing[0]} needs {need}")
    return with_scatter(replace(stream, patterns={name: stream.patterns[name] for name in ("level", *names)}), curve)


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


def _patterns(rows: Stretches, week: Week) -> dict[str, Ints]:
    """Each row's entry in the patterns that the log is fine and long enough to show."""
    weekdays, slots = week.locate(rows.starts)
    patterns: dict[str, Ints] = {"level": np.zeros(len(slots), np.int64)}
    if len(np.unique(week.hours[slots])) > 1:
        patterns["hour"] = week.hours[slots]
    if np.median(rows.lengths) <= DAY and np.ptp(rows.starts) >= 2 * WEEK - DAY and len(np.unique(weekdays)) > 1:
        patterns["weekday"] = weekdays
    return patterns


def _traffic(fitted: Fitted, stream: Model, week: Week) -> Floats:
    """The rate a day in each slot of the week. Where nothing ever came it is 0, and where nothing is known, typical."""
    traffic: Floats = np.exp(fitted.effects["level"]) * week.is_open
    for name, entries in (("hour", week.hours[None, :]), ("weekday", np.arange(7)[:, None])):
        if name in fitted.effects:
            entry, size = stream.patterns[name], entries.max() + 1
            known, busy = (np.bincount(entry, each, size) > 0 for each in (None, stream.likelihood.counts))
            factors = np.exp(np.append(fitted.effects[name], np.zeros(size))[:size]) * busy
            traffic = traffic * np.where(known, factors, np.median(factors[known]))[entries]
    return traffic


def _surprises(model: Model, curve: curves.Curve) -> Floats:
    """By how much each day sold more than the fit expects, in standard deviations of all days."""
    data = model.likelihood
    scores = data.total(data(model.fit(curve).log_rates)[1])
    return scores / max(float(scores.std()), 1e-2)


def _plain_elasticity(rows: Stretches, week: Week, tried: prices.Prices) -> float | None:
    """What a textbook regression gives, for an analyst to check the log against."""
    rows = rows.take(~rows.sold_out)
    if len(tried.listed) == 1 or not rows.units.any() or np.ptp(rows.prices) == 0:
        return None
    patterns = {name: entry for name, entry in _patterns(rows, week).items() if name != "weekday"}
    data = Stream(rows.units, rows.lengths / DAY, rows.sold_out, np.zeros(len(rows.units), np.int64))
    return checks.slope_at(Model(data, rows.prices, patterns).fit(curves.free_slope(tried.usual, None)), tried.usual)
