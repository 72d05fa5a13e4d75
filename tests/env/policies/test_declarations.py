from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import perishable_agents
import perishable_baselines
import perishable_env as pe
from helpers import brute_force_seller, geometric, market_of, tiny_markets, wavy
from perishable_baselines import Balance
from perishable_env.evaluation.tuning import quick_payoff
from perishable_env.policies import declarations

pytestmark = pytest.mark.filterwarnings("error::perishable_env.PolicyWarning", "ignore:.*one episode at a time")
MEMORYLESS = market_of((3, geometric(6)), (2, geometric(12)))
ROUTES = {
    "exact_welfare": pe.exact_welfare,
    "evaluate": lambda policy, market: pe.evaluate(policy, market, 10, exact=True).welfare,
    "tuning": lambda policy, market: quick_payoff(policy, market, 10, 0),
}


def halved(market, where, **declared):
    """`Balance`, at half its rate in some states."""

    def offer(self, step, stock):
        rates, groups = Balance.offer(self, step, stock)
        return np.where(where(step, stock), rates / 2, rates), groups

    return type("Halved", (Balance,), {"offer": offer, **declared})(market)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    "where", [lambda step, stock: step < 5, lambda step, stock: (step == 9) & (stock == [0, 1]).all(axis=1)]
)
def test_an_inherited_stationary_is_not_believed(route, where):
    truth = pe.exact_welfare(halved(MEMORYLESS, where, stationary=False), MEMORYLESS)
    assert truth != pytest.approx(pe.exact_welfare(Balance(MEMORYLESS), MEMORYLESS), rel=1e-7)
    with pytest.warns(pe.PolicyWarning, match="stationary"):
        assert ROUTES[route](halved(MEMORYLESS, where), MEMORYLESS) == pytest.approx(truth, rel=1e-12)


def test_a_false_stationary_is_sampled_where_time_is_too_long_to_sweep():
    market = market_of((40, geometric(150)), (40, geometric(100)))
    with pytest.warns(pe.PolicyWarning, match="stationary"):
        result = pe.evaluate(halved(market, lambda step, stock: step == 90), market, 20, exact=True)
    assert result.welfare == pe.evaluate(halved(market, lambda step, stock: step == 90), market, 20).welfare


def test_a_true_stationary_is_kept_and_a_patched_baseline_is_checked():
    honest = halved(MEMORYLESS, lambda step, stock: stock[:, 0] == 2)
    assert declarations.is_stationary(declarations.Predictor(honest, MEMORYLESS))
    patched = Balance(MEMORYLESS)
    patched.offer = halved(MEMORYLESS, lambda step, stock: step < 5).offer
    with pytest.warns(pe.PolicyWarning, match="stationary"):
        assert not declarations.is_stationary(declarations.Predictor(patched, MEMORYLESS))


@pytest.mark.parametrize("name", ["balance", "fixed-price", "blind-match", "optimal", "planner", "generalist"])
def test_the_shipped_policies_pass_the_checks_that_they_are_spared(name, monkeypatch):
    policy = (perishable_agents.load if name == "generalist" else perishable_baselines.make)(name, MEMORYLESS)
    trusted = pe.exact_welfare(policy, MEMORYLESS)
    monkeypatch.setattr(declarations, "is_shipped", lambda policy: False)
    assert pe.exact_welfare(policy, MEMORYLESS) == pytest.approx(trusted, rel=1e-9)


@settings(max_examples=10)
@given(tiny_markets(), st.floats(0, 1))
def test_a_markov_policy_that_reads_the_last_sale_gets_its_true_figure(market, after_sale):
    class Reacts(Balance):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            sold = pe.decode_observation(market, observation).sold
            return pe.rate_to_action(market, np.where(sold, after_sale, 0.6)), None

    truth = brute_force_seller(
        market, lambda step, stock, sold: (after_sale if sold else 0.6, np.flatnonzero(stock)[0])
    )
    assert pe.evaluate(Reacts(market), market, 10, exact=True).welfare == pytest.approx(truth, rel=1e-5)


class Impatient(Balance):
    """Sells to anyone after six refusals in a row. It sizes its memory once, and inherits `markov = True`."""

    refusals = None

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        step, stock, sold = pe.decode_observation(self.market, observation)
        before = np.zeros(len(step)) if self.refusals is None else self.refusals
        self.refusals = np.where(episode_start | sold, 0, before + 1)
        rates, groups = self.offer(step, stock)
        return pe.rate_to_action(self.market, np.where(self.refusals >= 6, 1, rates), groups), None


class Jittery(Balance):
    def offer(self, step, stock):
        rates, groups = super().offer(step, stock)
        return rates * np.random.default_rng().uniform(0.9, 1, len(step)), groups


@pytest.mark.parametrize("kind", [Impatient, Jittery])
def test_an_inherited_markov_is_not_believed(kind):
    with pytest.raises(pe.NotApplicableError, match="memory or randomness"):
        pe.exact_welfare(kind("grocery"), "grocery")
    with pytest.warns(pe.PolicyWarning, match="markov"):
        result = pe.evaluate(kind("grocery"), "grocery", 20, exact=True)
    honest = type("Honest", (kind,), {"markov": False})("grocery")
    assert result.welfare_se > 0
    assert result.welfare == pytest.approx(pe.evaluate(honest, "grocery", 20).welfare, rel=0.06 * (kind is Jittery))


class Frames:
    """A frame stack in a deque on itself, for one observation or for a batch."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        if episode_start.any():
            self.frames = deque([observation] * 3, maxlen=3)
        self.frames.append(observation)
        return wavy(4)(np.mean(self.frames, axis=0)), None


class OneAtATime(Frames):
    def predict(self, observation, *more, **options):
        return super().predict(observation.reshape(16), *more, **options)


class Declared:
    independent_rows = True


@pytest.mark.parametrize("bases", [(Frames,), (Frames, Declared), (Frames, Balance)])
@pytest.mark.parametrize("episodes", [16, 40])
def test_memory_may_be_kept_anywhere_whatever_is_inherited(bases, episodes):
    policy = type("Mine", bases, {})(*["grocery"] * (Balance in bases))
    assert pe.evaluate(policy, "grocery", episodes) == pe.evaluate(OneAtATime(), "grocery", episodes)


@pytest.mark.parametrize(
    ("declared", "drops"), [({}, False), ({"independent_rows": True}, True), ({"markov": True}, True)]
)
def test_finished_rows_are_dropped_only_where_the_policy_allows_it(declared, drops):
    rows = []

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        rows.append(len(observation))
        return wavy(4)(observation), None

    result = pe.evaluate(type("Mine", (), {"predict": predict, **declared})(), "grocery", 50)
    assert 50 in rows
    assert (rows[-1] < 50) == drops
    assert result == pe.evaluate(wavy(4), "grocery", 50)


def test_a_declared_state_must_have_its_rows_first():
    class Sideways:
        independent_rows = True

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return wavy(4)(observation), (np.zeros((1, len(observation))),)

    with pytest.raises(pe.InputError, match="first axis"):
        pe.evaluate(Sideways(), "grocery", 50)


def test_a_square_batch_is_not_mistaken_for_an_observation():
    class ByIndex:
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return 0.5 - observation[4], None

    expected = pe.evaluate(lambda observation: 0.5 - observation[..., 4], "single-uniform", 8)
    assert pe.evaluate(ByIndex(), "single-uniform", 8) == expected


@pytest.mark.parametrize("pooled", [lambda rows: rows[0], lambda rows: rows[-1], lambda rows: rows.mean(axis=0)])
@pytest.mark.parametrize("base", [object, Declared])
def test_a_policy_that_mixes_up_its_rows_gets_batches_of_one(pooled, base):
    class Careless(base):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return np.tile(wavy(4)(pooled(observation)), (len(observation), 1)), None

    with pytest.warns(pe.PolicyWarning, match="others in the batch"):
        result = pe.evaluate(Careless(), "grocery", 20)
    assert result.payoff == pytest.approx(pe.evaluate(wavy(4), "grocery", 20).payoff)


@pytest.mark.parametrize("declared", [False, True])
def test_a_random_policy_gets_batches_only_on_its_word(declared):
    rng = np.random.default_rng(0)
    rows = []

    def restless(observation):
        rows.append(len(np.atleast_2d(observation)))
        return wavy(4)(observation) + rng.normal(0, 0.1, (*observation.shape[:-1], 4))

    class Restless:
        independent_rows = declared

        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return restless(observation), None

    for policy in (pe.as_policy(restless, batched=declared or None), Restless()):
        rows.clear()
        pe.evaluate(policy, "grocery", 10)
        assert max(rows) == (10 if declared else 1)
