"""A log of what buyers would pay."""

from perishable_env.logs.log import Log
from perishable_env.logs.numbers import is_number
from perishable_env.logs.roles import Kind, Role
from perishable_env.support.arrays import Floats

NOT_AMOUNTS = "count counts number num n qty quantity rank date year timestamp percent pct % rate ratio"

VALUE = Role(
    "value",
    "what buyers offered",
    is_number,
    words="value values valuation bid offer offered price prices wtp pay preis prix precio ¤",
    qualifiers="max maximum highest final best buyer buyers customer unit net gross willingness willing amount",
    loose="bids offers amount",
    vetoes=f"{NOT_AMOUNTS} time",
    adds_up=True,
)
WEIGHT = Role(
    "weight",
    "how many each row stands for",
    is_number,
    words="count counts quantity qty n frequency freq units pieces pcs cases weights anzahl menge",
    qualifiers="number num items buyers customers people sold total",
    hints="weight number num items buyers bidders customers people respondents volume times",
    vetoes="price value cost ¤",
    unasked="ask",
    idle="1",
    adds_up=True,
)
VALUES = Kind("values", "--value-sheet", (VALUE, WEIGHT), [(VALUE,)])


def read_weights(log: Log) -> Floats | None:
    """How many each row stands for, if the log says."""
    if WEIGHT not in log:
        return None
    weights = log.numbers(WEIGHT)
    log.leave_out(weights == 0, "with a weight of 0")
    log.notes.append(f"{log.source}: each row was counted as many times as {log.column(WEIGHT).name!r} says.")
    return weights


def read_values(log: Log) -> tuple[Floats, Floats | None]:
    """The values, and their weights if there are any."""
    values, weights = log.money(VALUE), read_weights(log)
    kept = log.settle()
    return values[kept], None if weights is None else weights[kept]
