"""What a task comes to."""

from collections.abc import Mapping
from typing import Any, NamedTuple

OK = "ok"
NOT_APPLICABLE = "not applicable"
FAILED = "failed"

Figures = Mapping[str, Any]
"""By name, each an `Estimate` or something that JSON can hold."""


class Outcome(NamedTuple):
    """A task's figures, or why there are none."""

    figures: Figures
    status: str = OK
    reason: str | None = None
    warnings: tuple[str, ...] = ()
    files: tuple[tuple[str, str], ...] = ()
    """The user's files that it may depend on, each with its digest."""
    speed_hint: str | None = None
    """How the user's policy could be played faster. That says nothing of its figures, so no file holds it."""
