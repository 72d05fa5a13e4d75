"""A log of the selling so far: the steps or times at which the price changed, or an item sold, left or arrived."""

from typing import Any, NamedTuple

import numpy as np

from perishable_env.beliefs.history import NO_GROUP, History
from perishable_env.markets.limits import MAX_ITEMS
from perishable_env.markets.market import Market
from perishable_env.markets.start_time import StartTime
from perishable_env.support.arrays import Flags, Floats, Ints
from perishable_env.support.errors import InputError
from perishable_shop.logs.dates import is_time
from perishable_shop.logs.kinds import offers, sales
from perishable_shop.logs.kinds.history_times import Moments, place_in_seasons, read_moments
from perishable_shop.logs.kinds.sales import HOUR
from perishable_shop.logs.kinds.takings import check_not_running
from perishable_shop.logs.lengths import is_length
from perishable_shop.logs.log import Log, check_shared, within_memory
from perishable_shop.logs.numbers import is_number, read_numbers
from perishable_shop.logs.options import Reading
from perishable_shop.logs.polarity import TAKEN
from perishable_shop.logs.roles import Kind, NameMatch, Role, could_be
from perishable_shop.logs.words import fold, is_yes_or_no, read_answers

_NO_OFFER = {"none", "no offer", "closed", "inf"}
_COUNTING = "n num number count units items pieces"


def _is_count(cell: str) -> bool:
    return is_number(cell) or is_yes_or_no(cell)


STEP = Role("step", "the step of each row", is_number, words="step steps t", qualifiers="number time")
TIME = Role(
    "time",
    "the time of each row",
    lambda cell: is_time(cell) or is_length(cell),
    words="time date datetime timestamp after elapsed clock",
    qualifiers="day local since start",
    loose="when hour hours minute minutes",
    vetoes=sales.TIME.vetoes,
    distinctive=sales.TIME.distinctive,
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
SEASON = Role("season", "the season of each row", bool, words="season", qualifiers="name number")
ROLES = (STEP, TIME, PRICE, SOLD, DEPARTURES, ARRIVALS, GROUP, SEASON, HOUR)
HISTORY = Kind("history", "--history-sheet", ROLES, [(STEP, PRICE, SOLD), (TIME, PRICE, SOLD)])


class Record(NamedTuple):
    """A history, and what its times tell beyond its steps.

    Attributes:
        ends: each row's last step, if the rows cover periods such as whole days.
        starts: when each season began, by the number of seasons before it, where the market has `starts_at`.
        began: when the last season began, in seconds since 1970 on the rows' clock; None unless the rows have dates.
    """

    history: History
    ends: Ints | None
    starts: dict[int, StartTime]
    began: float | None


def load_history(
    source: Any,
    market: Market,
    notes: list[str],
    start: str | None = None,
    history_sheet: str | None = None,
    **flags: Any,
) -> Record:
    """The history in a file, a data frame or a dict of columns. `flags` are `Reading`'s, and such as `sold_column`."""
    named = {role: flags.pop(f"{role.name}_column", None) for role in ROLES}
    where = flags.pop("where", None) or ()
    reading = Reading([where] if isinstance(where, str) else where, **flags)
    with within_memory():
        told: list[str] = []
        log = Log(source, HISTORY, named, reading, told, history_sheet)
        check_shared([log])
        if TIME in log and named[TIME] is None and named[HOUR] is None:
            _check_one_time_column(log)
        record = read_history(log, market, start)
    obvious = {f"{role.flag} was taken to be {role.name!r}." for role in ROLES}
    notes += [note for note in dict.fromkeys(told) if note.lower() not in obvious]
    if log.account.left_out:
        notes.append(str(log.account))
    if record.history.departures is None:
        notes.append(f"{log.source}: it has no column of departures, so items were taken to stay as long as they can.")
    return record


def _check_one_time_column(log: Log) -> None:
    """Ask about an unused column of times, since dates alone would be taken for whole days."""
    table = log.table
    unused = [place for place in range(len(table.names)) if place not in log.places.values()]
    others = [at for at in unused if TIME.fit(table.names[at]) >= NameMatch.PARTLY and TIME.suits(table.sample(at))]
    if others:
        raise could_be(table, HOUR, others, others[0])


def read_history(log: Log, market: Market, start: str | None = None) -> Record:
    """The rows, oldest first. `start` is the date or the time of day at which the first season began."""
    if TAKEN.of(name := log.column(SOLD).name, holds_counts=True) is False:
        raise InputError(f"--sold-column: {name!r} sounds like the opposite; the history needs a column of sales")
    role = STEP if STEP in log else TIME
    moments = Moments(log.counts(STEP), "steps") if STEP in log else read_moments(log, TIME, market, start)
    cells: dict[Role, Any] = {each: _counts(log, each) for each in (SOLD, DEPARTURES, ARRIVALS) if each in log}
    cells[PRICE] = _prices(log)
    cells[GROUP] = _groups(log, market)
    seasons = _seasons(log, market) if SEASON in log else None
    readable = np.flatnonzero(log.settle())

    order = _oldest_first(log, moments.take(readable), None if seasons is None else seasons.take(readable))
    rows = readable[order]
    cells = {each: column[rows] for each, column in cells.items()}
    placed = place_in_seasons(
        moments.take(rows),
        market,
        start,
        seasons=None if seasons is None else _season_numbers(log, seasons.take(rows), order, market),
        sold=cells[SOLD],
        departures=cells.get(DEPARTURES, 0 * cells[SOLD]),
        source=log.source,
        notes=log.notes,
    )
    for i in np.flatnonzero((np.diff(placed.steps) < 0) & (np.diff(placed.seasons) == 0))[:1]:
        raise log.column(role).fault(order[i + 1], "is earlier than the row before; put the rows in order")
    numbers = log.column(role).rows[order]
    kept = _within_season(log, role, placed.steps[order], market, start)[order]

    def whole(each: Role) -> Any:
        return cells[each][kept].astype(np.int64) if each in cells else None

    history = History(
        source=log.source,
        rows=numbers[kept],
        steps=placed.steps[kept].astype(np.int64),
        prices=cells[PRICE][kept],
        groups=whole(GROUP),
        sold=whole(SOLD),
        departures=whole(DEPARTURES),
        arrivals=whole(ARRIVALS),
        is_timed=moments.kind != "steps",
        seasons=placed.seasons[kept],
    )
    return Record(history, None if placed.ends is None else placed.ends[kept], placed.starts, placed.began)


class _Seasons(NamedTuple):
    """Each row's season: its number from 0, or else a code for its label, which says nothing of the order."""

    codes: Ints
    are_numbered: bool

    def take(self, rows: Ints) -> "_Seasons":
        return self._replace(codes=self.codes[rows])


def _seasons(log: Log, market: Market) -> _Seasons:
    numbers = read_numbers(log.column(SEASON), log.reading.decimal, []).values
    if np.isin(numbers, np.arange(1, market.seasons + 1)).all():
        return _Seasons(numbers.astype(np.int64) - 1, are_numbered=True)
    return _Seasons(log.labels(SEASON)[1], are_numbered=False)


def _oldest_first(log: Log, moments: Moments, seasons: _Seasons | None) -> Ints:
    """The order of the rows: as they stand, or from the bottom up if time only runs backwards."""
    changes = np.diff(moments.instants)
    if seasons is not None and moments.kind != "dates":  # Steps and clocks begin again in each season.
        turns = np.diff(seasons.codes)
        changes = np.where(turns == 0, changes, turns * seasons.are_numbered)
    order = np.arange(len(moments.values))
    if (changes < 0).any() and (changes <= 0).all():
        log.notes.append(f"{log.source}: the rows were read from the bottom up.")
        return order[::-1]
    return order


def _season_numbers(log: Log, seasons: _Seasons, order: Ints, market: Market) -> Ints:
    """The seasons that are over at each row, for rows that are oldest first."""
    numbers = seasons.codes
    if not seasons.are_numbered:
        _, firsts, labels = np.unique(seasons.codes, return_index=True, return_inverse=True)
        numbers = np.argsort(np.argsort(firsts))[labels]
    column = log.column(SEASON)
    for i in np.flatnonzero(np.diff(numbers) < 0)[:1]:
        raise column.fault(order[i + 1], "is an earlier season than the row before; put the rows in order")
    for i in np.flatnonzero(numbers >= market.seasons)[:1]:
        raise column.fault(
            order[i],
            f"would be season {numbers[i] + 1:,}, and the market has {market.seasons:,}; give it more, as in "
            f"seasons = {numbers[-1] + 1}, or keep one season's rows with --where",
        )
    return numbers


def _within_season(log: Log, role: Role, steps: Floats, market: Market, start: str | None) -> Flags:
    """Refuse the rows whose steps are outside a season, or leave them out. Returns which rows are kept."""
    early = "is before step 1"
    if start is not None:
        early += ", which begins at --start"
    elif market.starts_at is not None and role is TIME:
        early += f", since the market has starts_at = {market.starts_at!r}; --start moves that"
    late = f"is past step {market.last_step:,}, the last that an item can see"
    if market.seasons > 1:
        late += " (a history of several seasons needs a column 'season', and steps that begin again in each)"
    elif role is TIME:
        late += " (a history of several seasons needs `seasons` in the market)"
    log.reject(steps < 1, role, early)
    log.reject(steps > market.last_step, role, late)
    return log.settle()


def _counts(log: Log, role: Role) -> Floats:
    """Whole numbers, or yes and no. An empty cell is 0."""
    column = log.column(role)
    answers = read_answers(column)
    numbers = read_numbers(column, log.reading.decimal, log.notes).values
    counts = np.where(column.blank, 0.0, np.where(np.isnan(numbers), answers, numbers))
    log.reject(~((counts >= 0) & (counts == np.floor(counts))), role, "is not a whole number from 0 up, or yes or no")
    log.reject(counts > MAX_ITEMS, role, "is more than a market has items")
    check_not_running(log, role, counts)
    return counts


def _prices(log: Log) -> Floats:
    column = log.column(PRICE)
    prices, problem = read_numbers(column, log.reading.decimal, log.notes)
    cells, codes = column.distinct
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
    choices = ", ".join(map(repr, market.labels[:12])) + (", ..." if len(names) > 12 else "")
    log.reject(groups < NO_GROUP, GROUP, f"is not one group of the market ({choices}), or its number from 1")
    return groups
