"""Which column is which. Without a flag, a column gets a role only if its name and its content leave no doubt."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

from perishable_env.support.errors import InputError
from perishable_shop.logs.names import SERIALS, is_currency, is_serial, is_unit
from perishable_shop.logs.questions import QuestionError
from perishable_shop.logs.table import Table
from perishable_shop.logs.vocabulary import english_words
from perishable_shop.logs.words import fold, is_missing, is_yes_or_no

_FILLERS = {"in", "of", "the", "per", "is", "was", "has", "flag", "at", "on", "to", "item"}
_YES_OR_NO = re.compile(r"(?i)(?<![a-z0-9])(yes[/_ ]no|y[/_]n|0/1|1/0)(?![a-z0-9])")


class NameMatch(IntEnum):
    """How well a name fits a role."""

    NOT = 0
    HINTS = 1
    PARTLY = 2
    """It has one of the role's words among unknown ones, as `shipping_price` has."""
    PLAINLY = 3


def _words(name: str) -> set[str]:
    return {"¤" if is_currency(word) else word for word in english_words(_YES_OR_NO.sub("", name))}


@dataclass(frozen=True)
class Role:
    """A part that a column can play. Its flag is `--NAME-column`, and its lists of words are split at spaces.

    Among the words, ¤ stands for any currency. They are English: see `vocabulary` for other languages.

    Attributes:
        name: that of its field in `Columns`.
        meaning: what the column holds, for messages.
        holds: whether a cell could be in such a column.
        words: a name must have one of these to fit.
        qualifiers: other words that leave its meaning as it is.
        decisive: those of its words that win the role against candidates that have none of them.
        secondary: words that lose the role to a candidate which fits plainly without them, as "list" does for a price.
        loose: words that win the role only if no other column could hold it.
        hints: words that cannot win the role, but make a column a candidate for it.
        vetoes: words that rule a name out.
        distinctive: whether a cell could be in no other role's column, so that the name does not matter.
        suggested: words that make a column the one to suggest, where several could have the role.
        typicality: how typical of the role some cells are. It picks the column to suggest where names do not.
        unasked: whether to "take" a column that fits, "ask" about it or "leave" it, if the role is optional.
        neutral: a cell that changes nothing, so that a column of it needs no question.
        adds_up: whether a row of totals would have a sum here.
        is_telling: whether its words mark a row as the header. They must not if they are common in cells.
    """

    name: str
    meaning: str
    holds: Callable[[str], bool]
    words: str = ""
    qualifiers: str = ""
    loose: str = ""
    hints: str = ""
    vetoes: str = ""
    decisive: str = ""
    secondary: str = ""
    suggested: str = ""
    typicality: Callable[[Sequence[str]], float] = lambda cells: 0.0
    distinctive: Callable[[str], bool] | None = None
    unasked: Literal["take", "ask", "leave"] = "take"
    neutral: str | None = None
    adds_up: bool = False
    is_telling: bool = True

    @property
    def flag(self) -> str:
        """The flag that names its column."""
        return f"--{self.name}-column"

    def is_vetoed(self, name: str) -> bool:
        """Whether the name says that the column is something else."""
        return bool(_words(name) & ({*self.vetoes.split(), *SERIALS} - set(self.words.split())))

    def is_secondary(self, name: str) -> bool:
        """Whether the name has a word that makes the column a second choice."""
        return bool(_words(name) & set(self.secondary.split()))

    def fit(self, name: str) -> NameMatch:
        """How well a column's name fits."""
        words = _words(name)
        if self.is_vetoed(name):
            return NameMatch.NOT
        if words & set(self.words.split()):
            others = words - {*self.words.split(), *self.qualifiers.split(), *_FILLERS}
            return NameMatch.PLAINLY if all(map(is_unit, others)) else NameMatch.PARTLY
        if words & set(self.loose.split()):
            return NameMatch.PARTLY
        return NameMatch.HINTS if words & set(self.hints.split()) else NameMatch.NOT

    def suits(self, cells: Sequence[str]) -> bool:
        """Whether at least half of the cells that say anything could be this role's."""
        held = [self.holds(cell) for cell in cells if not is_missing(cell)]
        return 2 * sum(held) >= len(held) > 0


@dataclass(frozen=True)
class Kind:
    """A kind of log: its roles, of which those in one of the sets `needs` must be filled."""

    name: str
    sheet_flag: str
    roles: Sequence[Role]
    needs: Sequence[Sequence[Role]]

    def is_telling(self, name: str) -> bool:
        """Whether a column's name suggests one of the roles that such a log is known by."""
        return any(
            role.fit(name) >= NameMatch.PARTLY for role in self.roles if role.is_telling and role.unasked != "ask"
        )


def listed(table: Table, places: Collection[int]) -> str:
    """Some columns' names, for a message."""
    names = [repr(table.names[place]) for place in places if table.names[place]]
    return ", ".join(names[:20]) + ", ..." * (len(names) > 20)


def could_be(table: Table, role: Role, places: Collection[int], first: int) -> QuestionError:
    """The question about columns that may have a role which the log can do without. `first` is the likeliest."""
    return QuestionError(
        f"{role.flag}: in {table.source}, {listed(table, places)} could be {role.meaning}; pass "
        f"{role.flag} {table.names[first]!r} if so, or {role.flag} none if not",
        (role.flag, table.names[first]),
    )


def likeliest(table: Table, role: Role, places: Collection[int]) -> int | None:
    """Of some columns, the one that fits a role best by name, or else by content. It is only a suggestion."""
    names = table.names
    named = [place for place in places if not is_serial(names[place])]
    possible = [place for place in named if role.fit(names[place]) or len(set(table.sample(place))) > 1]
    allowed = [place for place in possible if not role.is_vetoed(names[place])]

    def rank(place: int) -> tuple[bool, NameMatch, bool, float]:
        name = names[place]
        fit = role.fit(name)
        is_suggested = bool(fit and _words(name) & set(role.suggested.split()))
        return is_suggested, fit, not role.is_secondary(name), role.typicality(table.sample(place))

    return max(allowed or possible, key=rank, default=None)


def assign(table: Table, kind: Kind, named: Mapping[Role, str | None], notes: list[str]) -> dict[Role, int]:
    """The place of each role's column. Naming the column "none" leaves a role empty."""
    places: dict[Role, int] = {}
    declined = {role for role, name in named.items() if name == "none" and table.place(name) is None}
    for role, name in named.items():
        if name is not None and role not in declined:
            place = table.require(name, role.flag)
            if other := next((other for other in places if places[other] == place), None):
                raise InputError(f"{role.flag}: {name!r} is already the {other.flag}")
            places[role] = place
    given = set(places)
    needed = {role for roles in kind.needs for role in roles}
    places |= _fill_needs(table, kind, places, needed, declined)
    for role in kind.roles:
        may_join = any(needed & {*places, role} <= set(roles) for roles in kind.needs)
        if may_join and role not in {*places, *declined} and role.unasked != "leave":
            places |= _fill_optional(table, role, places.values(), notes)
    notes += [
        f"{role.flag} was taken to be {table.names[places[role]]!r}."
        for role in places
        if role not in given and table.names[places[role]]
    ]
    return places


def _candidates(table: Table, role: Role, taken: Collection[int]) -> dict[int, NameMatch]:
    fits = {place: role.fit(name) for place, name in enumerate(table.names) if place not in taken}
    candidates = {place: fit for place, fit in fits.items() if fit and role.suits(table.sample(place))}
    first_choices = {place: fit for place, fit in candidates.items() if not role.is_secondary(table.names[place])}
    if NameMatch.PLAINLY in first_choices.values():
        candidates = first_choices
    decisive = [place for place in candidates if _words(table.names[place]) & set(role.decisive.split())]
    if len(decisive) == 1 and candidates[decisive[0]] == NameMatch.PLAINLY:
        return {decisive[0]: NameMatch.PLAINLY}
    return candidates


def _claimed(table: Table, kind: Kind, role: Role) -> list[int]:
    """The places of the columns whose names plainly give them another role."""
    others = [other for other in kind.roles if other != role and other.unasked == "take"]
    return [at for at, name in enumerate(table.names) if any(other.fit(name) == NameMatch.PLAINLY for other in others)]


def _evident(table: Table, kind: Kind, role: Role, taken: Collection[int]) -> int | None:
    """The column that a needed role can only be: by its name and content, or because the log has no other."""
    candidates = _candidates(table, role, taken)
    real = [place for place, name in enumerate(table.names) if not is_serial(name) or len(table.names) == 1]
    free = [place for place in real if place not in taken and not role.is_vetoed(table.names[place])]
    if role.distinctive is not None:
        holding = [place for place in free if replace(role, holds=role.distinctive).suits(table.sample(place))]
        has_no_rival = all(role.is_secondary(table.names[place]) for place in candidates)
        if len(holding) == 1 and (holding[0] in candidates or has_no_rival):
            return holding[0]
    if len(candidates) == 1:
        ((place, fit),) = candidates.items()
        claimed = [] if role.is_secondary(table.names[place]) else _claimed(table, kind, role)
        others = (table.sample(other) for other in free if other != place and other not in claimed)
        contested = (role.suits(cells) and not all(map(is_yes_or_no, cells)) for cells in others)
        if fit == NameMatch.PLAINLY or (fit == NameMatch.PARTLY and not any(contested)):
            return place
    if len(real) == len(free) == 1 and [role] in map(list, kind.needs):
        is_other = any(other.fit(table.names[real[0]]) == NameMatch.PLAINLY for other in kind.roles if other != role)
        return None if is_other else real[0]
    return None


def _fill_needs(
    table: Table, kind: Kind, places: dict[Role, int], needed: set[Role], declined: set[Role]
) -> dict[Role, int]:
    ways = [roles for roles in kind.needs if needed & set(places) <= set(roles) and not declined & set(roles)]
    if not ways:
        choices = ", or ".join(" with ".join(role.flag for role in roles) for roles in kind.needs)
        raise InputError(f"{table.source}: a log of {kind.name} needs {choices}, and only one of these")
    unfilled = []
    for roles in ways:
        found = dict(places)
        for role in roles:
            if role not in found and (place := _evident(table, kind, role, found.values())) is not None:
                found[role] = place
        if not (missing := [role for role in roles if role not in found]):
            return found
        unfilled.append((missing, found))
    unfilled.sort(key=lambda way: len(way[0]))  # Ask for the way that lacks least.
    (role, *_), found = unfilled[0]
    free = [place for place in range(len(table.names)) if place not in found.values()]
    suited = [place for place in free if role.suits(table.sample(place))]
    plain = [place for place in free if role.fit(table.names[place]) == NameMatch.PLAINLY]
    if not suited and len(plain) == 1 and len(unfilled[0][0]) == 1:
        return found | {role: plain[0]}  # Reading it will name the cell that is at fault.
    others = "".join(
        f"; or pass {' and '.join(each.flag for each in missing)}" for missing, _ in unfilled[1:] if role not in missing
    )
    choices = listed(table, suited or free) or "it has none to spare"
    text = f"{role.flag}: say which column of {table.source} has {role.meaning}: {choices}{others}"
    rest = [other for other in kind.roles if other != role]
    unclaimed = [at for at in suited if all(other.fit(table.names[at]) <= role.fit(table.names[at]) for other in rest)]
    if not _candidates(table, role, found.values()):  # No name suggests it, but one may suggest what can replace it.
        for other in (missing[0] for missing, _ in unfilled[1:] if role not in missing):
            if (first := likeliest(table, other, _candidates(table, other, found.values()))) is not None:
                raise QuestionError(text, (other.flag, table.names[first]))
    if (first := likeliest(table, role, unclaimed)) is None:
        raise InputError(text)
    raise QuestionError(text, (role.flag, table.names[first]))


def _fill_optional(table: Table, role: Role, taken: Collection[int], notes: list[str]) -> dict[Role, int]:
    candidates = _candidates(table, role, taken)
    if role.neutral is not None:
        candidates = {
            at: fit
            for at, fit in candidates.items()
            if any(fold(cell) != role.neutral for cell in table.column(at).distinct[0])
        }
    best = [place for place, fit in candidates.items() if fit == NameMatch.PLAINLY]
    if role.unasked == "take" and len(best) == len(candidates) == 1:
        return {role: best[0]}
    if best or (role.unasked == "take" and NameMatch.PARTLY in candidates.values()):
        raise could_be(table, role, candidates, (best or list(candidates))[0])
    if candidates:
        notes.append(
            f"{table.source}: {listed(table, candidates)} was not used. If it is {role.meaning}, pass {role.flag}."
        )
    return {}
