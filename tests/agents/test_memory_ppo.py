from functools import partial

import numpy as np
import pytest
import torch

import perishable_agents as agents
import perishable_env as pe
from helpers import geometric, market_of
from perishable_agents.agent_file import read_agent_file
from perishable_agents.training import memory_ppo, train
from perishable_agents.training.checkpoint import restore, training_state
from perishable_agents.training.export import export_memory_ppo

torch.set_num_threads(1)
MARKET = market_of((3, geometric(5)), (2, geometric(9)))
SMALL = {"envs": 8, "net_arch": [8]}


def test_it_learns_to_use_what_it_has_seen():
    make_env = partial(pe.PerishableSupplyVectorEnv, market="hit-or-flop")
    policy = memory_ppo.learn(make_env, 131_072, seed=0)
    # `planner`, which never learns, gets 57.8, and the optimum is 70.5.
    assert pe.evaluate(policy, "hit-or-flop", 2000).payoff > 65


def test_a_run_resumes_and_its_file_acts_as_its_network_does():
    train(MARKET, "run", "memory-ppo", 1024, overrides=SMALL)
    before = read_agent_file("run/checkpoint.safetensors")
    agent = agents.load(train(MARKET, "run", steps=2048, resume=True), MARKET)
    after = read_agent_file("run/checkpoint.safetensors")
    assert (agent.record["format"], agent.record["training"]["steps_done"]) == (3, 2048)
    critic_steps = "resume.policy.6.step"
    assert after.arrays[critic_steps] == 2 * before.arrays[critic_steps]

    make_env = partial(pe.PerishableSupplyVectorEnv, market=MARKET)
    run = memory_ppo.MemoryPPO(make_env, 2048, 5, memory_ppo.Settings(**SMALL))
    restore(run, after.arrays)
    np.testing.assert_equal(training_state(run), {k: a for k, a in after.arrays.items() if k.startswith("resume.")})
    env = pe.SalesTally(pe.PerishableSupplyEnv(MARKET), run.settings.bands)
    observation, _ = env.reset(seed=3)
    state = None
    over = False
    while not over:
        outputs = run.policy.actor((torch.tensor(observation) - run.policy.input_mean) * run.policy.input_scale)
        action, state = agent.predict(observation[:12], state)
        assert action[0] == pytest.approx(outputs[0].item(), abs=1e-5)
        assert action[1:].argmax() == outputs[1:].argmax()
        observation, _, over, _, _ = env.step(action)


def test_it_bears_a_market_in_which_nothing_ever_sells():
    market = pe.Market(
        {"family": "uniform", "low": 0, "high": 1}, [{"count": 1, "horizon": geometric(2)}], traffic=1e-9
    )
    policy = memory_ppo.learn(partial(pe.PerishableSupplyVectorEnv, market=market), 512, seed=0)
    assert np.isfinite(policy.predict(pe.encode_observation(market, 1, [1]))[0]).all()


def test_its_optimiser_solves_a_regression_on_nearly_equal_inputs():
    generator = torch.Generator().manual_seed(0)
    inputs = torch.randn(200, 1, generator=generator) + 0.02 * torch.randn(200, 3, generator=generator)
    truth = torch.tensor([[1.0, -2.0, 1.5]])
    weights = torch.zeros(1, 3, requires_grad=True)
    bias = torch.zeros(1, requires_grad=True)
    optimiser = memory_ppo.RotatedAdam([{"params": [weights, bias]}])
    for step in range(400):
        optimiser.param_groups[0]["lr"] = 0.1 * (1 - step / 400)
        optimiser.zero_grad()
        (inputs @ (weights - truth).T + bias).square().mean().backward()
        optimiser.step()
    assert weights.detach().numpy() == pytest.approx(truth.numpy(), abs=0.02)


@pytest.mark.parametrize("name", ["hit-or-flop", "new-product"])
def test_it_finds_a_price_list_from_observations_and_its_agent_posts_only_those_prices(name):
    market = pe.load_market(name)
    run = memory_ppo.MemoryPPO(partial(pe.PerishableSupplyVectorEnv, market=market), 4096, 0, memory_ppo.Settings(32))
    for _ in range(4):
        run.update()
    prices = [] if market.prices is None else [*market.prices, np.inf]
    assert run.policy.listed_actions == pytest.approx([pe.price_to_action(market, p)[0] for p in prices], abs=1e-5)

    agent = agents.Agent(export_memory_ppo(run, market, {}), market)
    assert pe.evaluate(agent, market, 20).payoff == pytest.approx(
        pe.evaluate(run.deterministic_policy(), market, 20).payoff, rel=1e-4
    )
    action, _ = agent.predict(pe.PerishableSupplyEnv(market).reset(seed=0)[0])
    assert (action[0] in run.policy.listed_actions) == bool(prices)
