import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishable_baselines
import perishable_env as pe
from helpers import strict_json
from perishable_experiments import search
from perishable_experiments.searches.space import Space


def test_the_search_finds_theorem_2s_worst_case(cli):
    command = "search --policy single-item --items 1 --mean-horizon 10 --generations 8 --seconds 300"
    arguments = command.split()
    assert cli(*arguments, "--jobs", 1, "--json", "s.json").code == 0
    ratio = strict_json("s.json")["ratio"]
    market = pe.load_market("worst-market.toml")
    assert 1.85 < ratio <= 1.9
    assert ratio == pytest.approx(
        pe.exact_prophet(market) / pe.exact_welfare(perishable_baselines.make("single-item", market), market)
    )
    cli(*arguments, "--jobs", 2, "--json", "spread.json")
    assert strict_json("spread.json") == strict_json("s.json")


def test_a_sampled_worst_case_is_measured_again(cli):
    command = "search --policy random --generations 2 --max-horizon 10 --episodes 900 --jobs 1 --json s.json"
    cli(*command.split())
    found = strict_json("s.json")
    market = pe.load_market("worst-market.toml")
    again = pe.evaluate(perishable_baselines.make("random", market), market, 900, exact=True)
    assert found["ratio"] == pytest.approx(again.ratio)
    assert found["ratio"] != found["ratio_in_search"]


@given(st.lists(st.floats(0, 1), min_size=24, max_size=24), st.sampled_from([1, 1.5, 10, 37.3]))
def test_every_point_of_the_search_is_mhr_with_the_pinned_size(point, mean):
    market = Space(groups=3, atoms=4, max_items=40, max_horizon=100, items=7, mean_horizon=mean).market(np.array(point))
    assert (market.is_mhr, market.items) == (True, 7)
    assert [group.horizon.mean for group in market.groups] == pytest.approx([mean] * len(market.groups))


SMALL = {"generations": 2, "items": 1, "max_horizon": 4, "episodes": 50, "jobs": 1}
PRICED = """
import config, perishable_baselines
def make(market):
    return perishable_baselines.FixedPrice(market, config.RATE)
"""


def test_searches_in_one_process_keep_their_helper_modules_apart():
    for folder, rate in (("a", 0.1), ("b", 0.9)):
        Path(folder).mkdir()
        Path(folder, "config.py").write_text(f"RATE = {rate}")
        Path(folder, "policy.py").write_text(PRICED)
        worst = search(f"{folder}/policy.py:make", **SMALL)
        welfare = pe.exact_welfare(perishable_baselines.FixedPrice(worst.market, rate), worst.market)
        assert worst.ratio == pytest.approx(pe.exact_prophet(worst.market) / welfare)
    assert "config" not in sys.modules


def test_a_live_factory_is_searched_and_saved():
    worst = search(perishable_baselines.Balance, **SMALL)
    worst.save("w.toml")
    worst.save("w.json")
    assert strict_json("w.json")["definition"] == pe.load_market("w.toml").to_dict()
    assert f"ratio {strict_json('w.json')['ratio']:.4f}" in repr(worst)
