"""Whatever the first release wrote or offered still works. Additions are allowed."""

import json
import shutil

import pytest

import perishable_agents
import perishable_env as pe
from helpers import strict_json
from perishable_agents.agent_file import read_agent_file
from release import record
from release.record import FILES

POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def stored(name):
    return json.loads((FILES / f"{name}.json").read_text())


@pytest.fixture
def files(tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)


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


@pytest.mark.parametrize("package", record.PACKAGES)
def test_public_names_take_the_same_arguments(package):
    now = record.public_names(package)
    for name, old in stored("interface")["names"][package].items():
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


def test_commands_take_the_same_flags():
    now = record.flags()
    for command, flags in stored("interface")["flags"].items():
        for flag, old in flags.items():
            new = now[command][flag]
            assert new["switch"] == old["switch"], (command, flag)
            assert new["repeats"] >= old["repeats"], (command, flag)
        assert all(flags[flag]["required"] for flag, new in now[command].items() if new["required"]), command


def test_the_scenarios_are_the_same_eleven():
    assert list(pe.SCENARIOS) == list(stored("episodes"))


@pytest.mark.parametrize("name", stored("episodes"))
def test_seeded_episodes_and_spaces_are_unchanged(name):
    assert_holds(record.episodes(name), stored("episodes")[name], rel=1e-7)


def test_random_markets_are_unchanged():
    for seed, old in enumerate(stored("random-markets")):
        new = record.drawn(seed)
        assert set(new) == set(old)
        assert_holds(new, old, rel=1e-9, where=str(seed))


@pytest.mark.parametrize("name", ["market.toml", "market.json", "fitted.toml"])
def test_market_files_open(name):
    assert pe.solve(FILES / name).welfare == pytest.approx(stored("figures")["optimal"][name], rel=1e-9)


@pytest.mark.parametrize("name", ["market.toml", "market.json"])
def test_a_released_market_is_written_as_it_was(name, tmp_path):
    pe.save_market(pe.load_market(record.SMALL), name)
    assert (tmp_path / name).read_text() == (FILES / name).read_text()


def test_the_same_logs_give_the_same_market(files, cli):
    assert cli(*record.FIT).code == 0
    assert_holds(*(pe.load_market(path).to_dict() for path in ("fitted.toml", FILES / "fitted.toml")), rel=1e-6)
    assert set(stored("fit")) <= set(strict_json("fit.json"))


@pytest.mark.parametrize("name", ["agent.safetensors", "checkpoint.safetensors"])
def test_agent_files_score_the_same(name):
    agent = perishable_agents.load(FILES / name, record.SMALL)
    assert pe.exact_welfare(agent, record.SMALL) == pytest.approx(stored("figures")["agent"], rel=1e-5)


def test_the_checkpoint_resumes(tmp_path):
    from perishable_agents.training import train

    shutil.copy(FILES / "checkpoint.safetensors", tmp_path)
    before = read_agent_file("checkpoint.safetensors")
    train(record.SMALL, tmp_path, steps=4608, resume=True)
    after = read_agent_file("checkpoint.safetensors")
    assert after.record["training"]["steps_done"] == 4608
    assert after.record["training"]["history"][0] == before.record["training"]["history"][0]
    # Adam's count goes on from the stored one: one more rollout is two epochs of four batches.
    assert after.arrays["resume.policy.1.step"] == before.arrays["resume.policy.1.step"] + 8


@pytest.mark.parametrize("name", record.RESULTS)
def test_json_results_keep_their_keys_and_figures(name, files, cli):
    assert cli(*record.RESULTS[name], "--json", name).code == 0
    old, new = strict_json(FILES / name), strict_json(name)
    assert set(old.pop("versions")) <= set(new["versions"])
    assert new["format"] >= old.pop("format")
    assert_holds(new, old, rel=1e-5)
