import gymnasium as gym
import numpy as np
import pytest
import torch
from gymnasium import wrappers

import perishable_env as pe
from helpers import ID, WITHOUT_TORCH, geometric, market_of

pytestmark = pytest.mark.filterwarnings("error::perishable_env.PolicyWarning", "ignore:.*one episode at a time")
MARKET = market_of((3, {"family": "uniform", "low": 2, "high": 9}), (2, {"family": "uniform", "low": 5, "high": 14}))
WEIGHTS = np.random.default_rng(0).normal(0, 0.3, (12, 8)).astype(np.float32)


class Written:
    """The long way, with `predict` written out."""

    def __init__(self, act):
        self.act = act

    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return self.act(observation), None


def linear(observation):
    return observation @ WEIGHTS[:, :3]


def assert_scores_as(policy, act):
    assert pe.exact_welfare(policy, MARKET) == pytest.approx(pe.exact_welfare(Written(act), MARKET), rel=1e-5)
    assert pe.evaluate(policy, MARKET, 30).welfare == pytest.approx(pe.evaluate(Written(act), MARKET, 30).welfare, 1e-5)


def layer(outputs=3):
    made = torch.nn.Linear(12, outputs, bias=False)
    made.weight.data = torch.tensor(WEIGHTS[:, :outputs].T)
    return made


class Agent(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.actor = torch.nn.Sequential(torch.nn.Dropout(0.5), layer())

    def get_action_and_value(self, x):
        return self.actor(x), x.sum(1), x.sum(1), x[:, :1]


class Keyed(torch.nn.Module):
    out_keys = ("loc", "scale", "action")

    def forward(self, x):
        return 0 * x[..., :3], 0 * x[..., :3], layer()(x)


FUNCTIONS = {
    "either": linear,
    "single": lambda observation: WEIGHTS[:, :3].T @ observation,
    "batch": lambda observations: np.einsum("ij,jk->ik", observations, WEIGHTS[:, :3]),
    "tuple of numbers": lambda observation: tuple(float(each) for each in linear(observation)),
    "with a value": lambda observation: (linear(observation), None),
    "dict": lambda observation: {"action": linear(observation)},
    "wrong on a batch": lambda observation: linear(observation) * observation.ndim,
    "bound predict": Written(linear).predict,
    "module": layer(),
    "double": layer().double(),
    "dropout": Agent().actor,
    "method": Agent().get_action_and_value,
    "keyed": Keyed(),
    "needs tensors": lambda x: x.matmul(layer().weight.T),
    "distribution": lambda x: torch.distributions.Normal(layer()(x), 1.0),
}


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_or_module_scores_as_if_predict_were_written(name):
    assert_scores_as(FUNCTIONS[name], linear)


def test_a_module_is_left_as_it_was():
    module = torch.nn.Sequential(torch.nn.BatchNorm1d(12), layer().eval())
    pe.evaluate(module, MARKET, 10)
    assert [part.training for part in module] == [True, False]
    assert module[0].num_batches_tracked == 0


def test_a_menu_is_chosen_from_by_number_or_by_score():
    def best(observation):
        return (np.asarray(observation) @ WEIGHTS).argmax(axis=-1)

    for chooser in (best, layer(8), Written(best)):
        assert_scores_as(pe.as_policy(chooser, MARKET, prices=4), lambda each: pe.action_menu(MARKET, 4)[best(each)])
    for chooser, market in ((best, MARKET), (layer(8), MARKET), (lambda _: 5, market_of((2, geometric(4))))):
        with pytest.raises(pe.InputError, match="prices=N"):
            pe.evaluate(chooser, market, 10)


def test_the_wrappers_of_a_vector_environment_are_applied_and_not_disturbed():
    envs = wrappers.vector.NormalizeObservation(pe.VectorDiscreteActions(gym.make_vec(ID, 50, market=MARKET), 4))
    envs.reset(seed=0)
    for _ in range(9):
        envs.step(np.full(50, 3))
    mean = envs.obs_rms.mean.copy()
    spread = np.sqrt(envs.obs_rms.var + 1e-8)
    menu = pe.action_menu(MARKET, 4)
    policy = pe.as_policy(layer(8), MARKET, env=envs)
    assert_scores_as(policy, lambda each: menu[((each - mean) / spread @ WEIGHTS).argmax(axis=-1)])
    assert np.array_equal(envs.obs_rms.mean, mean)


def test_a_module_gets_the_wrappers_that_cleanrl_trains_under():
    def make():
        env = wrappers.ClipAction(
            wrappers.RecordEpisodeStatistics(wrappers.FlattenObservation(gym.make(ID, market=MARKET)))
        )
        env = wrappers.TransformObservation(wrappers.NormalizeObservation(env), lambda each: each.clip(-1, 1), None)
        return wrappers.TransformReward(wrappers.NormalizeReward(env), np.sign)

    envs = gym.vector.SyncVectorEnv([make] * 2)
    envs.reset(seed=0)
    for _ in range(30):
        envs.step(np.zeros((2, 3)))
    moments = envs.envs[0].get_wrapper_attr("obs_rms")
    mean = moments.mean.copy()
    spread = np.sqrt(moments.var + 1e-8)
    assert_scores_as(pe.as_policy(layer(), MARKET, env=envs), lambda each: linear(((each - mean) / spread).clip(-1, 1)))


def test_a_wrapper_may_offer_its_own_transform():
    class Shifted(wrappers.vector.TransformAction):
        pass

    class Doubled(gym.vector.VectorWrapper):
        def observation_transform(self, observations, memory, starts):
            return 2 * observations, None

    envs = wrappers.vector.TransformObservation(Doubled(gym.make_vec(ID, 2, market=MARKET)), lambda each: each - 1)
    policy = pe.as_policy(linear, MARKET, env=wrappers.vector.TransformAction(envs, np.negative))
    assert_scores_as(policy, lambda each: -linear(2 * each - 1))
    with pytest.raises(pe.NotApplicableError, match="Shifted"):
        pe.as_policy(linear, MARKET, env=Shifted(envs, np.negative))


def test_a_wrapper_that_reads_its_environment_is_refused_unless_it_reads_the_market():
    class Peeks(gym.ObservationWrapper):
        def observation(self, observation):
            return observation * self.get_wrapper_attr("_has_reset")

    class Scales(gym.ObservationWrapper):
        def observation(self, observation):
            return observation / self.unwrapped.market.items

    with pytest.raises(pe.NotApplicableError, match=r"Peeks.*_has_reset"):
        pe.evaluate(pe.as_policy(linear, env=Peeks(gym.make(ID, market=MARKET))), MARKET, 5)
    assert_scores_as(pe.as_policy(linear, env=Scales(gym.make(ID, market=MARKET))), lambda each: linear(each / 5))


def test_markov_asks_for_exact_figures():
    result = pe.evaluate(pe.as_policy(linear, MARKET, markov=True), MARKET, 10, exact=True)
    assert (result.welfare, result.welfare_se) == (pe.exact_welfare(linear, MARKET), 0)


def test_what_cannot_be_known_is_refused_or_doubted():
    with pytest.raises(pe.InputError, match="recurrent"):
        pe.as_policy(torch.nn.LSTM(12, 3), MARKET)
    with pytest.raises(pe.InputError, match="class"):
        pe.as_policy(Written, MARKET)
    with pytest.raises(pe.InputError, match="function"):
        pe.as_policy("balance", MARKET)
    with pytest.raises(ZeroDivisionError):
        pe.evaluate(lambda observation: 1 / 0, MARKET, 5)
    with pytest.warns(pe.PolicyWarning, match="squashed"):
        pe.evaluate(lambda observation: (linear(observation), linear(observation)), MARKET, 5)
    with pytest.raises(pe.NotApplicableError, match="StickyAction"):
        pe.as_policy(linear, MARKET, env=wrappers.StickyAction(gym.make(ID, market=MARKET), 0.5))
    with pytest.warns(pe.PolicyWarning, match="Wrapper, which is not applied"):
        pe.as_policy(linear, MARKET, env=gym.Wrapper(gym.make(ID, market=MARKET)))


def test_a_function_needs_no_torch(python):
    source = "import perishable_env as pe; print(pe.evaluate(lambda observation: 0.1, 'tight', 5).welfare)"
    assert float(python(WITHOUT_TORCH + source)) == pe.evaluate(Written(lambda _: 0.1), "tight", 5).welfare


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_vector_discrete_actions_equal_the_single_wrapper(mode):
    ours = pe.VectorDiscreteActions(gym.make_vec(ID, 3, mode, market=MARKET), 4)
    theirs = gym.make_vec(ID, 3, "sync", wrappers=[lambda env: pe.DiscreteActions(env, 4)], market=MARKET)
    assert (ours.action_space, ours.single_action_space) == (theirs.action_space, theirs.single_action_space)
    ours.reset(seed=1), theirs.reset(seed=1)
    for actions in np.random.default_rng(0).integers(8, size=(60, 3)):
        np.testing.assert_equal(ours.step(actions)[:4], theirs.step(actions)[:4])
    for bad in ([0, 1, 8], [0, -1, 2], [0.5, 1, 2], [1, 2]):
        with pytest.raises(pe.InputError, match="whole numbers"):
            ours.step(bad)
