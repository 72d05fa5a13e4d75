"""A log of the season so far: the steps or times at which the price changed, or an item sold, left or arrived."""

from typing import Any

import numpy as np

from perishable_env.beliefs.history import NO_GROUP, History
from perishable_env.logs.cells import Column
from perishable_env.logs.dates import is_clock, is_date
from perishable_env.logs.kinds import offers
from perishable_env.logs.kinds.sales import HOUR
from perishable_env.logs.kinds.takings import check_not_running
from perishable_env.logs.lengths import is_length
from perishable_env.logs.log import Log, check_shared, within_memory
from perishable_env.logs.names import time_unit, words_of
from perishable_env.logs.numbers import is_number, read_numbers
from perishable_env.logs.options import Reading
from perishable_env.logs.roles import Kind, Role
from perishable_env.logs.times import read_times
from perishable_env.logs.words import fold, is_yes_or_no, read_answers
from perishable_env.markets.limits import MAX_ITEMS
from perishable_env.markets.market import Market
from perishable_env.support.arrays import Floats, Ints
from perishable_env.support.errors import InputError

_NO_OFFER = {"none", "no offer", "closed", "inf"}
_COUNTING = "n num number count units items pieces"


def _is_count(cell: str) -> bool:
    return is_number(cell) or is_yes_or_no(cell)


STEP = Role("step", "the step of each row", is_number, words="step steps t", qualifiers="number time")
TIME = Role(
    "time",
    "the time of each row",
    lambda cell: is_date(cell) or is_clock(cell) or is_length(cell),
    words="time date datetime timestamp after elapsed clock",
    qualifiers="day local since start",
    loose="when hour hours minute minutes",
)
PRICE = Role(
    "price",
    "the price that was posted",
    lambda cell: is_number(cell) or fold(cell) in _NO_OFFER,
    offers.PRICE.words,
    offers.PRICE.qualifiers,
    vetoes=offers.PRICE.vetoes,
)
SOLD = Role(
    "sold",
    "whether an item was sold, or how many",
    _is_count,
    words="sold sale sales bought accepted",
    qualifiers=_COUNTING,
    loose="units quantity qty",
    vetoes="not out price revenue amount ¤",
)
DEPARTURES = Role(
    "departures",
    "how many items left unsold",
    _is_count,
    words="departures departure departed perished expired spoiled spoilt wasted waste discarded binned",
    qualifiers=_COUNTING,
    hints="left lost gone thrown",
)
ARRIVALS = Role(
    "arrivals",
    "how many items arrived",
    _is_count,
    words="arrivals arrival arrived delivered deliveries received",
    qualifiers=_COUNTING,
)
GROUP = Role("group", "the group that each row is about", bool, words="group batch lot", qualifiers="name number")
ROLES = (STEP, TIME, PRICE, SOLD, DEPARTURES, ARRIVALS, GROUP, HOUR)
HISTORY = Kind("history", "--history-sheet", ROLES, [(STEP, PRICE, SOLD), (TIME, PRICE, SOLD)])


def load_history(
    source: Any,
    market: Market,
    notes: list[str],
    start: str | None = None,
    history_sheet: str | None = None,
    **flags: Any,
) -> History:
    """The history in a file, a data frame or a dict of columns. `flags` are `Reading`'s, and such as `sold_column`."""
    named = {role: flags.pop(f"{role.name}_column", None) for role in ROLES}
    where = flags.pop("where", None) or ()
    reading = Reading([where] if isinstance(where, str) else where, **flags)
    with within_memory():
        told: list[str] = []
        log = Log(source, HISTORY, named, reading, told, history_sheet)
        check_shared([log])
        history = read_history(log, market, start)
    obvious = {f"{role.flag} was taken to be {role.name!r}." for role in ROLES}
    notes += [note for note in told if note.lower() not in obvious] + [str(log.account)] * bool(log.account.left_out)
    if history.departures is None:
        notes.append(f"{log.source}: it has no column of departures, so items were taken to stay as long as they can.")
    return history


def read_history(log: Log, market: Market, start: str | None = None) -> History:
    """The rows, oldest first. `start` is the date or the time of day at which step 1 began."""
    if STEP in log and start is not None:
        raise InputError(f"--start: it has no effect, since {log.source} counts steps")
    steps = log.counts(STEP) if STEP in log else _steps_of_times(log, market, start)
    role = STEP if STEP in log else TIME
    log.reject(steps < 1, role, "is before step 1" + ", which begins at --start" * (start is not None))
    log.reject(steps > market.last_step, role, f"is past step {market.last_step:,}, the last that an item can see")
    if {"unsold", "not", "refused", "declined"} & set(words_of(name := log.column(SOLD).name)):
        raise InputError(f"--sold-column: {name!r} sounds like the opposite; the history needs a column of sales")
    counts = [_counts(log, each) if each in log else None for each in (SOLD, DEPARTURES, ARRIVALS)]
    prices, groups, column = _prices(log), _groups(log, market), log.column(role)
    kept = np.flatnonzero(log.settle())

    changes = np.diff(steps[kept])
    if (changes < 0).any() and (changes <= 0).all():
        kept = kept[::-1]
        log.notes.append(f"{log.source}: the rows were read from the bottom up.")
    elif (changes < 0).any():
        raise column.fault(kept[1 + np.argmax(changes < 0)], "is earlier than the row before; put the rows in order")
    sold, departures, arrivals = (None if each is None else each[kept].astype(np.int64) for each in counts)
    assert sold is not None
    events = steps[kept].astype(np.int64), prices[kept], groups[kept], sold, departures, arrivals
    return History(log.source, column.rows[kept], *events, is_timed=STEP not in log and bool(market.step_length))


def _steps_of_times(log: Log, market: Market, start: str | None) -> Floats:
    column, cells = log.column(TIME), log.table.sample(log.places[TIME])
    if not any(is_date(cell) or is_clock(cell) for cell in cells):
        if start is not None:
            raise InputError(f"--start: it has no effect, since {column.name!r} counts from the start already")
        if all(is_number(cell) or not cell for cell in cells) and time_unit(column.name) is None:
            if market.step_length is None:
                return log.counts(TIME)
            raise InputError(
                f"--time-column: the numbers in {column.name!r} have no unit; call the column 'step', or name the "
                "unit, as in 'time (min)'"
            )
    if market.step_seconds is None:
        raise InputError(
            f'{log.source}: its times need a step_length in the market, such as step_length = "5min"; or give steps'
        )
    if any(is_date(cell) or is_clock(cell) for cell in cells):
        seconds = _since_start(log, market, start)
    else:
        lengths, unit = log.lengths(TIME)
        seconds = lengths * (unit.seconds or 1.0)
    return 1 + np.floor(seconds / market.step_seconds + 1e-9)


def _since_start(log: Log, market: Market, start: str | None) -> Floats:
    times = log.times(TIME, HOUR)
    if start is None:
        first = int(np.argmin(np.nan_to_num(times.instants, nan=np.inf)))
        log.notes.append(
            f"{log.source}: step 1 was taken to begin with row {log.column(TIME).rows[first]}, at "
            f"{log.column(TIME)[first]}. If the season began earlier, pass --start."
            + " The market's pattern of traffic begins then too."
            * (not market.traffic.is_steady)
        )
        return times.instants - times.instants[first]
    given = Column.of("--start", [start])
    moment = read_times([log.whole(TIME), given], log.reading, [])[-1]
    if moment.kind != times.kind or not np.isfinite(moment.values[0]):
        raise InputError(f"--start: write it as {log.source} writes its times, such as {log.column(TIME)[0]!r}")
    return times.instants - moment.instants[0]


def _counts(log: Log, role: Role) -> Floats:
    """Whole numbers, or yes and no. An empty cell is 0."""
    column = log.column(role)
    answers, numbers = read_answers(column), read_numbers(column, log.reading.decimal, log.notes).values
    counts = np.where(column.blank, 0.0, np.where(np.isnan(numbers), answers, numbers))
    log.reject(~((counts >= 0) & (counts == np.floor(counts))), role, "is not a whole number from 0 up, or yes or no")
    log.reject(counts > MAX_ITEMS, role, "is more than a market has items")
    check_not_running(log, role, counts)
    return counts


def _prices(log: Log) -> Floats:
    column = log.column(PRICE)
    (prices, problem), (cells, codes) = read_numbers(column, log.reading.decimal, log.notes), column.distinct
    prices = np.where(np.array([fold(cell) in _NO_OFFER for cell in cells])[codes], np.inf, prices)
    log.reject(np.isnan(prices) & ~column.blank, PRICE, f"{problem}, nor the words 'no offer'")
    log.reject(prices < 0, PRICE, "is negative")
    if column.blank.any():
        log.notes.append(f"{log.source}: an empty price was taken to be the one before. Otherwise write 'no offer'.")
    return prices


def _groups(log: Log, market: Market) -> Ints:
    """By name, or else by place, counted from 1."""
    if GROUP not in log:
        return np.full(len(log), NO_GROUP)
    names = [fold(label) for label in market.labels]
    known = {str(g + 1): g for g in range(len(names))} | {"": NO_GROUP}
    known |= {name: g for g, name in enumerate(names) if names.count(name) == 1}
    cells, codes = log.column(GROUP).distinct
    groups = np.array([known.get(fold(cell), NO_GROUP - 1) for cell in cells])[codes]
    choices = ", ".join(map(repr, market.labels[:12])) + ", ..." * (len(names) > 12)
    log.reject(groups < NO_GROUP, GROUP, f"is not one group of the market ({choices}), or its number from 1")
    return groups
