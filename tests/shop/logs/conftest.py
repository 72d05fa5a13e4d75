from pathlib import Path

import pytest

import perishable_env as pe

INPUTS = Path(__file__).parent / "inputs"


def _source(content, name):
    """A file in `inputs`, the content of a new file, or a frame."""
    if isinstance(content, str) and content.endswith((".csv", ".xlsx")):
        return INPUTS / content
    if not isinstance(content, str | bytes):
        return content
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


@pytest.fixture
def fit():
    """Fits two logs, of which either may be left to a clean one."""

    def run(values="ok-values.csv", lifetimes="ok-lifetimes.csv", **options):
        return pe.fit_market(_source(values, "values.csv"), _source(lifetimes, "lives.csv"), **options)

    return run


@pytest.fixture
def open_log():
    """Opens a log of some kind. Options that end in `_column` name a role's column."""
    from perishable_shop.logs.log import Log
    from perishable_shop.logs.options import Reading

    def run(content, kind, **options):
        named = {role: options.pop(f"{role.name}_column", None) for role in kind.roles}
        return Log(_source(content, "log.csv"), kind, named, Reading(**options), [])

    return run


@pytest.fixture
def values(open_log):
    """Reads a log of values into a list."""
    from perishable_shop.logs.kinds.values import VALUES, read_values

    return lambda content, **options: read_values(open_log(content, VALUES, **options))[0].tolist()


@pytest.fixture
def lives(open_log):
    """Reads a log of lifetimes into its durations, which items left, and the seconds in its unit."""
    from perishable_shop.logs.kinds.lifetimes import LIFETIMES, read_lifetimes

    def run(content, perished=(), unit=None, as_of=None, **options):
        groups, found = read_lifetimes(open_log(content, LIFETIMES, **options), perished, unit, as_of)
        return groups[""].durations.tolist(), groups[""].left.tolist(), found.seconds

    return run
