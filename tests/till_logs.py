"""One product's log, and ways to alter and read it, for the tests of what tills write."""

import numpy as np
import pytest

from perishable_shop.logs.options import Columns, Reading
from perishable_shop.logs.questions import QuestionError, ask_all
from perishable_shop.logs.sources import read_logs
from sales_logs import daily, hourly, receipts, without

LOG = without(daily(0, days=60), "visitors")
DATE = LOG["date"]
PRICE = LOG["price"]
UNITS = LOG["units"]
RECEIPTS = receipts(hourly(0, days=14))


def read(log, notes=None, **flags):
    """The sales, with flags named as in Python."""
    columns = {name.removesuffix("_column"): flags.pop(name) for name in [*flags] if name.endswith("_column")}
    columns["controls"] = flags.pop("control", ())

    def run(columns, reading):
        return read_logs("sales", log, None, columns, reading, [] if notes is None else notes).demand

    return ask_all(run, Columns(**columns), Reading(**flags))


def asked(log, **flags):
    """The flags that the questions end with."""
    with pytest.raises(QuestionError) as caught:
        read(log, **flags)
    assert caught.value.problem is None
    return " ".join(caught.value.flags)


def stacked(*logs):
    return {name: np.concatenate([log[name] for log in logs]) for name in logs[0]}


def marked(log, name, entry):
    return log | {name: np.full(len(log["price"]), entry)}
