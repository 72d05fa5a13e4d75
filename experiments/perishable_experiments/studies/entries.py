"""What can enter a study as a learner: a name, a user's code or a live function."""

from collections.abc import Iterable, Mapping
from importlib.util import find_spec
from typing import Any, NamedTuple

from perishable_agents.by_name.places import ANYWHERE, APART, HERE
from perishable_agents.by_name.user_code import Reference, find_code
from perishable_env import InputError
from perishable_env.support.errors import brief, suggest
from perishable_experiments.learners import NAMES, Learn, built_in
from perishable_experiments.running.tasks import can_be_pickled


class Entry(NamedTuple):
    """A checked learner.

    Attributes:
        given: one of `NAMES`, a reference as it was written, or else the live function.
        code: the user's code that it names, if it does.
    """

    given: str | Learn
    code: Reference | None = None

    @property
    def is_live(self) -> bool:
        """Whether it was given as a function, which no later run could recognise."""
        return not isinstance(self.given, str)

    def place(self, use_workers: bool) -> str:
        """Where it must run, as a `Task` has it. A live function leaves this process only with `use_workers`."""
        if self.is_live:
            return APART if use_workers and can_be_pickled(self.given) else HERE
        return APART if self.code else ANYWHERE

    def load(self) -> Learn:
        """Its `learn`."""
        if self.code is None:
            return built_in(self.given) if isinstance(self.given, str) else self.given
        if not callable(learn := self.code.load()):
            raise InputError(f"learner: {self.given} must be a function, but it is {brief(learn)}")
        return learn


def find_learner(given: Any) -> Entry:
    """Refuse an entry that stands for nothing. None of the user's code runs yet."""
    if callable(given):
        return Entry(given)
    if not isinstance(given, str):
        raise InputError(f"learner: must be a name or a function, not {brief(given)}")
    if given in NAMES:
        if not (find_spec("stable_baselines3") and find_spec("sb3_contrib")):
            built_in(given)  # This says what to install. Where all is there, only the workers need load torch.
        return Entry(given)
    if code := find_code(given, "learner"):
        return Entry(given, code)
    if given.endswith(".py"):
        raise InputError(f"learner: name the function to call, as in {given}:learn")
    raise InputError(f"learner: no learner is called {given!r}. {suggest(given, NAMES)}")


def find_learners(given: Any) -> dict[str, Entry]:
    """One learner, several, or a dict of them by name."""
    if isinstance(given, Mapping):
        return {str(name): find_learner(each) for name, each in given.items()}
    entries: dict[str, Entry] = {}
    for each in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
        name = each if isinstance(each, str) else getattr(each, "__name__", type(each).__name__)
        if entries.setdefault(name, find_learner(each)).given != each:
            raise InputError(f"learners: two are called {name!r}; pass a dict that gives each a name")
    return entries
