"""Checking one table of a market file with Pydantic, in messages that name the field."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from typing import Annotated, Any, TypeVar

import numpy as np
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, TypeAdapter, ValidationError

from perishable_env.markets.limits import MAX_TABLE_ROWS
from perishable_env.support.errors import InputError, MarketError, brief, suggest


def plain(value: Any) -> Any:
    """NumPy's numbers and arrays as Python's, and 8.0 as 8, so that types can be strict."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, tuple | range) and len(value[: MAX_TABLE_ROWS + 1]) <= MAX_TABLE_ROWS:
        return list(value)
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    return value


def _sum_to_one(probabilities: list[float]) -> list[float]:
    if abs(sum(probabilities) - 1) > 1e-6:
        raise ValueError(f"must sum to 1, but they sum to {sum(probabilities):.9g}")
    return probabilities


T = TypeVar("T")
Number = Annotated[float, Field(allow_inf_nan=False, le=1e100), BeforeValidator(plain)]
Positive = Annotated[float, Field(allow_inf_nan=False, gt=0, le=1e100), BeforeValidator(plain)]
NotNegative = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1e100), BeforeValidator(plain)]
Signed = Annotated[float, Field(allow_inf_nan=False, ge=-1e100, le=1e100), BeforeValidator(plain)]
Chance = Annotated[float, Field(allow_inf_nan=False, ge=0, le=1), BeforeValidator(plain)]
Whole = Annotated[int, Field(ge=1, le=2**53), BeforeValidator(plain)]
Column = Annotated[list[T], Field(min_length=1, max_length=MAX_TABLE_ROWS), BeforeValidator(plain)]
Probabilities = Annotated[Column[NotNegative], AfterValidator(_sum_to_one)]


class Schema(BaseModel):
    """A table with fixed keys."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, defer_build=True)


S = TypeVar("S", bound=Schema)


def validate(schema: type[S], given: object, where: str) -> S:
    """Check `given`, which the user knows as the field `where`."""
    keys = list(schema.model_fields)
    prefix = f"{where}." if where else ""
    if not isinstance(given, Mapping):
        raise MarketError(f"{where or 'market'}: must be a table ({', '.join(keys)}), not {brief(given)}")
    for key in given:
        if key not in keys:
            raise MarketError(f"{prefix}{key}: unknown key. {suggest(key, keys)}")
    try:
        return schema.model_validate(dict(given))
    except ValidationError as errors:
        raise _refusal(errors, where) from None


def validate_value(kind: Any, given: object, where: str) -> Any:
    """Check one value, such as a `Whole`, which the user knows as the field `where`."""
    try:
        return _adapter(kind).validate_python(given, strict=True)
    except ValidationError as errors:
        raise _refusal(errors, where) from None


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def _refusal(errors: ValidationError, where: str) -> MarketError:
    """Pydantic's first complaint, in our words."""
    error = errors.errors()[0]
    path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in error["loc"])
    if error["type"] == "missing":
        problem = "is missing"
    elif error["type"] == "value_error":
        problem = str(error["ctx"]["error"])
    elif error["type"] == "less_than_equal":
        problem = f"must be finite and at most {error['ctx']['le']:.3g}, not {brief(error['input'])}"
    elif error["type"] == "too_long":
        problem = f"has more rows than the limit of {error['ctx']['max_length']:,}"
    else:
        problem = f"{error['msg'].replace('Input should', 'must')}, not {brief(error['input'])}"
    return MarketError(f"{(where + path).lstrip('.')}: {problem}")


def validate_family(families: Mapping[str, type[S]], given: object, where: str) -> tuple[S, dict[str, Any]]:
    """Check a table that names its `family`. Returns the parameters, and the table in normal form."""
    if not isinstance(given, Mapping):
        raise MarketError(f"{where}: must be a table with a family, or a frozen SciPy distribution, not {brief(given)}")
    if "family" not in given:
        keys = ", ".join(map(str, given)) or "none"
        raise MarketError(f"{where}.family: is missing (keys: {keys}). Choose from: {', '.join(families)}.")
    name = str(given["family"]).strip().lower()
    if name not in families:
        raise MarketError(f"{where}.family: unknown family {brief(given['family'])}. {suggest(name, families)}")
    family = validate(families[name], {key: given[key] for key in given if key != "family"}, where)
    parameters = family.model_dump(exclude_none=True)
    return family, {"family": name, **dict(sorted(parameters.items(), key=lambda item: item[0] == "max"))}


def can_be_saved(content: Any) -> bool:
    """Whether what `Market.to_dict` gave would load again: some distributions it can only describe."""
    if isinstance(content, dict):
        return content.get("family") not in ("scipy", "derived") and all(map(can_be_saved, content.values()))
    return not isinstance(content, list) or all(map(can_be_saved, content))


@contextmanager
def about(where: str) -> Iterator[None]:
    """Put the field's name before any refusal, and keep overflow in extreme parameters quiet."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError as error:
        raise MarketError(f"{where}: {error}") from None
