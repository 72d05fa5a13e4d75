import dataclasses
import json
import shutil
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_agents as agents
import perishable_baselines
import perishable_env as pe
from helpers import WITHOUT_TORCH, geometric, market_of
from perishable_agents.agent_file import AgentFile, read_agent_file, write_agent_file
from perishable_agents.loading import WEIGHTS
from perishable_env.evaluation.budgets import solvable_seeds

GROCERY = WEIGHTS / "ppo-grocery.safetensors"


def share(name, market):
    return pe.exact_welfare(agents.load(name, market), market) / pe.solve(market).welfare


@pytest.mark.parametrize("name", [name for name in pe.SCENARIOS if name != "warehouse"])
def test_shipped_agents_are_close_to_optimal(name):
    assert share("ppo", name) >= 0.99
    if pe.load_market(name).is_mhr:  # The generalist is trained on MHR markets only.
        assert share("generalist", name) >= 0.99


def test_shipped_agents_on_warehouse():
    policies = [agents.load(name, "warehouse") for name in agents.NAMES]
    policies += [perishable_baselines.make(name, "warehouse") for name in ("fixed-price", "planner")]
    ppo, generalist, fixed, planner = (pe.evaluate(policy, "warehouse", 60) for policy in policies)
    assert pe.paired_difference(ppo, fixed).interval[0] > 0
    assert generalist.welfare > 0.99 * planner.welfare
    assert sum(path.stat().st_size for path in WEIGHTS.iterdir()) < 5e6


@pytest.mark.parametrize("name", [name for name in pe.SUITES["shop"] if name != "supermarket"])
def test_shipped_agents_for_shops_are_close_to_optimal(name):
    assert share("ppo", name) >= 0.99


@pytest.mark.parametrize(
    ("name", "rival", "episodes"),
    [("supermarket", "fixed-price", 40), *((name, "thompson", 500) for name in pe.SUITES["hidden"])],
)
def test_shipped_agents_beat_their_rivals(name, rival, episodes):
    market = pe.load_market(name)
    ours, theirs = (
        pe.evaluate(policy, market, episodes)
        for policy in (agents.load("ppo", market), perishable_baselines.make(rival, market))
    )
    assert pe.paired_difference(ours, theirs).interval[0] > 0
    assert name != "new-product" or ours.payoff - 2 * ours.payoff_se > 0.85 * 287.824352


def test_the_shipped_memory_ppo_agents_are_first_seeds_of_the_default_setting_and_near_informed():
    from perishable_agents.settings import make_settings

    shares = []
    for name in pe.SUITES["hidden"]:
        agent = agents.load("memory-ppo", name)
        default = dataclasses.asdict(make_settings(agent.market, "memory-ppo", None, 0, {}))
        assert {key: agent.record["training"][key] for key in default} == default
        shares.append(pe.evaluate(agent, name, 500).payoff / pe.informed(name))
    assert np.mean(shares) > 0.91


def test_the_generalist_on_unseen_markets():
    shares = [share("generalist", pe.random_market(seed)) for seed in islice(solvable_seeds(500, 1e5), 40)]
    assert np.mean(shares) > 0.995
    assert min(shares) > 0.97


def test_the_generalist_ignores_the_order_of_groups_and_the_currency():
    table = pe.load_market("grocery").to_dict()
    mirror = pe.Market({**table["values"], "median": 5000}, table["items"][::-1])
    step = np.arange(1, 51)
    stock = np.random.default_rng(0).integers(1, 9, (50, 3))
    rates, groups = agents.load("generalist", "grocery").offer(step, stock)
    mirrored_rates, mirrored_groups = agents.load("generalist", mirror).offer(step, stock[:, ::-1])
    assert mirrored_rates == pytest.approx(rates, rel=1e-4)
    assert np.array_equal(mirrored_groups, 2 - groups)


def test_the_generalist_takes_more_groups_than_it_was_trained_on():
    split = market_of(*[(1, geometric(50))] * 30)
    whole = market_of((30, geometric(50)))
    result = pe.evaluate(agents.load("generalist", split), split, 1500)
    assert result.welfare > 0.98 * pe.solve(whole).welfare


def test_agents_run_without_torch_and_training_says_how_to_get_it(python):
    source = """
import perishable_agents, perishable_env
for name in perishable_agents.NAMES:
    print(perishable_env.exact_welfare(perishable_agents.load(name), "grocery"))
for name in ("ppo", "memory-ppo"):
    perishable_env.evaluate(perishable_agents.load(name, "hit-or-flop"), "hit-or-flop", 10)
sys.stderr = sys.stdout
from perishable_cli.app import main
try:
    main(["train"])
except SystemExit as stop:
    print(stop.code)
"""
    ppo, generalist, message, code = python(WITHOUT_TORCH + source).splitlines()
    assert min(float(ppo), float(generalist)) > 96
    assert (code, 'pip install ".[train]"' in message) == ("2", True)


def test_an_agent_refuses_a_market_that_it_does_not_fit():
    other = market_of(*[(8, geometric(50))] * 3)
    with pytest.raises(pe.NotApplicableError, match="3 groups"):
        agents.load(GROCERY, "rideshare", transfer=True)
    with pytest.raises(pe.NotApplicableError, match="differs"):
        agents.load(GROCERY, other)
    with pytest.raises(pe.NotApplicableError, match="only for the scenarios"):
        agents.load("ppo", other)
    assert pe.evaluate(agents.load(GROCERY, other, transfer=True), other, 20).welfare > 0
    with pytest.raises(pe.InputError, match="observation"):
        agents.load("ppo").predict(np.zeros(8))


def test_a_newer_format_is_refused_by_name():
    Path("new").write_bytes(GROCERY.read_bytes().replace(rb"\"format\": 1", rb"\"format\": 7"))
    with pytest.raises(agents.AgentFileError, match="format 7 needs a newer release"):
        agents.load("new")


@given(st.integers(0, GROCERY.stat().st_size - 1), st.integers(1, 255), st.booleans())
def test_a_damaged_file_is_refused_or_unchanged(at, flip, cut):
    data = bytearray(GROCERY.read_bytes())
    at = at if flip % 2 else at % 2500
    data[at] ^= flip
    Path("damaged").write_bytes(data[:at] if cut else data)
    try:
        agent = agents.load("damaged")
    except agents.AgentFileError as error:
        refusal = str(error)
    else:
        refusal = "damaged" * (pe.exact_welfare(agent, "grocery") == pe.exact_welfare(agents.load("ppo"), "grocery"))
    assert "damaged" in refusal


@given(st.sampled_from(["ppo-grocery", "generalist"]), st.data())
def test_a_well_formed_file_with_wrong_content_is_refused(name, data):
    record, arrays = read_agent_file(WEIGHTS / f"{name}.safetensors")
    key = data.draw(
        st.sampled_from(sorted({"kind", "environment", "head", "activation", "market"} & set(record) | set(arrays)))
    )
    if key in arrays:
        arrays[key] = data.draw(
            st.sampled_from([arrays[key][None], arrays[key][:0], arrays[key] * np.nan, arrays[key] > 0])
        )
    else:
        record[key] = json.loads(data.draw(st.sampled_from(["null", "3", '"x"', "[]", "{}"])))
    write_agent_file("wrong", AgentFile(record, arrays))
    with pytest.raises(agents.AgentFileError, match="wrong"):
        agents.load("wrong")


def test_a_run_folder_stands_for_its_agent():
    Path("run").mkdir()
    shutil.copy(GROCERY, "run/checkpoint.safetensors")
    assert agents.load("run").record["training"]["algo"] == "ppo"
