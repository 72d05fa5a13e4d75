"""From the two logs to buyers' values and each group's lifetimes."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from perishable_env.fitting.cells import event_of, label, read_events, read_numbers
from perishable_env.fitting.table import Table, key
from perishable_env.markets.limits import MAX_GROUPS
from perishable_env.support.arrays import Flags, Floats
from perishable_env.support.errors import InputError

_VALUE_WORDS = {"value", "values", "valuation", "bid", "bids", "offer", "offers", "price", "prices", "amount", "wtp"}
_DURATION_WORDS = {"duration", "durations", "lifetime", "lifetimes", "life", "time", "wait", "age", "horizon", "steps"}
_DURATION_WORDS |= {"seconds", "minutes", "hours", "days", "weeks", "months"}
_EVENT_WORDS = {"event", "status", "observed", "failed", "failure", "expired", "perished", "spoiled", "spoilt"}
_EVENT_WORDS |= {"departed", "abandoned", "died", "dead"}
_CENSORED_WORDS = {"censored", "sold"}


@dataclass(frozen=True)
class Request:
    """The logs, and what the user said about them. The fields are `perishable fit`'s flags."""

    values: Path
    lifetimes: Path
    value_column: str | None = None
    duration_column: str | None = None
    event_column: str | None = None
    censored_column: str | None = None
    group_column: str | None = None
    where: Sequence[str] = ()
    decimal: str | None = None
    encoding: str | None = None
    value_sheet: str | None = None
    lifetime_sheet: str | None = None


class Lifetimes(NamedTuple):
    """How long each item was seen, and whether it then left by itself. If not, it is right-censored."""

    durations: Floats
    left: Flags


def read_logs(request: Request, notes: list[str]) -> tuple[Floats, dict[str, Lifetimes]]:
    """The values, and the lifetimes by group; without a group column, the one group is called ""."""
    if request.decimal not in (None, ".", ","):
        raise InputError(f"--decimal: must be . or , and not {request.decimal!r}")
    offers = Table(request.values, request.value_column, _VALUE_WORDS, request.value_sheet, request.encoding, notes)
    items = Table(
        request.lifetimes, request.duration_column, _DURATION_WORDS, request.lifetime_sheet, request.encoding, notes
    )
    for condition in request.where:
        name, equals, wanted = condition.partition("=")
        if not equals:
            raise InputError(f"--where: must be COLUMN=VALUE, not {condition!r}")
        for table in [table for table in (offers, items) if table.place(name) is not None] or [offers]:
            table.keep_where(table.require(name, "--where"), wanted)

    values = read_numbers(offers.column(offers.main_place("--value-column")), request.decimal, notes)
    group = None if request.group_column is None else items.require(request.group_column, "--group-column")
    event, yes_means_left = _event_place(items, request, group, notes)
    durations = read_numbers(
        items.column(items.main_place("--duration-column", (group, event))), request.decimal, notes
    )
    left = np.ones(len(items), np.bool_) if event is None else read_events(items.column(event), yes_means_left)
    return values, {name: Lifetimes(durations[rows], left[rows]) for name, rows in _groups(items, group, notes).items()}


def _event_place(items: Table, request: Request, group: int | None, notes: list[str]) -> tuple[int | None, bool]:
    """The column that says which items left, and whether its "yes" means that they did."""
    if request.censored_column is not None:
        if request.event_column is not None:
            raise InputError("--censored-column: give it or --event-column, not both")
        return items.require(request.censored_column, "--censored-column"), False
    if request.event_column is not None and (request.event_column != "none" or items.place("none") is not None):
        place = items.require(request.event_column, "--event-column")
        if key(items.names[place]) in _CENSORED_WORDS:
            raise InputError(
                f"--event-column: in it, yes means that the item perished, but {items.names[place]!r} sounds "
                "like the opposite; pass it as --censored-column, or rename it"
            )
        return place, True

    if request.event_column is None:
        others = [i for i in range(len(items.names)) if i != group]
        words = {i: set(key(items.names[i]).split()) - {"is", "was", "has", "flag"} for i in others}
        named = [i for i in others if words[i] and (words[i] <= _EVENT_WORDS or words[i] <= _CENSORED_WORDS)]
        binary = [i for i in others if all(event_of(cell) is not None for cell in set(items.column(i).cells[:1000]))]
        if len(named) == 1:
            yes_means_left = words[named[0]] <= _EVENT_WORDS
            meaning = "left by itself" if yes_means_left else "was sold or still there"
            notes.append(
                f"In the column {items.names[named[0]]!r}, 1 or yes was taken to mean that the item {meaning}."
            )
            return named[0], yes_means_left
        if doubtful := named or [i for i in binary if len(items.names) > 1 and not words[i] & _DURATION_WORDS]:
            raise InputError(
                f"--event-column: {items.path} has {', '.join(repr(items.names[i]) for i in doubtful)}; say which "
                "column marks the items that perished, or pass --censored-column, or --event-column none"
            )
    notes.append("There is no event column, so every item was taken to have left by itself.")
    return None, True


def _groups(items: Table, place: int | None, notes: list[str]) -> dict[str, Flags]:
    if place is None:
        return {"": np.ones(len(items), np.bool_)}
    column = items.column(place)
    names: dict[str, str] = {}
    numbers: dict[str, int] = {}
    number_of = {}
    for cell in dict.fromkeys(column.cells):
        name = label(cell)
        if not name:
            raise column.fault(cell, "names no group")
        folded = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
        if names.setdefault(folded, name) != name:
            notes.append(f"The group {name!r} was taken to be {names[folded]!r}.")
        number_of[cell] = numbers.setdefault(folded, len(numbers))
        if len(numbers) > MAX_GROUPS:
            raise column.fault(cell, f"is past the limit of {MAX_GROUPS} groups")
    codes = np.fromiter(map(number_of.__getitem__, column.cells), np.int16, len(items))
    return {names[folded]: codes == number for folded, number in numbers.items()}
