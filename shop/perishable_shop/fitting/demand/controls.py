"""Columns of other things that moved demand, such as promotions, as regressors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.numerals import significant
from perishable_shop.fitting.demand.model import VAGUE, Covariate, Fitted, Model
from perishable_shop.fitting.demand.periods import Timeline
from perishable_shop.fitting.demand.result import ControlEffect, Interval
from perishable_shop.fitting.demand.stretches import Stretches
from perishable_shop.fitting.demand.trend import Noise
from perishable_shop.fitting.demand.uncertainty import linearised
from perishable_shop.fitting.demand.week import DAY
from perishable_shop.logs.records import Extra

MOST_LEVELS = 5
"""A column with at most so many different numbers is taken as labels, each with an effect of its own."""


class Control(NamedTuple):
    """A column as regressors, which are 0 at its ordinary value."""

    name: str
    columns: Floats
    """Shape (rows, effects)."""
    effects: list[str]
    """What each regressor stands for, such as "'promo' on"."""
    ordinary: str
    """The ordinary value in words."""
    amounts: Floats | None
    """Each row's number, unless the column holds text."""
    has_labels: bool
    """Whether each different entry has an effect of its own."""

    @property
    def key(self) -> str:
        """Its name among a model's covariates."""
        return f"control {self.name}"

    @property
    def labels(self) -> Ints:
        """Each row's label: 0 for the ordinary one, and for a column of numbers."""
        if not self.has_labels:
            return np.zeros(len(self.columns), np.int64)
        return np.column_stack([1 - self.columns.sum(axis=1), self.columns]).argmax(axis=1)


class Joiner:
    """Gives each stretch the mean of the log's rows in its hour, or if there are none, in the nearest hour."""

    def __init__(self, timeline: Timeline, rows: Stretches) -> None:
        def hour_of(times: Ints) -> Ints:
            # A gap of 1,000 between days makes the same day's hours the nearest.
            hours = timeline.week.hours[timeline.week.locate(times)[1]] * (timeline.period < DAY)
            return times // DAY * 1000 + hours

        hours, self._hour = np.unique(hour_of(timeline.row_times), return_inverse=True)
        self._nearest = np.searchsorted((hours[:-1] + hours[1:]) / 2, hour_of(rows.starts))
        self._sizes = np.bincount(self._hour)

    def means(self, values: Floats | Flags) -> Floats:
        """From a number for each row of the log to one for each stretch."""
        return (np.bincount(self._hour, values) / self._sizes)[self._nearest]


def control_of(name: str, extra: Extra, joiner: Joiner) -> Control | None:
    """The column as regressors, or None if it is the same in every stretch."""
    distinct, codes, counts = np.unique(extra.values, return_inverse=True, return_counts=True)
    if extra.labels or len(distinct) <= MOST_LEVELS:
        words = _words_for(distinct, extra.labels)
        shares = np.column_stack([joiner.means(codes == code) for code in range(len(distinct))])
        ordinary = _ordinary_label(shares, words)
        kept = [code for code in range(len(distinct)) if code != ordinary and np.ptp(shares[:, code]) > 0]
        joint = " " if words == ["off", "on"] else " = "
        effects = [f"{name!r}{joint}{words[code]}" for code in kept]
        numbers = None if extra.labels else joiner.means(np.nan_to_num(extra.values))
        return Control(name, shares[:, kept], effects, words[ordinary], numbers, has_labels=True) if kept else None

    is_missing = np.isnan(extra.values)
    known = extra.values[~is_missing]
    commonest = np.where(np.isnan(distinct), 0, counts).argmax()
    centre = float(distinct[commonest] if counts[commonest] > len(known) / 2 else known.mean())
    amounts = joiner.means(np.where(is_missing, centre, extra.values))
    largest = float(np.abs(amounts).max()) or 1.0  # The squares of huge numbers would overflow.
    if not 0 < (deviation := largest * float(np.std(amounts / largest))) < np.inf:
        return None
    columns = [(amounts - centre) / deviation]
    effects = [f"{significant(deviation, 2)} more of {name!r}"]
    if np.ptp(gaps := joiner.means(is_missing)) > 0:
        # If most cells are empty, as in a column of discounts, that is what is ordinary.
        columns.append(gaps - (gaps.mean() > 0.5))
        effects.append(f"an empty cell in {name!r}")
    ordinary_words = "empty" if gaps.mean() > 0.5 else significant(centre, 3)
    return Control(name, np.column_stack(columns), effects, ordinary_words, amounts, has_labels=False)


def _ordinary_label(shares: Floats, words: list[str]) -> int:
    """The label that the market stands for. `shares`, of shape (rows, labels), is how much of each a row has."""
    in_order = shares.argmax(axis=1)
    changes = np.count_nonzero(np.diff(in_order))
    if changes == len(words) - 1 > 1:  # Labels that never return, such as years, are part of the trend.
        return int(in_order[-1])
    time = shares.mean(axis=0)
    absent = [code for code, word in enumerate(words) if word in ("off", "empty", "0", "''") and time[code] >= 0.25]
    return absent[0] if absent and changes > 1 else int(time.argmax())


def _words_for(entries: Floats, labels: Sequence[str] | None) -> list[str]:
    """What to call a column's different entries. Yes and no, however they were written, are on and off."""
    if not labels and entries.tolist() == [0, 1]:
        return ["off", "on"]
    return [
        "empty" if np.isnan(entry) else repr(labels[int(entry)]) if labels else significant(entry, 6)
        for entry in entries
    ]


def with_controls(model: Model, controls: list[Control]) -> Model:
    """The model with these covariates too."""
    added = {each.key: Covariate(each.columns, np.full(len(each.effects), VAGUE)) for each in controls}
    return replace(model, covariates={**model.covariates, **added})


def effects_of(controls: list[Control], model: Model, fitted: Fitted, noise: Noise) -> list[ControlEffect]:
    """The factor by which each regressor multiplies demand, with its 95% interval."""
    if not controls:
        return []
    covariance = linearised(model, fitted, model.log_curve(fitted.curve, fitted.theta)[1], noise).covariance
    errors = np.sqrt(covariance.diagonal()[len(fitted.theta) :])
    return [
        ControlEffect(
            each.name, effect, Interval(*np.exp(log + 1.96 * error * np.array([0, -1, 1])).tolist()), each.ordinary
        )
        for each in controls
        for effect, log, error in zip(
            each.effects, fitted.effects[each.key], errors[model.places[each.key]], strict=True
        )
    ]
