"""What it means that today's code still holds to a record of a release. Additions are allowed."""

import json

import pytest

from release.record import FILES

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def stored(release, name):
    return json.loads((FILES / release / f"{name}.json").read_text())


def assert_holds(new, old, rel, where=""):
    """`new` has all that `old` has, and numbers agree to within `rel`."""
    if isinstance(old, dict):
        assert set(old) <= set(new), where
        for key in old:
            assert_holds(new[key], old[key], rel, f"{where}/{key}")
    elif isinstance(old, list):
        assert len(new) == len(old), where
        for i, (first, second) in enumerate(zip(new, old, strict=True)):
            assert_holds(first, second, rel, f"{where}/{i}")
    else:
        assert new == (pytest.approx(old, rel=rel, abs=1e-12) if isinstance(old, float) else old), where


def assert_takes_old_calls(new, old, where):
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(new)}
    for place, (name, kind, default) in enumerate(old):
        if not kind.startswith("VAR"):
            assert name in now, f"{where} lost {name}"
            assert kind not in POSITIONAL or now[name][:2] == (place, kind), f"{where} moved {name}"
            assert default in (None, now[name][2]), f"{where} changed the default of {name}"
    for name, kind, default in new:
        assert default or kind.startswith("VAR") or name in [each[0] for each in old], f"{where} now needs {name}"


def assert_has_keys(new, old, where=""):
    """`new` has every key that `old` has, at any depth. Of a list, the first entry stands for all."""
    if isinstance(old, dict) and new is not None:
        assert set(old) <= set(new), where
        for key in old:
            assert_has_keys(new[key], old[key], f"{where}/{key}")
    elif isinstance(old, list) and old and new:
        assert_has_keys(new[0], old[0], f"{where}/0")
