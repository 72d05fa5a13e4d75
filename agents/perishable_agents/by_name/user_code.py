"""A user's code, named as `file.py:name` or `module:name`."""

import hashlib
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

from perishable_agents.by_name.provenance import is_library
from perishable_env import InputError


class Reference(NamedTuple):
    """An attribute of a file, or else of a module. Either imports its neighbours as a script in `folder` would."""

    file: Path | None
    module: str
    attribute: str
    folder: Path

    def load(self) -> Any:
        """Run the code, and give the attribute."""
        if sys.path[:1] != [str(self.folder)]:
            sys.path.insert(0, str(self.folder))
        if self.file is None:
            module = importlib.import_module(self.module)
        else:  # Compiled from its source each time, since Python's cached bytecode misses a quick edit.
            module = sys.modules[self.module] = type(sys)(self.module)
            module.__file__ = str(self.file)
            # A subprocess that the code spawns could not import this name, so its functions and classes travel whole.
            cloudpickle.register_pickle_by_value(module)
            exec(compile(self.file.read_bytes(), self.file, "exec", dont_inherit=True), vars(module))
        try:
            return reduce(getattr, self.attribute.split("."), module)
        except AttributeError:
            raise InputError(f"{self.file.name if self.file else self.module} defines no {self.attribute!r}") from None

    @contextmanager
    def scope(self) -> Iterator[None]:
        """Within it, `load` imports the folder's modules afresh, whatever else had their names. They leave with it."""
        path = list(sys.path)
        hidden = self._take_neighbours()
        try:
            yield
        finally:
            sys.path[:] = path
            self._take_neighbours()
            sys.modules.update(hidden)

    def _take_neighbours(self) -> dict[str, Any]:
        """Remove the user's modules that have the name of something in the folder, and give them."""
        names = {path.stem for path in self.folder.glob("*") if path.suffix == ".py" or path.is_dir()} - {"__main__"}
        tops = {name for name in names if _is_users(sys.modules.get(name))}
        return {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] in tops}


def _is_users(module: Any) -> bool:
    """Whether it is plain source from outside the libraries, which is safe to import again."""
    places = [getattr(module, "__file__", None), *getattr(module, "__path__", ())]
    return any(places) and not any(is_library(place) for place in places if place)


def find_code(text: str, what: str) -> Reference | None:
    """What the text names, if it has one of the two forms. No code runs yet. Errors start with `what`."""
    place, _, attribute = text.rpartition(":")
    if place.endswith(".py") and attribute:
        if not os.access(place, os.R_OK):
            raise InputError(f"{what}: there is no file {place!r}")
        file = Path(place).resolve()
        return Reference(
            file, "user_code_" + hashlib.sha256(os.fsencode(file)).hexdigest()[:12], attribute, file.parent
        )
    if place and attribute and all(part.isidentifier() for part in place.split(".")):
        return Reference(None, place, attribute, Path.cwd())
    return None
