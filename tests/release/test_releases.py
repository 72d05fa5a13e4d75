"""The names, signatures, flags and episodes of every release are still there."""

import pytest

import perishable_env as pe
from release import record
from release.compare import assert_holds, assert_takes_old_calls, stored

RELEASES = ("7e7d808", "7c77674")


def each_of(listing):
    return [(release, entry) for release in RELEASES for entry in listing(release)]


@pytest.mark.parametrize(("release", "package"), each_of(lambda release: stored(release, "interface")["names"]))
def test_public_names_take_the_same_arguments(release, package):
    now = record.public_names(package)
    for name, old in stored(release, "interface")["names"][package].items():
        assert name in now
        new = now[name]
        assert_takes_old_calls(new.get("parameters", []), old.get("parameters", []), name)
        assert new.get("tuple") == old.get("tuple"), f"{name} no longer unpacks as it did"
        for field in old.get("fields", ()):
            assert field in (*new["fields"], *new["members"]), f"{name} lost {field}"
        for member, parameters in old.get("members", {}).items():
            assert member in (*new["fields"], *new["members"]), f"{name} lost {member}"
            if parameters is not None:
                assert_takes_old_calls(new["members"][member], parameters, f"{name}.{member}")


@pytest.mark.parametrize("release", RELEASES)
def test_commands_take_the_same_flags(release):
    now = record.flags()
    for command, flags in stored(release, "interface")["flags"].items():
        for flag, old in flags.items():
            new = now[command][flag]
            assert new["switch"] == old["switch"], (command, flag)
            assert new["repeats"] >= old["repeats"], (command, flag)
        assert all(flags[flag]["required"] for flag, new in now[command].items() if new["required"]), command


def test_the_released_suites_have_the_same_scenarios():
    assert list(pe.SCENARIOS) == list(stored("7e7d808", "episodes"))
    for suite, names in stored("7c77674", "suites").items():
        assert list(pe.SUITES[suite])[: len(names) if suite == "all" else None] == names


@pytest.mark.parametrize(("release", "name"), each_of(lambda release: stored(release, "episodes")))
def test_seeded_episodes_and_spaces_are_unchanged(release, name):
    assert_holds(record.episodes(name), stored(release, "episodes")[name], rel=1e-7)


@pytest.mark.parametrize("kind", ["paper", "shop", "hidden"])
def test_random_markets_are_unchanged(kind):
    olds = {"paper": stored("7e7d808", "random-markets"), **stored("7c77674", "random-markets")}
    for seed, old in enumerate(olds[kind]):
        new = record.drawn(seed, kind=kind)
        assert set(new) == set(old)
        assert_holds(new, old, rel=1e-9, where=str(seed))
