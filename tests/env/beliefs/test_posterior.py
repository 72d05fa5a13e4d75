"""The posterior and its wrappers, against Bayes' rule over every market that a hidden one could be."""

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from gymnasium.vector import AutoresetMode
from scipy.stats import binom

import perishable_env as pe
from helpers import ID, geometric
from perishable_env.markets.views import candidate_combinations, candidate_market


def one_of(*options):
    return {"one_of": list(options)}


def uniform(low, high):
    return {"family": "uniform", "low": low, "high": high}


def table(*probabilities):
    return {"family": "table", "values": [1, 2, 4], "probabilities": probabilities}


AGEING = {"family": "weibull", "shape": 2, "scale": one_of(5, 14)}
PATTERNS = one_of(0.5, {"pattern": [0.2, 1.0], "hold": 2})
MARKETS = {
    "lottery": pe.Market(
        {"family": "lognormal", "median": one_of(1, 2, 3), "sigma": 0.6},
        [{"count": 4, "horizon": AGEING}, {"count": 3, "horizon": one_of(uniform(1, 5), uniform(3, 9)), "arrival": 4}],
        objective="revenue",
        prices=[1, 2, 3.5],
        traffic=PATTERNS,
    ),
    "gaps": pe.Market(
        {"one_of": [uniform(1, 2), uniform(3, 5), table(0.2, 0.5, 0.3)], "weights": [1, 2, 3]},
        [{"count": 5, "horizon": geometric(9)}, {"count": 2, "horizon": geometric(4)}],
    ),
    "ranks": pe.Market(table(0.5, 0.3, 0.2), [{"count": 5, "horizon": AGEING}], traffic=PATTERNS),
    "arrivals": pe.Market(
        uniform(0, 1),
        [
            {"count": 6, "horizon": geometric(one_of(1.5, 6)), "arrival": uniform(1, 8)},
            {"count": 2, "horizon": AGEING, "arrival": 14},
        ],
        objective="revenue",
    ),
}


def brute_force(market, seed):
    """An episode's observations and actions, its events as the simulator has them, and the joint posteriors."""
    env = pe.PerishableSupplyEnv(market)
    rng = np.random.default_rng(seed)
    worlds = [candidate_market(market, truth) for truth, _ in candidate_combinations(market)]
    joint = np.array([chance for _, chance in candidate_combinations(market)])
    observation = env.reset(seed=seed)[0]
    world = env._batch.world
    over = False
    yield observation, None, None, joint
    while not over:
        step = world.step[0]
        stock = world.stock[0].copy()
        coming = world.clocks[0]["coming"].copy()
        action = rng.uniform(-0.6, 0.6, env.action_space.shape).astype(np.float32)
        group = pe.decode_action(market, action, stock)[1]
        observation, _, over, _, _ = env.step(action)
        (price, rate) = world.posted[0]
        sold = world.sold[0]
        stock[group] -= sold
        gone = stock + coming - world.clocks[0]["coming"] - world.stock[0]
        for k, known in enumerate(worlds):
            sells = known.traffic.at(step) * (known.values.rate(price) if market.values.is_hidden else rate)
            hazard = known.hazard[min(step - 1, known.last_step)]
            joint[k] *= (sells if sold else 1 - sells) * binom.pmf(gone, stock, hazard).prod()
        joint /= joint.sum()
        yield observation, action, (step, price if rate else np.inf, sold, stock, gone), joint


def product(posterior):
    joint = posterior.demand.ravel()
    for horizon in posterior.horizons:
        joint = np.outer(joint, horizon).ravel()
    return joint


@pytest.mark.parametrize("name", MARKETS)
def test_the_posterior_is_bayes_rule(name):
    market = MARKETS[name]
    watching = pe.Posterior(market)
    told = pe.Posterior(market)
    for seed in range(8):
        told.reset()
        for observation, action, events, joint in brute_force(market, seed):
            watching.observe(observation, action)
            assert product(watching) == pytest.approx(joint, abs=2e-5)
            if events and name != "ranks":  # There a price does not say which of the tied buyers may buy.
                told.update(*events)
                assert product(told) == pytest.approx(joint, abs=1e-9)


def test_a_candidate_comes_back_from_odds_too_long_for_a_float():
    market = pe.Market(one_of(table(0.9, 0, 0.1), table(0.1, 0, 0.9)), [{"count": 1, "horizon": geometric(9)}])
    posterior = pe.Posterior(market, episodes=2)
    for sold in [[False, True]] * 500 + [[True, False]] * 500:
        posterior.update(1, 4.0, sold)
    assert posterior.values == pytest.approx(np.full((2, 2), 0.5))


def test_impossible_events_are_refused_and_change_nothing():
    posterior = pe.Posterior(MARKETS["lottery"])
    posterior.update(4, 2.0, True, [0, 3], [0, 1])
    before = posterior.chances
    with pytest.raises(pe.ImpossibleError, match="0 of 2 items of group 2 leaving in step 8"):
        posterior.update(8, 2.0, True, [0, 2], [0, 0])
    assert posterior.chances.tolist() == before.tolist()
    with pytest.raises(pe.ImpossibleError, match="a sale at 6 in step 1"):
        pe.Posterior(MARKETS["gaps"]).update(1, 6, True)


@pytest.mark.parametrize(
    ("events", "field"),
    [((0, 1, 0), "step"), ((1, -1, 0), "price"), ((1, 1, 2), "sold"), ((1, 1, 0, [1, 0], [2, 0]), "departures")],
)
def test_bad_events_name_their_field(events, field):
    with pytest.raises(pe.InputError, match=f"^{field}"):
        pe.Posterior(MARKETS["lottery"]).update(*events)


def test_it_asks_for_what_it_cannot_infer():
    market = MARKETS["lottery"]
    posterior = pe.Posterior(market)
    with pytest.raises(pe.InputError, match="must be of step 1"):
        posterior.observe(pe.encode_observation(market, 2, [4, 0]))
    posterior.observe(pe.encode_observation(market, 1, [4, 0]))
    with pytest.raises(pe.InputError, match="left out"):
        posterior.observe(pe.encode_observation(market, 3, [4, 0]))
    with pytest.raises(pe.InputError, match=r"^action"):
        posterior.observe(pe.encode_observation(market, 2, [3, 0], True, price=2))


@pytest.mark.parametrize("name", MARKETS)
def test_the_wrapper_appends_the_posterior(name):
    env = pe.BeliefObservation(gym.make(ID, market=MARKETS[name]))
    posterior = pe.Posterior(MARKETS[name])
    for raw, action, _, _ in brute_force(MARKETS[name], 3):
        seen = env.reset(seed=3)[0] if action is None else env.step(action)[0]
        posterior.observe(raw, action)
        assert seen in env.observation_space
        assert seen == pytest.approx(np.append(raw, posterior.chances), abs=1e-7)


@pytest.mark.filterwarnings("ignore:.*unwrapped")
def test_the_wrapper_passes_gymnasiums_checks_and_leaves_a_known_market_alone():
    check_env(pe.BeliefObservation(gym.make(ID, market="launch")), skip_render_check=True)
    known = gym.make(ID, market="bakery")
    env = pe.BeliefObservation(known)
    env.reset(seed=0)
    assert env.step(env.action_space.sample())[0] in known.observation_space
    with pytest.raises(pe.InputError, match="raw observations"):
        pe.BeliefObservation(gym.wrappers.FrameStackObservation(known, 2))


@pytest.mark.parametrize(
    ("mode", "kind"), [*((mode, kind) for mode in AutoresetMode for kind in ("native", "sync")), ("SameStep", "async")]
)
def test_the_vector_wrapper_is_many_single_ones(mode, kind):
    market = MARKETS["lottery"]
    mode = AutoresetMode(mode)
    native = {"autoreset_mode": mode}
    given = native if kind == "native" else {"vectorization_mode": kind, "vector_kwargs": native}
    ours = pe.BeliefObservation(pe.VectorDiscreteActions(gym.make_vec(ID, 3, market=market, **given)))
    singles = [lambda: pe.DiscreteActions(pe.BeliefObservation(gym.make(ID, market=market)))] * 3
    theirs = gym.vector.SyncVectorEnv(singles, autoreset_mode=mode)
    rng = np.random.default_rng(0)
    assert ours.reset(seed=5)[0].tolist() == theirs.reset(seed=5)[0].tolist()
    for step in range(50):
        actions = rng.integers(ours.single_action_space.n, size=3)
        (seen, _, ended, _, info) = ours.step(actions)
        expected = theirs.step(actions)
        assert seen.tolist() == expected[0].tolist()
        for i in np.flatnonzero(info.get("_final_obs", [])):
            assert info["final_obs"][i].tolist() == expected[4]["final_obs"][i].tolist()
        mask = ended | ((np.arange(3) == 1) & (step % 20 == 2))
        if mode is AutoresetMode.DISABLED and mask.any():
            first, second = (env.reset(options={"reset_mask": mask})[0].tolist() for env in (ours, theirs))
            assert first == second
    ours.close()


class Echo:
    """Prices by the last belief, and offers the second group."""

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.act(observation), None

    def act(self, observation):
        last = np.asarray(observation)[..., -1]
        return np.stack([last - 0.5, 0 * last, 0 * last + 1], axis=-1)


def trained_on(market):
    return pe.BeliefObservation(gym.make(ID, market=market))


def far_away(market):
    """In another process, where only the spaces show the wrapper."""
    env = gym.vector.AsyncVectorEnv([lambda: trained_on(market)])
    policy = pe.as_policy(Echo(), market, env=env)
    env.close()
    return policy


ROUTES = {
    "function": lambda market: pe.as_policy(Echo().act, market, env=trained_on(market)),
    "vector": lambda market: pe.as_policy(Echo(), market, env=pe.BeliefObservation(gym.make_vec(ID, 2, market=market))),
    "spaces": far_away,
    "wrapper": lambda market: pe.OnBeliefs(Echo(), market),
}


@pytest.mark.parametrize("route", ROUTES)
def test_a_policy_on_beliefs_acts_on_raw_observations_as_under_the_wrapper(route):
    market = MARKETS["lottery"]
    env = trained_on(market)
    policy = ROUTES[route](market)
    state = None
    raw = env.env.observation_space.shape[0]
    for seed in range(6):
        seen = env.reset(seed=seed)[0]
        over = False
        while not over:
            action, state = policy.predict(seen[:raw], state)
            assert action == pytest.approx(Echo().act(seen))
            seen, _, over, _, _ = env.step(action)
