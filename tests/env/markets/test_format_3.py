"""Market files with `[truth]`, `seasons` and `starts_at`."""

import pickle

import numpy as np
import pytest
from hypothesis import given

import perishable_env as pe
from helpers import LOGNORMAL, geometric
from random_markets import any_markets

TOLD = {"values": LOGNORMAL, "items": [{"count": 2, "horizon": {"family": "uniform", "low": 2, "high": 6}}]}
RANDOM_ARRIVALS = [{"count": 2, "horizon": geometric(3), "arrival": geometric(3)}]


@given(any_markets())
def test_a_market_comes_back_from_its_file(market):
    for name in ("market.toml", "market.json"):
        pe.save_market(market, name)
        assert pe.load_market(name).to_dict() == market.to_dict()
    assert (market.to_dict()["format"] == 3) == (market.has_truth or market.seasons > 1)


def test_the_told_market_is_the_file_without_its_truth():
    for name in pe.SUITES["shifted"]:
        told = pe.load_market(name).told
        assert told.to_dict() == pe.load_market(name.removesuffix("-shifted")).to_dict()
        assert told.told is told.true_market is told
        assert b"Truth" not in pickle.dumps(told)


def test_a_part_that_the_truth_leaves_out_is_as_told():
    market = pe.load_market({**pe.load_market("new-product").to_dict(), "truth": {"traffic": 0.5}})
    assert market.true_market.values is market.values
    assert (market.traffic.at(1), market.true_market.traffic.at(1)) == (1, 0.5)


def test_with_truth_takes_values_traffic_and_horizons_and_cuts_the_horizons():
    other = {
        "objective": "revenue",
        "traffic": 0.25,
        "values": {"family": "exponential", "mean": 3},
        "items": [{"count": 9, "horizon": geometric(2)}],
    }
    market = pe.load_market(TOLD).with_truth(other)
    world = market.true_market
    assert market.to_dict()["truth"] == {"values": other["values"], "traffic": 0.25, "horizons": [geometric(2)]}
    assert (world.objective, world.items, world.values.mean) == ("welfare", 2, pytest.approx(3))
    assert world.groups[0].horizon.survival == pytest.approx([*0.5 ** np.arange(6), 0])
    assert not world.is_memoryless
    assert pe.load_market(world.to_dict()).last_step == 6


def test_seasons_share_their_one_season():
    market = pe.load_market("grocery-shifted").with_seasons(3)
    assert (market.seasons, market.told.seasons, market.true_market.seasons) == (3, 3, 3)
    assert market.true_market.one_season is market.one_season.true_market
    assert market.with_seasons(1) is pe.load_market("grocery-shifted")


@pytest.mark.parametrize(
    ("given", "normal", "weekday", "seconds"),
    [
        ("Mon 07:00", "Mon 07:00", 0, 25_200),
        ("sunday 7:30", "Sun 07:30", 6, 27_000),
        ("00:00:30", "00:00:30", None, 30),
    ],
)
def test_starts_at_is_read_and_is_only_for_showing(given, normal, weekday, seconds):
    market = pe.load_market({**TOLD, "starts_at": given})
    assert (market.starts_at, market.start_weekday, market.start_seconds) == (normal, weekday, seconds)
    assert market.to_dict()["format"] == 3
    assert market.to_dict(names=False) == pe.load_market(TOLD).to_dict()


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"seasons": 0}, "seasons"),
        ({"seasons": 2.5}, "seasons"),
        ({"seasons": True}, "seasons"),
        ({"seasons": 1001}, "seasons"),
        ({"starts_at": "Mon 24:00"}, "starts_at"),
        ({"starts_at": "Mond4y 07:00"}, "starts_at"),
        ({"starts_at": "Jan 07:00"}, "starts_at"),
        ({"starts_at": 7}, "starts_at"),
        ({"truth": []}, "truth"),
        ({"truth": {"truth": {}}}, "truth.truth"),
        ({"truth": {"salvage": 1}}, "truth.salvage"),
        ({"truth": {"traffic": 2}}, "truth.traffic"),
        ({"truth": {"values": {"family": "exponential"}}}, "truth.values.mean"),
        ({"truth": {"horizons": geometric(2)}}, "truth.horizons"),
        ({"truth": {"horizons": [geometric(2)] * 2}}, "truth.horizons"),
        ({"truth": {"horizons": [geometric(0)]}}, "truth.horizons[0].mean"),
        ({"truth": {"horizons": [geometric({"one_of": list(range(1, 66))})]}}, "truth.horizons[0]"),
        ({"truth": {"values": {"family": "exponential", "mean": {"one_of": list(range(1, 258))}}}}, "truth.values"),
        (
            {"truth": {"values": {"one_of": [LOGNORMAL] * 3}, "traffic": {"one_of": [0.5] * 100}}},
            "truth.values and truth.traffic",
        ),
        ({"items": RANDOM_ARRIVALS, "truth": {"horizons": [TOLD["items"][0]["horizon"]]}}, "truth.horizons[0]"),
    ],
)
def test_bad_input_names_its_field(changes, field):
    with pytest.raises(pe.MarketError) as error:
        pe.load_market(TOLD | changes)
    assert str(error.value).partition(": ")[0] == field


@pytest.mark.parametrize("other", ["grocery", "tickets-shifted"])
def test_with_truth_refuses_other_groups_and_a_truth_inside_a_truth(other):
    with pytest.raises(pe.MarketError, match="truth"):
        pe.load_market("tickets").with_truth(other)


def test_too_many_prices_for_the_candidates_are_played_but_have_no_prophet():
    values = {"family": "uniform", "low": 0, "high": {"one_of": list(range(100, 151))}}
    items = [{"count": 5, "horizon": {"family": "geometric", "mean": 5}}]
    market = pe.Market(values, items, objective="revenue", prices=np.linspace(1, 150, 100_000))
    env = pe.PerishableSupplyEnv(market)
    env.reset(seed=0)
    assert env.step([-1.0])[1] == 1
    with pytest.raises(pe.TooLargeError, match="List at most 98,039 prices"):
        pe.ProphetRegret(env)
