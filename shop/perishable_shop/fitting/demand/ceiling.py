"""Stock-outs that no column marks. They show as many periods that sold exactly the most that any did."""

import numpy as np

from perishable_env.support.numerals import significant
from perishable_shop.fitting.demand.result import Caution
from perishable_shop.fitting.demand.stretches import Stretches

_MOST_SHARE = 0.6
"""If more of the periods reached the ceiling, the log says too little of demand."""


def with_unmarked_stockouts(rows: Stretches) -> tuple[Stretches, list[Caution]]:
    """The rows with those at such a ceiling marked as sold out, and what to tell the user.

    That is safe even if the guess is wrong: demand in those periods was at least what they sold.
    """
    most = rows.units.max(initial=0)
    at_most = rows.units == most
    count = np.count_nonzero(at_most)
    just_below = np.count_nonzero(rows.units == rows.units[~at_most].max(initial=-1))
    if rows.sold_out.any() or most < 3 or count < max(5, 0.05 * len(at_most), 2 * int(just_below)):
        return rows, []
    finding = f"{count:,} periods sold exactly {significant(most)} units and none sold more, as if the stock ran out."
    if at_most.mean() > _MOST_SHARE:
        text = f"{finding} The fit then understates demand, most at low prices: try a larger stock for a while."
        return rows, [Caution(text, rules_out_advice=True)]
    text = f"{finding} They count as lower bounds on demand. If others ran out too, mark all with --stockout-column."
    return rows._replace(sold_out=at_most), [Caution(text)]
