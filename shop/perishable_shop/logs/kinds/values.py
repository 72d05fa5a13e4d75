"""A log of what buyers would pay."""

from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import words_of
from perishable_shop.logs.numbers import is_number
from perishable_shop.logs.roles import Kind, NameMatch, Role
from perishable_shop.logs.words import is_yes_or_no

NOT_AMOUNTS = "count counts number num n qty quantity rank date year timestamp percent pct % rate ratio"
TOOK = {"accepted", "accept", "bought", "sold", "purchased", "won", "converted", "booked"}
REFUSED_WORDS = {"refused", "rejected", "reject", "declined", "lost", "unsold", "not sold"}

VALUE = Role(
    "value",
    "what buyers offered",
    is_number,
    words="value values valuation bid offer offered price prices wtp pay ¤",
    qualifiers="max maximum highest final best buyer buyers customer unit net gross willingness willing amount",
    loose="bids offers amount",
    vetoes=f"{NOT_AMOUNTS} time",
    adds_up=True,
)
WEIGHT = Role(
    "weight",
    "how many each row stands for",
    is_number,
    words="count counts quantity qty n frequency freq units pieces pcs cases weights",
    qualifiers="number num items buyers customers people sold total",
    hints="weight number num items buyers bidders customers people respondents volume times",
    vetoes="price value cost ¤",
    unasked="ask",
    neutral="1",
    adds_up=True,
)
ANSWER = Role(
    "accepted",
    "whether each price was taken",
    lambda cell: is_number(cell) or is_yes_or_no(cell) or cell.lower() in TOOK | REFUSED_WORDS,
    words=f"{' '.join(sorted(TOOK))} refused rejected declined accepts buy purchase answer response outcome",
    vetoes="price ¤",
    unasked="leave",
    is_telling=False,
)
VALUES = Kind("values", "--value-sheet", (VALUE, WEIGHT, ANSWER), [(VALUE,)])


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
    _check_not_offers(log)
    values = log.money(VALUE)
    weights = read_weights(log)
    kept = log.settle()
    return values[kept], None if weights is None else weights[kept]


def _check_not_offers(log: Log) -> None:
    """Refuse a log of offers, whose prices only bound the buyers' values. A bid is a value even if it lost."""
    if ANSWER in log:
        raise InputError("--accepted-column: a log of prices that were taken or refused is fitted with --offers")
    if ANSWER in log.declined or {"bid", "bids", "wtp", "valuation"} & set(words_of(log.column(VALUE).name)):
        return
    for place in log.unused:
        name = log.table.names[place]
        cells = log.table.sample(place)
        if ANSWER.fit(name) == NameMatch.PLAINLY and ANSWER.suits(cells) and place not in log.filtered:
            raise InputError(
                f"--values: {name!r} in {log.source} could be {ANSWER.meaning}. If so, pass the log as --offers; "
                "if its prices are the most that buyers would pay, pass --accepted-column none"
            )
