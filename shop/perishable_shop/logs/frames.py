"""From Python's own tables to cells, so that they pass the same checks as files."""

import datetime
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from perishable_env.support.arrays import Flags
from perishable_env.support.errors import InputError
from perishable_shop.logs.cells import Sheet, check_size, strings


def is_plain_number(cell: object) -> bool:
    """Whether this is stored as a number, and not as text, a truth value or a length of time."""
    return type(cell) is float or (isinstance(cell, Real | Decimal) and not isinstance(cell, bool | np.timedelta64))


def to_text(cell: object) -> str:
    """One value, in a form that the readers of cells take exactly."""
    if isinstance(cell, float):
        return "" if np.isnan(cell) else repr(float(cell)).removesuffix(".0")
    if isinstance(cell, datetime.timedelta):
        return f"PT{cell.total_seconds()!r}S"
    return "" if cell is None else str(cell)


def read_frame(source: str, frame: Any) -> tuple[list[str], Sheet]:
    """The names and cells of a pandas, Polars or Arrow table, a dict of columns, or one column alone."""
    named = _named_columns(source, frame)
    columns = [_cells(source, str(name), column) for name, column in named]
    if len(lengths := {len(cells) for cells, _ in columns}) > 1:
        sizes = ", ".join(f"{name!r} has {len(cells):,}" for (name, _), (cells, _) in zip(named, columns, strict=True))
        raise InputError(f"{source}: the columns must be equally long, but {sizes}")
    check_size(source, max(lengths, default=0), len(columns))
    sheet = Sheet([cells for cells, _ in columns], typed=[typed for _, typed in columns])
    return [str(name) for name, _ in named], sheet


def _named_columns(source: str, frame: Any) -> list[tuple[Any, Any]]:
    if isinstance(frame, Mapping):
        return list(frame.items())
    if isinstance(frame, pa.Table):
        return list(zip(frame.column_names, frame.columns, strict=True))
    if hasattr(frame, "collect"):
        return _named_columns(source, frame.collect())
    if hasattr(frame, "get_columns"):
        return [(column.name, column) for column in frame.get_columns()]
    if hasattr(frame, "iloc"):  # In pandas, an index with a name or with dates is data.
        levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
        index = [(level.name or "time", level) for level in levels if level.name or level.dtype.kind == "M"]
        columns = list(frame.items()) if frame.ndim == 2 else [(frame.name or "", frame)]
        return [each for each in index if each[0] not in dict(columns)] + columns
    if isinstance(frame, list | tuple) and frame and all(isinstance(row, Mapping) for row in frame):
        return [(name, [row.get(name) for row in frame]) for name in {name: None for row in frame for name in row}]
    if isinstance(frame, list | tuple) or getattr(frame, "ndim", None) == 1 or hasattr(frame, "to_arrow"):
        return [(getattr(frame, "name", ""), frame)]
    raise InputError(f"{source}: must be a path, a data frame or a dict of columns, not {type(frame).__name__}")


def _cells(source: str, name: str, column: Any) -> tuple[pa.ChunkedArray, Flags]:
    if isinstance(column, str | bytes | Mapping) or not hasattr(column, "__len__") or getattr(column, "ndim", 1) != 1:
        raise InputError(f"{source}: the column {name!r} must be a list or an array, not {type(column).__name__}")
    try:
        # Arrow would make a list's dates and times into one type, and its True into 1.0.
        if isinstance(column, list | tuple) and len(set(map(type, column)) - {type(None), int, float}) > 0:
            raise TypeError
        array = column.to_arrow() if hasattr(column, "to_arrow") else column
        array = array if isinstance(array, pa.Array | pa.ChunkedArray) else pa.array(array, from_pandas=True)
        array = array.cast(array.type.value_type) if pa.types.is_dictionary(array.type) else array
        kind = array.type
        if pa.types.is_duration(kind):
            ticks = array.cast(pa.int64()).cast(pa.float64(), safe=False)
            seconds = pc.divide(ticks, {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}[kind.unit])
            array = pc.binary_join_element_wise("PT", seconds.cast(pa.string()), "S", "")
        texts = array.cast(pa.string()).fill_null("")
        is_number = pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
        return pa.chunked_array(getattr(texts, "chunks", [texts]), pa.string()), np.full(len(texts), is_number)
    except (TypeError, ValueError, OverflowError, pa.ArrowNotImplementedError):
        cells = list(column)
        typed = np.fromiter(map(is_plain_number, cells), np.bool_, len(cells))
        return pa.chunked_array([strings(list(map(to_text, cells)))]), typed
