"""Figures that dwarf all others in their column, as a slip of the hand or a 999999 for "unknown" does."""

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_shop.logs.cells import Column

_OUTLIER_RATIO = 20


def about_outliers(column: Column, values: Floats, rows: Ints | None = None) -> list[str]:
    """Point out a few entries that are far above all others.

    Args:
        column: The column to name.
        values: Its entries, or figures that were worked out from them.
        rows: The places of those entries, if they are not all the column's.

    Returns:
        One note, or none.
    """
    known = values[values > 0]
    if len(known) < 5:
        return []
    few = 1 + len(known) // 200
    top = np.sort(np.partition(known, -few - 1)[-few - 1 :])
    if not (gaps := top[1:] > _OUTLIER_RATIO * top[:-1]).any():
        return []
    problem = (
        f"gives a figure over {_OUTLIER_RATIO} times that of nearly every other row, which can sway the whole fit. "
        "If it is a mistake, mend it or leave it out with --where."
    )
    place = np.argmax(values == top[1:][gaps][0])
    return [str(column.fault(place if rows is None else rows[place], problem))]
