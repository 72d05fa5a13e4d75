"""A log of how long items lasted: as lengths of time, or from a start to an end."""

from collections.abc import Sequence

import numpy as np

from perishable_env.markets.limits import MAX_GROUPS
from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Column
from perishable_shop.logs.dates import is_date, is_time
from perishable_shop.logs.kinds.outcomes import CENSORED, EVENT, check_perished, read_outcomes
from perishable_shop.logs.kinds.values import NOT_AMOUNTS, WEIGHT, read_weights
from perishable_shop.logs.lengths import is_length, unit_for
from perishable_shop.logs.log import Log
from perishable_shop.logs.names import time_unit, words_of
from perishable_shop.logs.numbers import scan_numbers
from perishable_shop.logs.outliers import about_outliers
from perishable_shop.logs.records import Lifetimes, TimeUnit
from perishable_shop.logs.roles import Kind, Role
from perishable_shop.logs.times import Times, find_counter, read_times
from perishable_shop.logs.words import fold, is_missing

_NO_END = {"ongoing", "open", "active", "current", "present", "still there", "in stock"}
_WHEN = "date time datetime timestamp day"


DURATION = Role(
    "duration",
    "how long each item was seen",
    is_length,
    words="duration durations lifetime lifetimes life lifespan time wait horizon steps followup futime patience "
    "seconds secs minutes mins hours hrs days weeks months years dauer tage stunden",
    qualifiers="shelf survival waiting waited elapsed lasted listed stock market until failure event total",
    hints="age tenure stay",
    vetoes=f"{NOT_AMOUNTS.replace('number num n ', '')} entry start end price ¤",
    adds_up=True,
)
START = Role(
    "start",
    "when each item came",
    is_time,
    words="start started begin listed received arrived arrival created opened stocked added joined delivered from",
    qualifiers=f"{_WHEN} listing",
)
END = Role(
    "end",
    "when each item went",
    is_time,
    words="end ended stop removed removal closed left finished delisted exit until",
    qualifiers=f"{_WHEN} listing",
    hints="sold expired expiry expires perished",
)
ENTRY = Role(
    "entry",
    "the age at which each item was first seen",
    is_length,
    words="entry entered truncation start tstart enrolled",
    qualifiers="age time late left delayed",
    hints="first",
    vetoes="date price",
    unasked="ask",
    neutral="0",
)
GROUP = Role("group", "each item's group", bool, unasked="leave")
LIFETIMES = Kind(
    "lifetimes",
    "--lifetime-sheet",
    (DURATION, START, END, EVENT, CENSORED, ENTRY, WEIGHT, GROUP),
    [(DURATION,), (START, END)],
)


def read_lifetimes(
    log: Log,
    perished: Sequence[str] = (),
    unit: float | None = None,
    as_of: str | None = None,
    most_groups: int = MAX_GROUPS,
) -> tuple[dict[str, Lifetimes], TimeUnit]:
    """The lifetimes by group, and their unit. Without a group column, the one group is called "".

    Args:
        perished: the entries of the event column that mean that an item left by itself.
        unit: the seconds in a bare 1, if the user has said.
        as_of: when the log was made, which is how long the items without an end are known to have lasted.
        most_groups: how many groups there may be.
    """
    if DURATION in log:
        if as_of is not None:
            raise InputError("--as-of: this has no effect without --start-column and --end-column")
        _check_guess(log)
        (durations, found) = log.lengths(DURATION, unit)
        open_ended = np.zeros(len(log), np.bool_)
        entries = None
    else:
        durations, entries, found, open_ended = _between(log, unit, as_of)
    if ENTRY in log:
        if entries is None:
            entries, own = log.lengths(ENTRY, None if time_unit(log.column(ENTRY).name) else found.seconds)
            entries = entries * (own.seconds / found.seconds if own.seconds and found.seconds else 1)
        log.reject(entries > durations, ENTRY, "is later than the item's end; a duration counts from age 0")
        log.leave_out((entries == durations) & (entries > 0), "first seen at their end")
    left = read_outcomes(log, perished, EVENT in log.declined, open_ended)
    check_perished(log, perished)
    if END in log:
        _check_end(log)
    weights = read_weights(log)
    names, codes = log.labels(GROUP) if GROUP in log else ([""], np.zeros(len(log), np.int8))
    if len(names) > most_groups:
        raise log.column(GROUP).fault(np.argmax(codes == most_groups), f"is past the limit of {most_groups} groups")
    kept = log.settle()
    groups = {}
    for code, name in enumerate(names):
        if (rows := kept & (codes == code)).any():
            optional = (None if each is None else each[rows] for each in (weights, entries))
            groups[name] = Lifetimes(durations[rows], left[rows], *optional)
    return groups, found


def _check_guess(log: Log) -> None:
    """Ask about a column of durations that was found by its name, but seems to hold points in time."""
    if DURATION not in log.guessed:
        return
    column = log.column(DURATION)
    cells = log.table.sample(log.places[DURATION])
    numbers = scan_numbers(column).values
    counter = find_counter(numbers)
    is_count = (
        counter and time_unit(column.name) in (None, counter.unit) and np.nanmax(numbers) < 1.2 * np.nanmin(numbers)
    )
    if is_count or (words_of(column.name) == ["time"] and all(map(is_time, cells))):
        raise column.question(
            0,
            f"could be a length of time or a point in time; pass --duration-column {column.name!r} for the first, "
            "or --start-column and --end-column for the second",
            ("--duration-column", column.name),
        )


def _check_end(log: Log) -> None:
    """Refuse dates of sale as ends if there is no event column, since each would count as perishing."""
    name = log.column(END).name
    if not {EVENT, CENSORED} & {*log.places, *log.declined} and {"sold", "sale"} & set(words_of(name)):
        raise InputError(
            f"--event-column: {name!r} sounds like sales, which are not perishing; "
            "name the column that marks perished items, or pass --event-column none if all perished"
        )


def _between(log: Log, unit: float | None, as_of: str | None) -> tuple[Floats, Floats | None, TimeUnit, Flags]:
    """The durations, the ages at entry if those are dates, their unit, and the items that have no end yet."""
    dated_entry = ENTRY in log and any(map(is_date, log.table.sample(log.places[ENTRY])))
    whole = log.whole_times([START, END, *[ENTRY] * dated_entry])
    start, end, *entry = (each.take(log.chosen) for each in whole)
    unread = np.flatnonzero(np.isnan(end.values))
    cells, codes = log.column(END).take(unread).distinct
    open_ended = np.isinf(end.values)
    open_ended[unread] = np.array(
        [fold(cell) in _NO_END or (is_missing(cell) and cell[:1] != "#") for cell in cells], np.bool_
    )[codes]
    if start.kind != end.kind and not open_ended.all():
        raise InputError(f"--end-column: in {log.source}, the starts are {start.kind} but the ends are {end.kind}")
    log.reject(~np.isfinite(start.values), START, "is not a date or a time")
    log.reject(np.isnan(end.values) & ~open_ended, END, "is not a date or a time")
    ends = end.instants
    if open_ended.any():
        ends = np.where(open_ended, _last_moment(log, whole, as_of, int(open_ended.sum())), ends)
    spans = ends - start.instants
    log.reject((spans < 0) & ~open_ended, END, "is before the start")
    log.reject((spans < 0) & open_ended, START, "is after --as-of")
    log.notes += about_outliers(log.column(START), spans)
    if start.kind == "numbers":
        return spans, None, TimeUnit(unit or time_unit(log.column(START).name)), open_ended
    found = TimeUnit(unit) if unit else unit_for(spans)
    scale = found.seconds or 1.0
    for each in entry:
        log.reject(~np.isfinite(each.values), ENTRY, "is not a date or a time")
    entries = np.maximum(entry[0].instants - start.instants, 0) / scale if entry else None
    return spans / scale, entries, found, open_ended


def _last_moment(log: Log, times: list[Times], as_of: str | None, count: int) -> float:
    if as_of is not None:
        given = Column.of("--as-of", [as_of])
        moment = read_times([log.whole(START), log.whole(END), given], log.reading, [])[-1]
        if moment.kind != times[0].kind or not np.isfinite(moment.values[0]):
            raise given.fault(0, f"is not like the log's starts, which are {times[0].kind}")
        return float(moment.instants[0])
    known = [np.where(np.isfinite(each.values), each.instants, -np.inf) for each in times[:2]]
    side = int(known[1].max() >= known[0].max())
    log.notes.append(
        f"{log.source}: {count:,} without an end {'was' if count == 1 else 'were'} taken to be still there at the "
        f"log's last time, {log.whole((START, END)[side])[known[side].argmax()]}. If it was made later, pass --as-of."
    )
    return float(known[side].max())
