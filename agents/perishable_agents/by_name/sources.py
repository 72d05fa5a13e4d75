"""What can enter an experiment as a policy: a name, a path, a user's code or a live object."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import perishable_agents
import perishable_baselines
from perishable_agents.by_name.factories import plays, policy_from
from perishable_agents.by_name.generators import seed_generators
from perishable_agents.by_name.one_price import one_price_policy, read_price
from perishable_agents.by_name.places import ANYWHERE, APART, HERE
from perishable_agents.by_name.user_code import Reference, find_code
from perishable_agents.loading import agent_path, check_trust, sidecar_files
from perishable_baselines.plans.files import SUFFIXES as PLAN_SUFFIXES
from perishable_env import InputError, Market, Policy, as_policy
from perishable_env.policies.copies import copy_of
from perishable_env.policies.models import is_model
from perishable_env.support.errors import brief, suggest

NAMES = (*perishable_baselines.NAMES, *perishable_agents.NAMES)
_BASELINES = perishable_baselines.ALL_NAMES
_KNOWN = (*_BASELINES, *perishable_agents.ALL_NAMES)


class PolicySource(NamedTuple):
    """A checked entry, from which the policy for any market can be built.

    Attributes:
        name: what tables call it.
        given: a shipped policy's name, a price, a path or a reference as it was written, or else the live object.
        origin: the code, the agent file or the price plan that it names, if it does.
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
        return (
            None if self.place == HERE else [*self, sidecar_files(self.origin) if isinstance(self.origin, Path) else []]
        )

    @property
    def place(self) -> str:
        """Where it must run, as a `Task` has it."""
        if not isinstance(self.given, str):
            return HERE
        return APART if isinstance(self.origin, Reference) or self.trust_pickle else ANYWHERE

    def build(self, market: Market, seed: int) -> Policy:
        """The policy for this market. Whatever makes it is given only the market's told side."""
        market = market.told
        if is_model(self.given):  # Adapted first, which spares copying its environment and its replay buffer.
            return _spare(as_policy(self.given, market, transfer=self.transfer))
        if self.place == HERE:
            return as_policy(policy_from(_spare(self.given), market), market, transfer=self.transfer)
        if isinstance(self.origin, Reference):
            with warnings.catch_warnings():  # A script that turns all warnings off must not hide those on its score.
                loaded = self.origin.load()
            seed_generators(seed)  # The draws that follow do not depend on what the import drew or seeded.
            return as_policy(policy_from(loaded, market), market, transfer=self.transfer)
        if self.origin is None and (price := read_price(self.given)) is not None:
            return one_price_policy(market, price)
        if self.given in _BASELINES:
            return perishable_baselines.make(self.given, market, seed)
        if isinstance(self.origin, Path) and self.origin.suffix.lower() in PLAN_SUFFIXES:
            return perishable_baselines.load_plan(self.origin, market)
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


def _spare(thing: Any) -> Any:
    """A copy, since play must not change the user's object. What holds a lock or a file is used as it is."""
    twin = copy_of(thing)
    return thing if twin is None else twin


def find_policy(given: Any, trust_pickle: bool = False, transfer: bool = False) -> PolicySource:
    """Refuse an entry that stands for nothing. None of the user's code runs yet."""
    if not isinstance(given, str | os.PathLike):
        if not (callable(given) or plays(given)):
            raise InputError(f"policy: must be a name, a path, a model or a function, not {brief(given)}")
        return PolicySource(getattr(given, "__name__", type(given).__name__), given, transfer=transfer)
    name = os.fspath(given)
    if given in _KNOWN or (isinstance(given, str) and read_price(given) is not None):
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
    if isinstance(given, str) or callable(given) or plays(given) or not isinstance(given, Iterable):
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
