"""The files that release 7e7d808 stored still open, and its commands give the same results."""

import shutil

import pytest

import perishable_agents
import perishable_env as pe
from helpers import strict_json
from perishable_agents.agent_file import read_agent_file
from release import write_7e7d808 as release
from release.compare import assert_holds, stored
from release.write_7e7d808 import FILES


@pytest.fixture
def files(tmp_path):
    shutil.copytree(FILES, tmp_path, dirs_exist_ok=True)


@pytest.mark.parametrize("name", ["market.toml", "market.json", "fitted.toml"])
def test_market_files_open(name):
    assert pe.solve(FILES / name).welfare == pytest.approx(stored("7e7d808", "figures")["optimal"][name], rel=1e-9)


@pytest.mark.parametrize("name", ["market.toml", "market.json"])
def test_a_released_market_is_written_as_it_was(name, tmp_path):
    pe.save_market(pe.load_market(release.SMALL), name)
    assert (tmp_path / name).read_text() == (FILES / name).read_text()


def test_the_same_logs_give_the_same_market(files, cli):
    assert cli(*release.FIT).code == 0
    assert_holds(*(pe.load_market(path).to_dict() for path in ("fitted.toml", FILES / "fitted.toml")), rel=1e-6)
    assert set(stored("7e7d808", "fit")) <= set(strict_json("fit.json"))


@pytest.mark.parametrize("name", ["agent.safetensors", "checkpoint.safetensors"])
def test_agent_files_score_the_same(name):
    agent = perishable_agents.load(FILES / name, release.SMALL)
    assert pe.exact_welfare(agent, release.SMALL) == pytest.approx(stored("7e7d808", "figures")["agent"], rel=1e-5)


def test_the_checkpoint_resumes(tmp_path):
    from perishable_agents.training import train

    shutil.copy(FILES / "checkpoint.safetensors", tmp_path)
    before = read_agent_file("checkpoint.safetensors")
    train(release.SMALL, tmp_path, steps=4608, resume=True)
    after = read_agent_file("checkpoint.safetensors")
    assert after.record["training"]["steps_done"] == 4608
    assert after.record["training"]["history"][0] == before.record["training"]["history"][0]
    # Adam's count goes on from the stored one: one more rollout is two epochs of four batches.
    assert after.arrays["resume.policy.1.step"] == before.arrays["resume.policy.1.step"] + 8


@pytest.mark.parametrize("name", release.RESULTS)
def test_json_results_keep_their_keys_and_figures(name, files, cli):
    assert cli(*release.RESULTS[name], "--json", name).code == 0
    old = strict_json(FILES / name)
    new = strict_json(name)
    assert set(old.pop("versions")) <= set(new["versions"])
    assert new["format"] >= old.pop("format")
    assert_holds(new, old, rel=1e-5)
