"""Cells, which are text whatever they came from, held in Arrow arrays.

A million cells have only a few *shapes*: their text with every digit replaced by 1. So the readers of numbers, dates
and lengths each match one pattern to a shape, and convert all the cells of that shape at once.
"""

import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from perishable_env.support.arrays import Array, Flags, Floats, Ints
from perishable_env.support.errors import InputError, brief
from perishable_shop.logs.questions import FlagValue, QuestionError

MAX_ROWS = 12_000_000
MAX_CELLS = 80_000_000
MAX_COLUMNS = 16_384
_TO_SHAPE = bytes.maketrans(b"0123456789", b"1" * 10)
_LONGEST_SHAPE = 80
_SAMPLE = 300
_ACCENT = "\u0300".encode()[0]
_SPACES = " \t\r\n\v\f\xa0\u2007\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"


class Sheet(NamedTuple):
    """A grid of cells, in which row i is the source's row i + 1."""

    columns: list[pa.ChunkedArray]
    name: str = ""
    delimiter: str | None = None
    """None if the cells were never lines of text, and "" if each line is one cell."""
    typed: Sequence[Flags] = ()
    """For each column, the cells that were stored as numbers, so that their point is a decimal point."""
    widths: Sequence[int] = ()
    """How many cells each of the first lines had, empty ones included."""

    @property
    def height(self) -> int:
        """The number of rows."""
        return len(self.columns[0]) if self.columns else 0


def check_size(source: str, rows: int, columns: int) -> None:
    """Refuse a grid that would not fit in a few gigabytes."""
    for count, limit, what in (
        (rows, MAX_ROWS, "rows"),
        (columns, MAX_COLUMNS, "columns"),
        (rows * columns, MAX_CELLS, "cells"),
    ):
        if count > limit:
            raise InputError(
                f"{source}: the log is past the limit of {limit:,} {what}; export fewer rows or columns, "
                "or count equal rows and pass --weight-column"
            )


def label(cell: str) -> str:
    """A cell as it is shown: composed, and with single spaces."""
    return unicodedata.normalize("NFC", " ".join(cell.replace("\u200b", "").strip(_SPACES).split()))


def shape_of(cell: str) -> str:
    """One cell's shape; "" if it is too long to be a number or a time."""
    text = unicodedata.normalize("NFKC", cell.strip(_SPACES)).encode(errors="replace").translate(_TO_SHAPE).decode()
    return text if len(text) <= _LONGEST_SHAPE else ""


# Arrow's own conversions import pandas where it is installed, which takes longer than reading a million rows.
def strings(texts: Sequence[str]) -> pa.Array:
    """Python's strings as Arrow's."""
    encoded = [text.encode(errors="replace") for text in texts]
    return _packed(np.cumsum([0, *map(len, encoded)]), b"".join(encoded))


def _packed(offsets: Ints, data: Any) -> pa.Array:
    return pa.StringArray.from_buffers(len(offsets) - 1, pa.py_buffer(offsets.astype(np.int32)), pa.py_buffer(data))


def _view(array: pa.Array, dtype: type, more: int = 0) -> Array:
    return np.frombuffer(array.buffers()[1] or b"", dtype)[array.offset : array.offset + len(array) + more]


def _bytes(cells: pa.Array) -> tuple[Ints, Array]:
    offsets = _view(cells, np.int32, 1)
    return offsets - offsets[0], np.frombuffer(cells.buffers()[2] or b"", np.uint8)[offsets[0] : offsets[-1]]


def pick(cells: pa.Array | pa.ChunkedArray, places: Ints) -> pa.Array:
    """The cells at these places, which rise."""
    if len(places) and places[-1] - places[0] + 1 == len(places):
        chosen = cells.slice(int(places[0]), len(places))
    else:
        mask = np.zeros(len(cells), np.bool_)
        mask[places] = True
        bits = pa.py_buffer(np.packbits(mask, bitorder="little"))
        chosen = cells.filter(pa.Array.from_buffers(pa.bool_(), len(cells), [None, bits]))
    return pa.concat_arrays([strings([]), *chosen.chunks]) if isinstance(chosen, pa.ChunkedArray) else chosen


def trimmed(cells: pa.Array) -> pa.Array:
    """Without spaces at either end."""
    if isinstance(cells, pa.Array) and len(cells):
        offsets, data = _bytes(cells)
        # Looking at the ends is several times quicker than trimming, and most columns need none.
        ends = data.take([offsets[:-1], offsets[1:] - 1], mode="clip") if len(data) else data
        if ends.min(initial=33) > 32 and ends.max(initial=0) < 128:
            return cells
    return pc.utf8_trim(cells, characters=_SPACES)


class Shape(NamedTuple):
    """All the cells of a column that have one shape."""

    text: str
    places: Ints
    letters: Array
    """Their bytes: a row for each cell."""

    def _span(self, start: int, end: int) -> Array:
        return self.letters[:, len(self.text[:start].encode()) : len(self.text[:end].encode())]

    def whole(self, start: int, end: int) -> Ints:
        """The whole number between two places of the text; 0 for a part that is absent."""
        total = np.zeros(len(self.places), np.int64)
        for digits in self._span(max(start, 0), max(end, 0)).T:
            total = 10 * total + (digits - 48)
        return total

    def number(self, start: int, end: int, mark: str = ".") -> Floats:
        """The number between two places of the text, which has this decimal mark and any separators."""
        shape = self.text[start:end].encode()
        kept = [at for at, letter in enumerate(shape) if letter in f"1eE+-{mark}".encode()]
        letters = np.ascontiguousarray(self._span(start, end)[:, kept])
        letters[:, [shape[at] == ord(mark) for at in kept]] = ord(".")
        return _view(_packed(np.arange(len(letters) + 1) * len(kept), letters).cast(pa.float64()), np.float64)


@dataclass(frozen=True, eq=False)
class Column:
    """The trimmed cells of one column in the chosen rows, and where they are."""

    source: str
    name: str
    cells: pa.Array
    rows: Ints
    typed: Flags | None = None
    delimiter: str | None = None
    memo: dict[str, Any] = field(default_factory=dict)
    """For readers to keep a pass over the cells that they may need again."""

    @staticmethod
    def of(source: str, texts: Sequence[str]) -> "Column":
        """Some cells that are in no table, such as a flag's value."""
        return Column(source, "", trimmed(strings(texts)), np.arange(1, len(texts) + 1))

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, place: Any) -> str:
        return self.cells[int(place)].as_py()

    def take(self, places: Ints) -> "Column":
        """Only the cells at these places, which rise."""
        typed = None if self.typed is None else self.typed[places]
        return replace(self, cells=pick(self.cells, places), rows=self.rows[places], typed=typed, memo={})

    @cached_property
    def blank(self) -> Flags:
        """Which cells are empty."""
        return self.lengths == 0

    def matches(self, pattern: str) -> Flags:
        """Which cells have this regular expression in them, whatever their case."""
        repeats = len(self) > 10_000 and len(self.cells.slice(0, 1000).unique()) < 500
        cells, codes = self._encoded if repeats else (self.cells, slice(None))
        found = pc.match_substring_regex(cells, pattern=pattern, ignore_case=True)
        return _view(found.cast(pa.uint8()), np.bool_)[codes].copy()

    @property
    def lengths(self) -> Ints:
        """The bytes in each cell."""
        return np.diff(_view(self.cells, np.int32, 1)) if len(self) else np.zeros(0, np.int32)

    @property
    def has_words(self) -> bool:
        """False if no cell has two letters in a row, as in a column of numbers or dates."""
        letters = _bytes(self.cells)[1] >= ord("A") if len(self) else np.zeros(0, np.bool_)
        return bool((letters[1:] & letters[:-1]).any())

    @cached_property
    def _encoded(self) -> tuple[pa.Array, Ints]:
        encoded = self.cells.dictionary_encode()
        return encoded.dictionary, _view(encoded.indices, np.int32)

    @cached_property
    def distinct(self) -> tuple[list[str], Ints]:
        """The different cells, in order of appearance, and which of them each cell is."""
        return self._encoded[0].to_pylist(), self._encoded[1]

    @property
    def codes(self) -> Ints:
        """The numbers of `distinct` without its list, which is costly for a column such as a million times."""
        return self._encoded[1]

    def shapes(self) -> Iterator[Shape]:
        """The cells that have digits, by shape."""
        cells = self.cells
        if not len(self):
            return
        if _bytes(cells)[1].max(initial=0) > 127:
            cells = pc.utf8_normalize(cells, form="NFKC")
            if _ACCENT in _bytes(cells)[1]:  # Arrow 24 and earlier leave accents apart from their letters.
                cells = strings([unicodedata.normalize("NFC", cell) for cell in cells.to_pylist()])
        offsets, data = _bytes(cells)
        encoded = _packed(offsets, data.tobytes().translate(_TO_SHAPE)).dictionary_encode()
        codes = _view(encoded.indices, np.int32).astype(np.min_scalar_type(len(encoded.dictionary)))
        order = np.argsort(codes, kind="stable")
        ends = np.cumsum(np.bincount(codes)).tolist()
        for text, start, end in zip(encoded.dictionary.to_pylist(), [0, *ends], ends, strict=False):
            if "1" in text and len(text) <= _LONGEST_SHAPE:
                windows = np.lib.stride_tricks.sliding_window_view(data, len(text.encode()))
                yield Shape(text, order[start:end], windows[offsets[order[start:end]]])

    def fault(self, place: Any, problem: str) -> InputError:
        """An error about one cell."""
        shown = brief(self[place]) if self[place] else "the empty cell"
        where = f", row {self.rows[place]}, column {self.name!r}" if self.name else ""
        return InputError(f"{self.source}{where}: {shown} {problem}")

    def question(self, place: Any, problem: str, *answer: FlagValue) -> QuestionError:
        """A question about one cell, with the flags of the likeliest answer."""
        return QuestionError(str(self.fault(place, problem)), *answer)


def sample_places(count: int) -> Ints:
    """A few hundred of the places from 0 to `count`: the first hundred, and others evenly spaced."""
    return np.union1d(np.arange(min(count, _SAMPLE // 3)), np.linspace(0, count - 1, min(count, _SAMPLE)).astype(int))
