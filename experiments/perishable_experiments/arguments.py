"""What the experiments' functions do alike with their arguments."""

import warnings
from collections.abc import Iterable, Mapping
from typing import Any

from perishable_env import PolicyWarning
from perishable_env.evaluation.evaluate import MAX_EPISODES
from perishable_env.support.errors import whole_number
from perishable_env.support.text import printable


def checked_episodes(episodes: int | None) -> int | None:
    """The number of episodes that a caller asked for, if any. One episode would give no interval."""
    return None if episodes is None else whole_number("episodes", episodes, 2, MAX_EPISODES)


def call_text(function: str, entries: Mapping[str, Any], *arguments: Any, **keywords: Any) -> str:
    """A call that makes a result again.

    Args:
        function: the experiment's name.
        entries: the policies or learners by name. A live object is shown as `...`.
        *arguments: the arguments that follow those.
        **keywords: the others. Those that are None, False or an empty list are left out.

    Returns:
        The call, as Python source.
    """
    named = (f"{name!r}: {repr(given) if isinstance(given, str) else '...'}" for name, given in entries.items())
    kept = (f"{key}={value!r}" for key, value in keywords.items() if value or type(value) is int)
    listed = ["{" + ", ".join(named) + "}", *map(repr, arguments), *kept]
    return f"perishable_experiments.{function}({', '.join(listed)})"


def warn_caller(problems: Iterable[str]) -> None:
    """Give each problem as a `PolicyWarning` to whoever called the experiment, with control codes spelt out."""
    for problem in problems:
        warnings.warn(printable(problem), PolicyWarning, stacklevel=3)
