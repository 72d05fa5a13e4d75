"""The files that release 7c77674 stored still open, and its commands give the same results."""

import shutil

import pytest

import perishable_env as pe
import perishable_experiments
from helpers import strict_json
from perishable_agents.agent_file import read_agent_file
from release import write_7c77674 as release
from release.compare import assert_has_keys, assert_holds, stored
from release.write_7c77674 import FILES


@pytest.fixture
def files(tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["shop.toml", "shop.json", "hidden.toml", "hidden.json", "sales.toml"])
def test_market_files_open(name):
    optimal = stored("7c77674", "figures")["optimal"][name.partition(".")[0]]
    assert pe.solve(FILES / name).payoff == pytest.approx(optimal, rel=1e-6)


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("content", [release.SHOP, release.HIDDEN], ids=["shop", "hidden"])
def test_a_released_market_is_written_as_it_was(content, suffix, tmp_path):
    name = f"{content['name']}.{suffix}"
    pe.save_market(pe.load_market(content), name)
    assert (tmp_path / name).read_text() == (FILES / name).read_text()


@pytest.mark.parametrize("name", release.AGENTS)
def test_agent_files_act_the_same(name):
    assert_holds(release.agent_actions(name), stored("7c77674", "figures")["agents"][name], rel=1e-4)


@pytest.mark.parametrize("name", release.AGENTS)
def test_checkpoints_resume(name, tmp_path):
    from perishable_agents.training import train

    shutil.copy(FILES / f"{name}-checkpoint.safetensors", "checkpoint.safetensors")
    before = read_agent_file("checkpoint.safetensors").record["training"]
    train(release.HIDDEN, tmp_path, steps=before["steps_done"] + 1, resume=True)
    after = read_agent_file("checkpoint.safetensors").record["training"]
    assert after["steps_done"] > before["steps_done"]
    assert after["history"][0] == before["history"][0]


def test_a_saved_study_opens_whole(files):
    perishable_experiments.study(include="study.json").save("again.json")
    old, new = strict_json("study.json"), strict_json("again.json")
    assert_holds(new["runs"], old["runs"], rel=1e-12)
    assert_has_keys(new, old)


def test_results_keep_their_attributes(files):
    now = release.returned_attributes()
    for function, attributes in stored("7c77674", "attributes").items():
        assert set(attributes) <= set(now[function]), function


@pytest.mark.parametrize("name", release.RESULTS)
def test_json_results_keep_their_keys_and_figures(name, files, cli):
    assert cli(*release.RESULTS[name], "--json", name).code == 0
    old, new = strict_json(FILES / name), strict_json(name)
    assert set(old.pop("versions")) <= set(new["versions"])
    assert new["format"] >= old.pop("format")
    assert_holds(new, old, rel=1e-5)


@pytest.mark.parametrize("name", release.LAYOUTS)
def test_estimated_json_results_keep_their_keys(name, files, cli):
    assert cli(*release.LAYOUTS[name], "--json", name).code == 0
    assert_has_keys(strict_json(name), strict_json(FILES / name))
