"""The regression of a log's sales on all but the price: patterns, trend, controls and noise.

Without visitors, the units are Poisson counts whose rate depends on time and price. With them, the visitors are
Poisson counts that depend on time, and each buys with a chance that depends on price.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_shop.fitting.demand import controls, curves, patterns, prices, trend
from perishable_shop.fitting.demand.comparison import Families, families_of
from perishable_shop.fitting.demand.controls import Control
from perishable_shop.fitting.demand.dispersion import with_dispersion
from perishable_shop.fitting.demand.likelihoods import BinomialCounts, PoissonCounts
from perishable_shop.fitting.demand.model import Fitted, Model
from perishable_shop.fitting.demand.occasions import count_occasions
from perishable_shop.fitting.demand.periods import Timeline
from perishable_shop.fitting.demand.stretches import Stretches
from perishable_shop.fitting.demand.trend import Noise, Trend
from perishable_shop.fitting.demand.uncertainty import Level, linearised
from perishable_shop.fitting.demand.unused_columns import check_unused
from perishable_shop.fitting.demand.week import DAY, Week
from perishable_shop.fitting.settings import Settings
from perishable_shop.logs.records import Extra, Sales


class Background(NamedTuple):
    """A model whose dispersion, trend and patterns are settled, so that only the curve is left to choose."""

    model: Model
    fitted: Fitted
    """With a flexible curve."""
    noise: Noise
    trend: Trend | None


class Regression(NamedTuple):
    """A log's models."""

    buying: Background
    """Of the units, or where visitors are counted, of the share who buy."""
    visits: Background | None
    """Of the visitors, if they are counted."""
    unsettled: Model
    """The first of those without a trend, and with every pattern that the log could show."""
    week: Week
    prices: prices.Prices
    families: Families
    controls: list[Control]
    notes: list[str]

    @property
    def traffic_side(self) -> Background:
        """The model that has the patterns over the week."""
        return self.visits or self.buying

    @property
    def is_ordinary(self) -> Flags:
        """For each row, whether every control with labels has its ordinary one."""
        return ~np.any([np.zeros(len(self.unsettled.prices)), *(each.labels for each in self.controls)], axis=0)

    def weekly_traffic(self, fitted: Fitted) -> Floats:
        """Shape (7, slots): the visitors a day, or else the units where this fit's curve is 1."""
        return patterns.weekly_traffic(
            self.traffic_side.model, self.visits.fitted if self.visits else fitted, self.week
        )

    def level(self, fitted: Fitted) -> Level:
        """The factor that turns this fit's curve into units a day, on average over the week."""
        if self.visits is None:
            return _level(self.buying.model, fitted, self.week)
        return _visitors(self.visits, self.buying.model, fitted, self.week)


def regress(rows: Stretches, timeline: Timeline, sales: Sales, settings: Settings) -> Regression:
    """Settle the models of these rows of a log, of which there is one for each day, hour and price.

    Raises:
        QuestionError: If an unused column could bias the effect of the price.
    """
    notes: list[str] = []
    days, clusters = np.unique(np.floor(rows.starts / DAY), return_inverse=True)
    joiner = controls.Joiner(timeline, rows)
    named = _named_controls(sales.extras, joiner, notes)
    has_visitors = bool(rows.visitors.any())

    possible = patterns.possible_patterns(rows, timeline.week, timeline.period)
    units = Model(PoissonCounts(rows.units, rows.lengths / DAY, rows.sold_out, clusters), rows.prices, possible)
    unsettled = controls.with_controls(_conversions(rows, clusters) if has_visitors else units, named)
    tried = _tried_prices(unsettled, rows, named, sales.prices, settings, notes)
    families = families_of(unsettled, tried)
    buying = _settle(unsettled, families.flexible, days, settings)

    unused = {name: extra for name, extra in sales.extras.items() if not extra.is_control}
    if unused and len(tried.listed) > 1 and timeline.doubt is None:
        # A column that only repeats the weekday is no news, even where the fit has dropped the weekdays.
        screened = replace(buying.model, patterns=unsettled.patterns)
        check_unused(unused, joiner, screened, families.free, tried.usual, buying.noise)

    visits = None
    if has_visitors:
        arrivals = PoissonCounts(rows.visitors, rows.lengths / DAY, np.zeros_like(rows.sold_out), clusters)
        visits = _settle(
            controls.with_controls(replace(units, likelihood=arrivals), named), curves.FLAT, days, settings
        )
    return Regression(buying, visits, unsettled, timeline.week, tried, families, named, notes)


def _named_controls(extras: Mapping[str, Extra], joiner: controls.Joiner, notes: list[str]) -> list[Control]:
    named = {name: controls.control_of(name, extra, joiner) for name, extra in extras.items() if extra.is_control}
    notes += [f"The control {name!r} never varies, so it has no effect." for name in named if named[name] is None]
    return [control for control in named.values() if control is not None]


def _conversions(rows: Stretches, clusters: Ints) -> Model:
    """Units out of visitors. Rows that say nothing of that stay, without buyers, so that the days are the same."""
    told = (rows.visitors > 0) & ~rows.is_empty
    counts = BinomialCounts(rows.units * told, rows.visitors * told, rows.sold_out & told, clusters)
    return Model(counts, np.where(told, rows.prices, rows.prices[told][0]))


def _tried_prices(
    model: Model, rows: Stretches, named: list[Control], paid: Floats, settings: Settings, notes: list[str]
) -> prices.Prices:
    """The price list with each price's occasions. A promotion's price is neither usual nor tried on ordinary days."""
    told = model.likelihood.exposure > 0
    labels = [control.labels[told] for control in named]
    seen = model.prices[told]
    is_ordinary: Flags = ~np.any([np.zeros(len(seen)), *labels], axis=0)
    tried = prices.tried(seen, rows.lengths[told], notes, is_ordinary, paid)

    at_usual = np.abs(np.log(seen / tried.usual)) <= max(tried.spacing, 0.025)
    comparable = np.all([np.ones(len(seen)), *(np.isin(each, each[at_usual]) for each in labels)], axis=0)
    asked = tried.listed if settings.prices is None else np.union1d(tried.listed, settings.prices)
    counts = count_occasions(asked, seen, rows.starts[told] // DAY, comparable, tried.spacing)
    return tried._replace(occasions=dict(zip(asked.tolist(), counts.tolist(), strict=True)))


def _settle(model: Model, curve: curves.Curve, days: Floats, settings: Settings) -> Background:
    """Settle all that does not depend on the family, around a flexible curve. `days` are the clusters' dates."""
    if model.patterns:
        model = replace(model, patterns=patterns.asked_patterns(model.patterns, settings.pattern))
    has_trend = settings.trend == "auto" and trend.is_long_enough(days)
    if has_trend:
        model = with_dispersion(trend.with_trend(model, days), curve)
        model = trend.with_best_trend(model, model.fit(curve), days)
    model = with_dispersion(model, curve)
    fitted = model.fit(curve)
    if settings.pattern == "auto" and (simpler := patterns.with_needed_patterns(model, fitted)) is not model:
        model = with_dispersion(simpler, curve)
        fitted = model.fit(curve)
    noise = trend.noise_of(model, fitted)
    if not has_trend:
        return Background(model, fitted, noise, None)
    model, drift = trend.settle_level(model, fitted, days, noise)
    return Background(model, model.fit(curve), noise, drift)


def _level(model: Model, fitted: Fitted, week: Week) -> Level:
    """The mean rate a day over the week, where the curve is 1."""
    traffic = patterns.weekly_traffic(model, fitted, week)
    variance, contrast = trend.doubt_about_level(model, fitted)
    return Level(float(traffic.mean()), contrast + patterns.traffic_contrast(model, traffic, week), variance)


def _visitors(visits: Background, conversions: Model, fitted: Fitted, week: Week) -> Level:
    """The visitors a day, whose doubt is apart from that of the share who buy."""
    level = _level(visits.model, visits.fitted, week)
    covariance = linearised(visits.model, visits.fitted, visits.model.design[:, :0], visits.noise).covariance
    of_visitors = level.variance + float(level.contrast @ covariance @ level.contrast)
    of_share, contrast = trend.doubt_about_level(conversions, fitted)
    return Level(level.factor, contrast, of_visitors + of_share)
