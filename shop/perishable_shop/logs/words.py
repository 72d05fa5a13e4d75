"""Cells that hold words: yes and no, labels, and the ways of saying that something is missing."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from perishable_env.support.arrays import Floats, Ints
from perishable_shop.logs.cells import Column, label

YES = {"1", "yes", "y", "true", "t", "wahr", "vrai", "ja", "oui", "si", "sí", "sim", "verdadero", "✓", "✔"}
YES |= {"sì", "tak", "да", "是", "はい"}
NO = {"0", "no", "n", "false", "f", "falsch", "faux", "nein", "non", "nee", "não", "falso", "✗", "✘"}
NO |= {"nej", "nie", "нет", "否", "いいえ"}
_MISSING = {"", "na", "n/a", "nan", "nat", "null", "none", "nil", "<na>", "\\n", "-", "--", "\u2013", "\u2014", "?"}


@lru_cache(4096)
def fold(cell: str) -> str:
    """What two cells share if they say the same: no case, no full stop, and 1 for 1.0."""
    text = unicodedata.normalize("NFKC", label(cell)).casefold().lstrip("'").rstrip(".")
    return re.sub(r"^(\d+)[.,](?:0|00|0{4,})$", r"\1", text)


@lru_cache(4096)
def is_missing(cell: str) -> bool:
    """Whether the cell is empty, says so, or is a spreadsheet's error."""
    return fold(cell) in _MISSING or bool(re.fullmatch(r"#[A-Z/0]+[!?]?", cell))


def is_yes_or_no(cell: str) -> bool:
    """Whether the cell says yes or no."""
    return fold(cell) in YES or fold(cell) in NO


def read_answers(column: Column, yes: set[str] = YES, no: set[str] = NO) -> Floats:
    """1 for yes, 0 for no, and NaN for anything else."""
    cells, codes = column.distinct
    return np.array([1.0 if word in yes else 0.0 if word in no else np.nan for word in map(fold, cells)])[codes]


def read_labels(column: Column, notes: list[str]) -> tuple[list[str], Ints]:
    """The different labels, whatever their case, and which each row has; -1 for an empty cell."""
    cells, codes = column.distinct
    numbers: dict[str, int] = {"": -1}
    names: list[str] = []
    for cell in cells:
        number = numbers.setdefault(fold(cell), len(names))
        if number == len(names):
            names.append(label(cell))
        elif number >= 0 and names[number] != label(cell):
            notes.append(f"In the column {column.name!r}, {label(cell)!r} was taken to be {names[number]!r}.")
    return names, np.array([numbers[fold(cell)] for cell in cells])[codes]
