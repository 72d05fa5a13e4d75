import numpy as np
import pytest
from hypothesis import given
from scipy import integrate, optimize, stats

import perishable_baselines
import perishable_env as pe
import reference
from helpers import brute_force_prophet, brute_force_seller, geometric, market_of, tiny_markets, wavy


class Function:
    def __init__(self, act):
        self.act = act

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.act(observation), None


@pytest.mark.parametrize("name", pe.SCENARIOS)
def test_exact_figures_match_the_reference(name):
    known = reference.SCENARIOS[name]
    market = pe.load_market(name)
    assert [stage.end for stage in pe.stages(market)] == known["stage_ends"]
    if name == "warehouse":
        with pytest.raises(pe.TooLargeError, match="planner"):
            pe.solve(market)
        return
    assert pe.solve(market).welfare == pytest.approx(known["optimal"][0], rel=1e-7)
    for policy in ("optimal", "blind-match"):
        assert pe.exact_welfare(perishable_baselines.make(policy, market), market) == pytest.approx(known[policy][0])
    if len(market.groups) == 1:
        mean, se = known["prophet"]
        assert pe.exact_prophet(market) == pytest.approx(mean, rel=1e-7, abs=4 * se)


def test_the_prophet_of_single_uniform_by_quadrature():
    def tail(z):
        return np.exp(z) * np.mean(1 - stats.norm.cdf(z) ** np.arange(1, 41))

    assert pe.exact_prophet("single-uniform") == pytest.approx(
        integrate.quad(tail, -30, 12, points=[0, 3])[0], rel=1e-8
    )


@given(tiny_markets())
def test_the_optimum_matches_brute_force(market):
    solution = pe.solve(market)
    assert (solution.welfare, solution.value(1, market.counts)) == pytest.approx((brute_force_seller(market),) * 2)


@given(tiny_markets(max_groups=1))
def test_the_prophet_matches_brute_force(market):
    assert pe.exact_prophet(market) == pytest.approx(brute_force_prophet(market), rel=1e-8)


@given(tiny_markets())
def test_any_function_of_the_observation_matches_brute_force(market):
    size = 1 + len(market.groups) * (len(market.groups) > 1)

    def act(observation):
        return wavy(size)(observation) - 0.3 * observation[..., 2:3]

    def rule(step, stock, sold):
        return pe.decode_action(market, act(pe.encode_observation(market, step, stock, sold)), stock)

    assert pe.exact_welfare(Function(act), market) == pytest.approx(brute_force_seller(market, rule))


@given(tiny_markets())
def test_the_fluid_bound_is_above_the_prophet_mhr_or_not(market):
    assert pe.fluid_bound(market) >= brute_force_prophet(market) * (1 - 1e-9)


def test_the_fluid_bound_solves_its_linear_program():
    values = np.array([1, 3, 10])
    chances = np.array([0.6, 0.3, 0.1])
    table = {"family": "table", "values": values, "probabilities": chances}
    market = market_of((3, {"family": "uniform", "low": 1, "high": 9}), (1, {**geometric(8), "max": 20}), values=table)
    survival = market.survival[:-1]
    open_chance = 1 - ((1 - survival) ** market.counts).prod(axis=1)
    from_then_on = np.kron(np.triu(np.ones((20, 20))), np.ones(3))
    bounds = [(0, most) for most in np.outer(open_chance, chances).ravel()]
    program = optimize.linprog(-np.tile(values, 20), from_then_on, survival @ market.counts, bounds=bounds)
    assert pe.fluid_bound(market) == pytest.approx(-program.fun)


@pytest.mark.parametrize("name", [name for name in pe.SCENARIOS if name != "non-mhr"])
def test_the_bounds_hold_on_the_scenarios(name):
    prophet = reference.SCENARIOS[name]["prophet"][0]
    market = pe.load_market(name)
    fluid = pe.fluid_bound(name)
    lemmas = pe.stage_bounds(name).total
    assert min(fluid, lemmas) >= prophet * (1 - 1e-7)
    assert fluid == pytest.approx(pe.single_item_bound(name)) if market.items == 1 else fluid < lemmas


def test_memorylessness_gives_the_same_as_a_sweep_over_time():
    means = {3: 4.0, 2: 11.0, 4: 1.0}
    quick = market_of(*((count, geometric(mean)) for count, mean in means.items()))
    slow = market_of(*((count, {**geometric(mean), "max": 290}) for count, mean in means.items()))
    assert pe.solve(quick).states == 60 < pe.solve(slow).states
    assert pe.solve(quick).welfare == pytest.approx(pe.solve(slow).welfare, rel=1e-9)
    balance = [pe.exact_welfare(perishable_baselines.Balance(market), market) for market in (quick, slow)]
    assert balance[0] == pytest.approx(balance[1], rel=1e-8)
    alone = [pe.exact_prophet(market_of((6, horizon))) for horizon in (geometric(11), {**geometric(11), "max": 280})]
    assert alone[0] == pytest.approx(alone[1], rel=1e-8)


def test_a_table_of_many_chunks_is_swept_like_a_small_one():
    market = market_of(
        (40, {**geometric(30), "max": 50}), (30, {"family": "uniform", "low": 5, "high": 70}), (30, geometric(1))
    )
    assert pe.exact_welfare(perishable_baselines.Optimal(market), market) == pytest.approx(pe.solve(market).welfare)


@pytest.mark.parametrize("known", reference.THEOREM_3)
def test_long_geometric_horizons(known):
    market = market_of((known["items"], geometric(known["mean"])), values={"family": "pareto", "alpha": 2})
    assert (pe.exact_prophet(market), pe.solve(market).welfare) == pytest.approx(
        (known["prophet"], known["optimal"]), abs=1e-4
    )


def test_memory_and_randomness_are_refused():
    class Remembers(Function):
        def predict(self, observation, state=None, episode_start=None, deterministic=False):
            return self.act(observation), (np.zeros(1),)

    rng = np.random.default_rng(0)
    noisy = Function(lambda observation: rng.normal(0, 0.01, (len(observation), 4)))
    for policy in (
        noisy,
        Remembers(wavy(4)),
        *(perishable_baselines.make(name) for name in ("paper", "random", "single-item")),
    ):
        with pytest.raises(pe.NotApplicableError, match="memory or randomness"):
            pe.exact_welfare(policy, "grocery")


def test_exact_methods_say_where_they_do_not_apply():
    with pytest.raises(pe.NotApplicableError, match="one group"):
        pe.exact_prophet("grocery")
    with pytest.raises(pe.TooLargeError, match="budget"):
        pe.exact_prophet(market_of((5000, geometric(9))))
    with pytest.raises(pe.NotApplicableError, match="MHR"):
        pe.stage_bounds(market_of((20, {"family": "weibull", "shape": 0.7, "scale": 9})))
