"""Telling a factory, which makes a policy from a market, from a function that is itself a policy."""

import inspect
from typing import Any, NamedTuple

from perishable_env import InputError, Market, NotApplicableError
from perishable_env.policies.copies import fingerprint
from perishable_env.policies.policy import doubt


def plays(thing: Any) -> bool:
    """Whether it is an object with `predict` or a torch module, and so no factory."""
    return not inspect.isclass(thing) and (hasattr(thing, "predict") or hasattr(thing, "forward"))


def policy_from(thing: Any, market: Market) -> Any:
    """A factory's policy for this market, or else the thing itself.

    A class is a factory. A function says what it is by its first parameter: `market`, or one annotated as a
    `Market`, makes it a factory, and a name that starts with `obs` makes it a policy. Any other function is called
    once with the market, and is a factory if it returns a policy.
    """
    if plays(thing) or not callable(thing):
        return thing
    parameter = _first_parameter(thing)
    if inspect.isclass(thing) or (parameter and (parameter.name == "market" or "Market" in str(parameter.annotation))):
        return thing(market)
    if parameter and parameter.name.lstrip("_").startswith("obs"):
        return thing

    before = fingerprint(_data_of(thing))
    try:
        made = thing(market)
        policy = thing
    except NotApplicableError:
        raise
    except Exception as error:
        made = None
        policy = _FailedOnMarket(thing, error)
    if plays(made) or callable(made):
        return made
    if fingerprint(_data_of(thing)) != before:
        doubt(
            "it was called once with the market, to see whether it makes a policy, and that call changed its memory. "
            "Name its parameter `observation`, and it will be called only in play."
        )
    return policy


def _first_parameter(function: Any) -> inspect.Parameter | None:
    try:
        return next(iter(inspect.signature(function).parameters.values()), None)
    except ValueError:
        return None


def _data_of(function: Any) -> Any:
    """Where a function can keep memory: the variables that it refers to, its defaults and its attributes."""
    if not inspect.isfunction(function):
        return function
    variables = inspect.getclosurevars(function)
    return variables.nonlocals, variables.globals, function.__defaults__, vars(function)


class _FailedOnMarket(NamedTuple):
    """A function that failed on the market. If it fails on observations too, either fault may be the real one."""

    function: Any
    first_error: Exception

    def __call__(self, observations: Any) -> Any:
        try:
            return self.function(observations)
        except Exception as error:
            faults = [f"{type(each).__name__}: {each}" for each in (self.first_error, error)]
            raise InputError("policy: it failed on the market ({}) and on observations ({})".format(*faults)) from error
