"""What `--policy` can name."""

import hashlib
import importlib
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import Any, NamedTuple

import perishable_agents
import perishable_baselines
from perishable_agents.loading import agent_path, check_trust
from perishable_env import InputError, Market, Policy
from perishable_env.support.errors import suggest

NAMES = (*perishable_baselines.NAMES, *perishable_agents.NAMES)


class PolicySource(NamedTuple):
    """A checked `--policy`, from which any worker can build the policy."""

    name: str
    file: Path | None = None
    factory: str | None = None
    """The attribute to call, of `file` or else of the module before the name's colon."""
    trust_pickle: bool = False
    transfer: bool = False

    def build(self, market: Market, seed: int) -> Policy:
        """The policy for this market."""
        if self.factory is not None:
            return reduce(getattr, self.factory.split("."), self._module())(market)
        if self.name in perishable_baselines.NAMES:
            return perishable_baselines.make(self.name, market, seed)
        return perishable_agents.load(
            self.file or self.name, market, transfer=self.transfer, trust_pickle=self.trust_pickle
        )

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Tell a fault in the user's code as bad input."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if self.factory is None or isinstance(error, InputError):
                raise
            raise InputError(f"policy: {self.name} failed: {type(error).__name__}: {error}") from None

    def _module(self) -> Any:
        folder = str(self.file.parent if self.file else Path.cwd())
        if folder not in sys.path:
            sys.path.append(folder)
        if self.file is None:
            return importlib.import_module(self.name.rpartition(":")[0])
        # Compiled from its source each time, since Python's cached bytecode misses a quick edit.
        name = "user_policy_" + hashlib.sha256(os.fsencode(self.file)).hexdigest()[:12]
        module = sys.modules[name] = type(sys)(name)
        module.__file__ = str(self.file)
        exec(compile(self.file.read_bytes(), self.file, "exec"), vars(module))
        return module


def find_policy(name: str, trust_pickle: bool = False, transfer: bool = False) -> PolicySource:
    """Refuse a name that stands for nothing. None of the user's code runs yet."""
    if name in NAMES:
        return PolicySource(name)
    if os.access(name, os.F_OK) and not name.endswith(".py"):
        path = agent_path(name).resolve()
        check_trust(path, trust_pickle)
        return PolicySource(name, path, None, trust_pickle, transfer)
    module, _, factory = name.rpartition(":")
    if module.endswith(".py") and factory:
        if not os.access(module, os.R_OK):
            raise InputError(f"policy: there is no file {module!r}")
        return PolicySource(name, Path(module).resolve(), factory)
    if module and factory and all(part.isidentifier() for part in module.split(".")):
        return PolicySource(name, None, factory)
    if name.endswith(".py"):
        raise InputError(f"policy: name the function to call with the market, as in {name}:make_policy")
    raise InputError(f"policy: no policy or file is called {name!r}. {suggest(name, NAMES)}")
