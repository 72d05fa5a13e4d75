"""How far apart a log's rows are: by the hour, the day, the week or the month, even if a few came late."""

from typing import NamedTuple

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_shop.fitting.demand.week import DAY, FIRST_MONDAY

MONTH = 30 * DAY
"""The period of monthly rows, whose own lengths differ."""
_LEAST_ON_TIME = 0.5
"""The share of rows that must be on their usual day, for the others to count as early or late."""
_LEAST_FILLED = 0.7
"""The share of weeks or months that must have a row. Sales that are merely rare leave more gaps."""


class Spacing(NamedTuple):
    """The periods of which a log's rows could be the starts.

    Attributes:
        starts: The start of each row's period, in seconds.
        period: The seconds in a period.
        is_monthly: Whether the periods are the calendar's months.
        late: How many of the periods were dated off their usual day.
    """

    starts: Ints
    period: int
    is_monthly: bool = False
    late: int = 0

    @property
    def lengths(self) -> Floats:
        """The seconds in each row's period."""
        if not self.is_monthly:
            return np.full(len(self.starts), float(self.period))
        months = _months(self.starts // DAY)
        return (_first_days(months + 1) - _first_days(months)) * float(DAY)


def find_spacing(times: Ints) -> Spacing:
    """Find the longest period that suits these times.

    Args:
        times: Seconds from a Monday's midnight, in any order. At least two differ.

    Returns:
        The period, and each row's start.
    """
    moments, row_moments = np.unique(times, return_inverse=True)
    within_day = np.diff(moments // DAY) == 0
    if within_day.any():
        return Spacing(times, int(np.gcd.reduce(np.diff(moments)[within_day])))
    days = moments // DAY  # The hour at which a day's figures were taken does not matter.
    exact = int(np.gcd.reduce(np.diff(days)))
    if exact < 7 and (found := _as_weeks(days) or _as_months(days)):
        return found._replace(starts=found.starts[row_moments])
    return Spacing(days[row_moments] * DAY, exact * DAY)


def _as_weeks(days: Ints) -> Spacing | None:
    """Rows for every one, two or four weeks, each moved to the nearest usual day."""
    period = int(np.median(np.diff(days)))
    if period not in (7, 14, 28):
        return None
    usual = int(np.bincount(days % period).argmax())
    numbers = (days - usual + period // 2) // period
    # A row that is over half a period off falls beside its neighbour, and leaves its own period empty.
    for first in np.flatnonzero(np.diff(numbers) == 0):
        if days[first] % period != usual and numbers[first] - 1 not in numbers:
            numbers[first] -= 1
        elif days[first + 1] % period != usual and numbers[first] + 1 not in numbers:
            numbers[first + 1] += 1
    due = usual + numbers * period
    if np.abs(days - due).max() > 6 or not _is_regular(numbers, days == due):
        return None
    return Spacing(due * DAY, period * DAY, late=int(np.count_nonzero(days != due)))


def _as_months(days: Ints) -> Spacing | None:
    """Rows for each month, dated about so many days after its first, or before its last."""
    if not 27 <= np.median(np.diff(days)) <= 33 and not 28 <= np.diff(days).min() <= 31:
        return None
    after_first = days - _first_days(_months(days))
    before_next = _first_days(_months(days) + 1) - days
    counts_back = np.bincount(before_next).max() > np.bincount(after_first).max()
    usual = -int(np.bincount(before_next).argmax()) if counts_back else int(np.bincount(after_first).argmax())
    following = _months(days - usual + 15)
    due = _first_days(following) + usual
    # A month's first or last working day moves by up to three days.
    is_near = np.abs(days - due) <= 3
    if np.abs(days - due).max() > 12 or not (np.diff(following) > 0).all() or is_near.mean() < _LEAST_ON_TIME:
        return None
    months = following - 1 if counts_back else following
    return Spacing(_first_days(months) * DAY, MONTH, is_monthly=True, late=int(np.count_nonzero(days != due)))


def _is_regular(numbers: Ints, on_time: Ints) -> bool:
    """Whether each period has at most one row, most have one, and most rows are on time."""
    filled = len(numbers) / (np.ptp(numbers) + 1)
    return bool((np.diff(numbers) > 0).all() and filled >= _LEAST_FILLED and on_time.mean() >= _LEAST_ON_TIME)


def _months(days: Ints) -> Ints:
    return (days + FIRST_MONDAY // DAY).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)


def _first_days(months: Ints) -> Ints:
    return months.astype("datetime64[M]").astype("datetime64[D]").astype(np.int64) - FIRST_MONDAY // DAY
