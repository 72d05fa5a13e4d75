"""The errors that bad input raises, and the checks that several readers share."""

import difflib
import importlib
from collections.abc import Iterable
from numbers import Integral


class InputError(ValueError):
    """Bad input. The message names the cause; the command line prints it and exits with 2."""


class NoRowsError(InputError):
    """A log has a header, and nothing under it."""


class MarketError(InputError):
    """A market is malformed or past the stated limits."""


class NotApplicableError(InputError):
    """A policy or a method does not apply to this market or policy."""


class TooLargeError(NotApplicableError):
    """An exact computation is past its stated budget."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed."""


class WorkerLostError(RuntimeError):
    """A task's process died every time that it was tried."""


class PriceWarning(UserWarning):
    """No action posts the price that was asked for, so the action that comes back posts another."""


def suggest(name: object, valid: Iterable[str]) -> str:
    """A sentence that offers the valid name nearest to `name`, and lists the rest."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(name).lower(), names, n=1, cutoff=0.3)
    hint = f"Did you mean {nearest[0]!r}? " if nearest else ""
    return f"{hint}Choose from: {', '.join(names)}."


def brief(value: object) -> str:
    """`repr(value)`, cut to fit in a message."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def whole_number(name: str, value: object, least: int, most: int | None = None) -> int:
    """`value` as an int, or an error that names the argument."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {brief(value)}")
    if most is not None and int(value) > most:
        raise InputError(f"{name} is {int(value):,}, past the limit of {most:,}")
    return int(value)


def require_extra(extra: str, *modules: str) -> None:
    """Say how to install an extra, unless its modules import."""
    for module in modules:
        try:
            importlib.import_module(module)
        except ImportError as error:
            raise MissingExtraError(
                f"this needs the extra perishable-supply[{extra}] ({error}). "
                f'In the project\'s folder, run: pip install ".[{extra}]"'
            ) from None
