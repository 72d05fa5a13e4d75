"""Every public function, class and method is documented: each argument, what it returns, and examples that run."""

import dataclasses
import doctest
import importlib
import inspect
import re

import pytest

PACKAGES = (
    "perishable_env",
    "perishable_baselines",
    "perishable_agents",
    "perishable_agents.training",
    "perishable_experiments",
    "perishable_shop",
)


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("perishable_")


def public_things():
    """Each public function and class under its name, and each public member that we gave a class."""
    found = {}
    for package in PACKAGES:
        module = importlib.import_module(package)
        for name in module.__all__:
            thing = getattr(module, name)
            if not (callable(thing) and is_ours(thing)):
                continue
            found.setdefault(thing, f"{package}.{name}")
            for member_name in dir(thing) if inspect.isclass(thing) else ():
                member = inspect.getattr_static(thing, member_name)
                member = getattr(member, "fget", None) or getattr(member, "__func__", member)
                if not member_name.startswith("_") and inspect.isfunction(member) and is_ours(member):
                    found.setdefault(member, f"{package}.{name}.{member_name}")
    return [pytest.param(thing, id=name) for thing, name in found.items()]


def section(docstring, *titles):
    """The text under a Google-style docstring's headings."""
    parts = re.split(r"^([A-Z][a-z]+):\n", docstring, flags=re.MULTILINE)
    return "".join(text for title, text in zip(parts[1::2], parts[2::2], strict=True) if title in titles)


def undocumented(thing):
    """What a function's or a class's docstring leaves out."""
    docstring = thing.__doc__ and inspect.getdoc(thing)
    if not docstring or docstring.startswith(f"{thing.__name__}("):
        return ["the docstring"]
    if inspect.isclass(thing) and (issubclass(thing, BaseException) or getattr(thing, "_is_protocol", False)):
        return []
    signature = inspect.signature(thing)
    is_record = dataclasses.is_dataclass(thing) or hasattr(thing, "_fields")
    described = section(docstring, "Args", *["Attributes"] * is_record)
    missing = [
        name
        for name in signature.parameters
        if name not in ("self", "cls")
        and not name.startswith("_")
        and not re.search(rf"^    \**{name}:\s+\S", described, re.MULTILINE)
    ]
    takes_arguments = set(signature.parameters) - {"self", "cls"}
    returns = inspect.isfunction(thing) and signature.return_annotation not in (None, "None")
    if takes_arguments and returns and not section(docstring, "Returns", "Yields"):
        missing.append("Returns")
    if inspect.isfunction(thing) and re.search(r"^\s+raise (?!NotImplemented)\w", inspect.getsource(thing), re.M):
        missing += ["Raises"] * (not section(docstring, "Raises"))
    return missing


@pytest.mark.parametrize("thing", public_things())
def test_it_is_documented_and_its_examples_run(thing):
    assert undocumented(thing) == []
    names = dict(vars(importlib.import_module(thing.__module__)))
    examples = doctest.DocTestParser().get_doctest(inspect.getdoc(thing), names, thing.__name__, None, None)
    assert doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(examples).failed == 0


def test_the_check_notices_what_is_left_out():
    def sell(price, count) -> float:
        """Sell.

        Args:
            price: in money.
        """
        raise ValueError

    assert undocumented(sell) == ["count", "Returns", "Raises"]
