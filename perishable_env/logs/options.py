"""What the user said about how their logs are written."""

from collections.abc import Sequence
from dataclasses import dataclass

from perishable_env.support.errors import InputError, brief

_CHOICES = {"decimal": (".", ","), "date_order": ("dmy", "mdy", "ymd"), "totals": ("drop", "keep")}


@dataclass(frozen=True)
class Reading:
    """The flags that hold for every log. None leaves the matter to the file, or to a question."""

    where: Sequence[str] = ()
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None
    totals: str | None = None
    skip_bad_rows: bool = False

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if (given := getattr(self, name)) is not None and given not in choices:
                raise InputError(f"--{name.replace('_', '-')}: must be {' or '.join(choices)}, not {brief(given)}")
