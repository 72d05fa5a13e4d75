"""What can enter an experiment as a policy: a name, a path, a user's code or a live object."""

import copy
import inspect
import io
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle

import perishable_agents
import perishable_baselines
from perishable_agents.loading import agent_path, check_trust, companions
from perishable_env import InputError, Market, NotApplicableError, Policy, as_policy
from perishable_env.policies.models import is_model
from perishable_env.support.errors import brief, suggest
from perishable_experiments.running.generators import seed_generators
from perishable_experiments.running.tasks import ANYWHERE, APART, HERE
from perishable_experiments.running.user_code import Reference, find_code

NAMES = (*perishable_baselines.NAMES, *perishable_agents.NAMES)
_BASELINES = (*perishable_baselines.NAMES, *perishable_baselines.LEARNERS)
_KNOWN = (*_BASELINES, *perishable_agents.NAMES)


class PolicySource(NamedTuple):
    """A checked entry, from which the policy for any market can be built.

    Attributes:
        name: what tables call it.
        given: a shipped policy's name, a path or a reference as it was written, or else the live object.
        origin: the code or the agent file that it names, if it does.
    """

    name: str
    given: Any
    origin: Reference | Path | None = None
    trust_pickle: bool = False
    transfer: bool = False

    @property
    def file(self) -> Path | None:
        """The user's file that it is read from."""
        return self.origin.file if isinstance(self.origin, Reference) else self.origin

    @property
    def identity(self) -> Any:
        """What fixes the policy, beside its files' content: also which of them exist. None for a live object."""
        return None if self.place == HERE else [*self, companions(self.origin) if isinstance(self.origin, Path) else []]

    @property
    def place(self) -> str:
        """Where it must run, as a `Task` has it."""
        if not isinstance(self.given, str):
            return HERE
        return APART if isinstance(self.origin, Reference) or self.trust_pickle else ANYWHERE

    def build(self, market: Market, seed: int) -> Policy:
        """The policy for this market."""
        if is_model(self.given):  # Adapted first, which spares copying its environment and its replay buffer.
            return _copy_of(as_policy(self.given, market, transfer=self.transfer))
        if self.place == HERE:
            return as_policy(_for_market(_copy_of(self.given), market), market, transfer=self.transfer)
        if isinstance(self.origin, Reference):
            with warnings.catch_warnings():  # A script that turns all warnings off must not hide those on its score.
                loaded = self.origin.load()
            seed_generators(seed)  # The draws that follow do not depend on what the import drew or seeded.
            return as_policy(_for_market(loaded, market), market, transfer=self.transfer)
        if self.given in _BASELINES:
            return perishable_baselines.make(self.given, market, seed)
        return perishable_agents.load(
            self.origin or self.given, market, transfer=self.transfer, trust_pickle=self.trust_pickle
        )

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Tell a fault in code that the user named as bad input."""
        try:
            yield
        except (Exception, SystemExit) as error:
            if not isinstance(self.origin, Reference) or isinstance(error, InputError):
                raise
            raise InputError(f"policy: {self.name} failed: {type(error).__name__}: {error}") from None


def _plays(thing: Any) -> bool:
    return not inspect.isclass(thing) and (hasattr(thing, "predict") or hasattr(thing, "forward"))


def _for_market(thing: Any, market: Market) -> Any:
    """A factory's policy, or else the thing itself. A function is a factory if, given the market, it makes a policy."""
    if _plays(thing) or not callable(thing):
        return thing
    parameter = ""
    with suppress(ValueError, StopIteration):
        parameter = next(iter(inspect.signature(thing).parameters))
    if inspect.isclass(thing) or parameter == "market":
        return thing(market)
    if parameter.startswith("obs"):
        return thing
    try:
        made = thing(market)
    except NotApplicableError:
        raise
    except Exception as error:
        return _Unproven(thing, error)
    return made if _plays(made) or callable(made) else thing


class _Unproven(NamedTuple):
    """A function that failed on the market. If it fails on observations too, either fault may be the real one."""

    function: Any
    first_error: Exception

    def __call__(self, observations: Any) -> Any:
        try:
            return self.function(observations)
        except Exception as error:
            told = [f"{type(each).__name__}: {each}" for each in (self.first_error, error)]
            raise InputError("policy: it failed on the market ({}) and on observations ({})".format(*told)) from error


class _CopyCheck(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        if isinstance(thing, Connection):
            raise TypeError("a copy would close the original's pipe")
        return super().reducer_override(thing)


def _copy_of(thing: Any) -> Any:
    """Play must not change the user's object, nor one market the next. What holds a lock or a file is used as it is."""
    with suppress(Exception):
        _CopyCheck(io.BytesIO()).dump(thing)
        return copy.deepcopy(thing)
    return thing


def find_policy(given: Any, trust_pickle: bool = False, transfer: bool = False) -> PolicySource:
    """Refuse an entry that stands for nothing. None of the user's code runs yet."""
    if not isinstance(given, str | os.PathLike):
        if not (callable(given) or _plays(given)):
            raise InputError(f"policy: must be a name, a path, a model or a function, not {brief(given)}")
        return PolicySource(getattr(given, "__name__", type(given).__name__), given, transfer=transfer)
    name = os.fspath(given)
    if given in _KNOWN:
        return PolicySource(name, name)
    if os.access(name, os.F_OK) and not name.endswith(".py"):
        path = agent_path(name).resolve()
        check_trust(path, trust_pickle)
        return PolicySource(name, name, path, trust_pickle, transfer)
    if code := find_code(name, "policy"):
        return PolicySource(name, name, code, transfer=transfer)
    if name.endswith(".py"):
        raise InputError(f"policy: name the function to call with the market, as in {name}:make_policy")
    raise InputError(f"policy: no policy or file is called {name!r}. {suggest(name, _KNOWN)}")


def find_policies(given: Any, trust_pickle: bool = False, transfer: bool = False) -> list[PolicySource]:
    """One entry, several, or a dict of them by name."""
    if isinstance(given, str) or callable(given) or _plays(given) or not isinstance(given, Iterable):
        given = [given]
    named = given.items() if isinstance(given, Mapping) else [(None, each) for each in given]
    sources: dict[str, PolicySource] = {}
    for name, each in named:
        source = find_policy(each, trust_pickle, transfer)
        source = source if name is None else source._replace(name=str(name))
        earlier = sources.setdefault(source.name, source).given
        if earlier is not source.given and not (isinstance(earlier, str) and earlier == source.given):
            raise InputError(f"policies: two are called {source.name!r}; pass a dict that gives each a name")
    if not sources:
        raise InputError("policies: there must be at least one")
    return list(sources.values())
