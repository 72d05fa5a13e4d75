"""`memory-ppo`: PPO for a seller who must learn its market while it sells.

It sees only observations, its own actions and realized rewards. Its memory is `SalesTally`, so its networks need no
recurrence, and a step of training is cheap. Each update goes through four stages:

1. Play a short rollout in many environments, with noise on the price and a draw for the group.
2. Estimate advantages and returns, with no discount: a discount would make an item seem worth less than it is.
3. Take a few steps on PPO's clipped loss, using each sample once.
4. Early in the run, move the inputs' mean and spread towards those of the rollout.

The critic learns alone at first, and the noise and the learning rates fall as the budget is spent. If the first
rollout shows that only a few prices are ever posted, every later action is rounded to the nearest of them.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from perishable_agents.layers import round_prices
from perishable_env import Policy, VectorSalesTally, as_policy
from perishable_env.simulation.features import FIRST_GROUP, PER_GROUP, SOLD, STOCK
from perishable_env.support.arrays import Flags, Floats, Ints

DEFAULT_STEPS = 4_194_304


@dataclass(frozen=True)
class Settings:
    """One setting for every market. It was tuned on random and made-up hidden markets, and on no scenario."""

    envs: int = 512
    """Environments that are played side by side. A smaller budget gets fewer: see `for_budget`."""
    n_steps: int = 32
    """Steps of each environment between updates."""
    minibatches: int = 8
    bands: int = 16
    """Of the tally."""
    net_arch: tuple[int, ...] = (48, 48)
    """The hidden layers of the actor, and of the critic."""
    learning_rate: float = 3e-3
    critic_learning_rate: float = 3e-3
    critic_warm_up: float = 0.1
    """The share of the budget in which only the critic learns. The actor's rate then rises over as long again.

    Until the critic knows that an item is worth keeping, the actor would be drawn to the lowest price.
    """
    gae_lambda: float = 0.85
    """How far advantages look ahead."""
    return_lambda: float = 0.9
    """How far the critic's targets do."""
    clip_range: float = 0.2
    first_std: float = 0.25
    last_std: float = 0.06
    """The noise on the price, at the start and at the end."""

    def for_budget(self, steps: int) -> "Settings":
        """These settings, with few enough environments that a budget of so many steps still buys many updates."""
        return replace(self, envs=int(np.clip(2 ** round(np.log2(steps**0.8 / 400)), 1, self.envs)))


_STAGGERED_UPDATES = 16
"""Over this many updates each environment is restarted once, or episodes of equal length would all stay in step."""
_WARM_UP_UPDATES = 4
_NORMALISING_SHARE = 0.15
"""The share of the budget after which the inputs' mean and spread are left as they are."""
_LEAST_VARIANCE = 0.01
_FIRST_ROLLOUT_STD = 0.7
"""The noise in the first rollout, which has to try every price."""
_MOST_LISTED = 64
"""With more different prices than this, actions are not rounded."""
_OUT_OF_STOCK = -1e4
"""What is added to the score of a group that has nothing to sell."""
_SCORE_SCALE = 1 / 256
"""Only the order of the scores counts in an action, and this keeps them inside its box, where they cannot tie."""


def _network(inputs: int, hidden: Iterable[int], outputs: int, last_scale: float) -> nn.Sequential:
    """Linear layers with Hardswish, a cheap SiLU, between them. A small last layer makes the first outputs nearly 0."""
    layers = [nn.Linear(*sizes) for sizes in pairwise([inputs, *hidden, outputs])]
    layers[-1].weight.data *= last_scale
    layers[-1].bias.data.zero_()
    return nn.Sequential(*[module for layer in layers for module in (layer, nn.Hardswish())][:-1])


class RotatedAdam(torch.optim.Optimizer):
    """Adam in the eigenbasis of the covariance of each layer's gradient, on the side of the layer's inputs.

    Neighbouring bands of the tally are nearly equal, and what matters is their differences, which plain Adam is slow
    to find. This is the one-sided form of the method called SOAP. The parameters are linear layers' weights and biases.
    """

    def __init__(self, groups: list[dict[str, Any]]) -> None:
        super().__init__(groups, {"lr": 0.0})

    @torch.no_grad()
    def step(self, closure: Any = None) -> None:  # type: ignore[override]
        """Move every parameter against its gradient."""
        for group in self.param_groups:
            for weight, bias in zip(group["params"][::2], group["params"][1::2], strict=True):
                if weight.grad is not None:
                    direction = self._direction(self.state[weight], torch.column_stack([weight.grad, bias.grad]))
                    weight.sub_(direction[:, :-1], alpha=group["lr"])
                    bias.sub_(direction[:, -1], alpha=group["lr"])

    @staticmethod
    def _direction(state: dict[str, Tensor], gradient: Tensor) -> Tensor:
        if not state:
            state.update(step=torch.zeros(()), covariance=torch.zeros(2 * gradient.shape[1:]))
            state.update(mean=torch.zeros_like(gradient), square=torch.zeros_like(gradient))
        step = int(state["step"].add_(1))
        state["covariance"].addmm_(gradient.T, gradient, beta=0.98, alpha=0.02)
        if step % 40 == 1 or step in (4, 12):
            state["basis"] = torch.linalg.eigh(state["covariance"].double().nan_to_num())[1].float()
        basis = state["basis"]
        state["mean"].lerp_(gradient, 0.1)
        state["square"].lerp_((gradient @ basis).square_(), max(0.02, 1 / step))
        return (state["mean"] @ basis).div_(state["square"].sqrt().add_(1e-7)) @ basis.T


class ActorCritic(nn.Module):
    """The actor gives the price's mean and each group's score.

    The critic gives the value, in `value_unit`, and the logarithm of the usual size of an advantage in that state.
    """

    input_mean: Tensor
    input_variance: Tensor
    value_unit: Tensor
    listed: Tensor
    """The actions that post the market's few prices, in rising order and padded with NaN. All NaN if it has many."""

    def __init__(self, first_observations: Floats, groups: int, hidden: Iterable[int]) -> None:
        super().__init__()
        inputs = first_observations.shape[1]
        self.actor = _network(inputs, hidden, 1 + groups, last_scale=0.01)
        self.critic = _network(inputs, hidden, 2, last_scale=0.1)
        self.register_buffer("input_mean", torch.tensor(first_observations.mean(axis=0)))
        self.register_buffer("input_variance", torch.full((inputs,), 0.1))
        self.register_buffer("value_unit", torch.zeros(()))
        self.register_buffer("listed", torch.full((_MOST_LISTED,), torch.nan))
        self.optimizer = RotatedAdam([{"params": self.actor.parameters()}, {"params": self.critic.parameters()}])

    @property
    def input_scale(self) -> Tensor:
        """What an input is multiplied by, once its mean is taken off."""
        return (self.input_variance + _LEAST_VARIANCE).rsqrt()

    @property
    def listed_actions(self) -> Floats:
        """`listed` without its padding."""
        return self.listed[self.listed.isfinite()].numpy()


class Rollout(NamedTuple):
    """What happened between two updates. Each array begins with the axes (steps, environments)."""

    inputs: Floats
    """The standardised observations, with one more step at the end."""
    outputs: Floats
    """The actor's."""
    stock_masks: Floats
    """For each group, 0 or `_OUT_OF_STOCK`."""
    prices: Floats
    """The first number of each action, before any rounding."""
    groups: Ints
    sold: Flags
    rewards: Floats
    ended: Flags


class MemoryPPO:
    """A run of the algorithm. Call `update` until the budget is spent, and then take the `deterministic_policy`.

    Args:
        make_env: gives a vector environment, from `num_envs` and `autoreset_mode`.
        steps: the budget, by which the noise and the learning rates are scheduled.
        seed: for the networks, the noise and the episodes.
        settings: the hyperparameters.
    """

    def __init__(self, make_env: Callable[..., Any], steps: int, seed: int, settings: Settings) -> None:
        self.settings = settings
        self.steps = steps
        self.num_timesteps = 0
        self.envs = VectorSalesTally(make_env(num_envs=settings.envs, autoreset_mode="SameStep"), settings.bands)
        self._groups = self.envs.observation_transform.groups
        self._rng = np.random.default_rng(seed)
        self._observations, _ = self.envs.reset(seed=seed)
        self._updates = 0
        with torch.random.fork_rng([]):
            torch.manual_seed(int(self._rng.integers(2**63)))
            self.policy = ActorCritic(self._observations, self._groups, settings.net_arch)

    def update(self) -> None:
        """Play one rollout, and learn from it."""
        settings = self.settings
        spent = min(self.num_timesteps / self.steps, 1)
        noise = settings.first_std + (settings.last_std - settings.first_std) * spent
        decay = (1 - spent) * min((self._updates + 1) / _WARM_UP_UPDATES, 1)
        actor_share = float(np.clip(spent / settings.critic_warm_up - 1, 0, 1))
        actor_group, critic_group = self.policy.optimizer.param_groups
        actor_group["lr"] = settings.learning_rate * decay * actor_share
        critic_group["lr"] = settings.critic_learning_rate * decay
        if 0 < self._updates <= _STAGGERED_UPDATES:
            restarted = np.arange(settings.envs) % (_STAGGERED_UPDATES + 1) == self._updates
            self._observations, _ = self.envs.reset(options={"reset_mask": restarted})

        rollout = self._play(noise) if self.num_timesteps else self._play_first()
        advantages, returns, sizes = self._estimate(rollout)
        self._improve(rollout, advantages, returns, sizes, noise if actor_share else None)
        if spent < _NORMALISING_SHARE:
            self._track_inputs(rollout)
        self._updates += 1
        self.num_timesteps += rollout.rewards.size

    def _play_first(self) -> Rollout:
        """Try all prices, and note whether only a few are ever posted.

        An action between two listed prices draws lots between them, which is never better than choosing one. A
        hidden market's observations show the price that was drawn.
        """
        posted: list[Floats] = []
        rollout = self._play(_FIRST_ROLLOUT_STD, lambda: posted.append(self.envs.posted_actions))
        listed = np.unique(posted)
        if 1 < len(listed) <= min(_MOST_LISTED, rollout.prices.size // 8):
            self.policy.listed[: len(listed)] = torch.from_numpy(listed)
        return rollout

    @torch.no_grad()
    def _play(self, noise: float, after_step: Callable[[], None] = lambda: None) -> Rollout:
        shape = (self.settings.n_steps, self.settings.envs)
        groups = self._groups
        mean = self.policy.input_mean.numpy()
        scale = self.policy.input_scale.numpy()
        listed = self.policy.listed_actions
        price_noise = noise * self._rng.standard_normal(shape, np.float32)
        # The highest score under Gumbel noise is a draw from the softmax of the scores.
        score_noise = self._rng.gumbel(size=(*shape, groups))
        choices = np.eye(groups, dtype=np.float32)
        steps = []
        for t in range(shape[0]):
            inputs = (self._observations - mean) * scale
            outputs = self.policy.actor(torch.from_numpy(inputs)).numpy()
            stock = self._observations[:, FIRST_GROUP + STOCK : FIRST_GROUP + PER_GROUP * groups : PER_GROUP]
            masks = np.float32(_OUT_OF_STOCK) * (stock == 0)
            prices = outputs[:, 0] + price_noise[t]
            chosen = (outputs[:, 1:] + masks + score_noise[t]).argmax(axis=1)
            actions = np.column_stack([prices, choices[chosen]]) if groups > 1 else prices[:, None]
            self._observations, rewards, ended, _, info = self.envs.step(round_prices(actions, listed))
            after_step()
            sold = np.where(ended, info.get("final_obs", self._observations)[:, SOLD], self._observations[:, SOLD])
            steps.append((inputs, outputs, masks, prices, chosen, sold > 0.5, rewards, ended))
        rollout = Rollout(*map(np.stack, zip(*steps, strict=True)))
        return rollout._replace(inputs=np.concatenate([rollout.inputs, [(self._observations - mean) * scale]]))

    @torch.no_grad()
    def _estimate(self, rollout: Rollout) -> tuple[Floats, Floats, Floats]:
        """The standardised advantages, and the critic's two targets: returns in its unit, and advantages' sizes."""
        policy = self.policy
        unit = float(policy.value_unit) or _root_mean_square(rollout.rewards.sum(axis=0))
        parts = torch.from_numpy(rollout.inputs).split(8)  # So that the layers' outputs stay in cache.
        outputs = torch.cat([policy.critic(part) for part in parts]).numpy()
        values = unit * outputs[..., 0]
        goes_on = ~rollout.ended
        errors = rollout.rewards + values[1:] * goes_on - values[:-1]
        advantages = _discounted_sums(errors, self.settings.gae_lambda * goes_on)
        returns = _discounted_sums(errors, self.settings.return_lambda * goes_on) + values[:-1]

        # The unit follows the returns, and the critic's last layer is rescaled so that its values do not move.
        new_unit = 0.9 * unit + 0.1 * _root_mean_square(returns)
        if new_unit > 0:  # Before the first sale there is nothing to measure by.
            for parameter in policy.critic[-1].parameters():
                parameter[0] *= unit / new_unit
            policy.value_unit.fill_(new_unit)

        # Advantages are far noisier in a rich market, and while much is unknown. Those states must not drown the rest.
        sizes = np.abs(advantages) / (np.abs(advantages).mean() or 1)
        advantages /= np.exp(outputs[:-1, :, 1].clip(-3, 3))
        return (advantages - advantages.mean()) / (advantages.std() or 1), returns / (new_unit or 1), sizes

    def _improve(
        self, rollout: Rollout, advantages: Floats, returns: Floats, sizes: Floats, noise: float | None
    ) -> None:
        """Take a step on each minibatch. Without the rollout's `noise`, only the critic learns."""
        policy = self.policy
        inputs, value_targets, size_targets = map(_flat, (rollout.inputs[:-1], returns, sizes))
        actor_loss = None if noise is None else self._actor_loss(rollout, _flat(advantages), noise)
        for rows in torch.from_numpy(self._rng.permutation(len(inputs))).chunk(self.settings.minibatches):
            policy.optimizer.zero_grad()
            batch = inputs.index_select(0, rows)
            value, log_size = policy.critic(batch).unbind(1)
            value_loss = functional.mse_loss(value, value_targets[rows])
            # This is least where exp(log_size) is the mean size. It shares layers with the value, which matters more.
            size_loss = (log_size + (size_targets[rows] + 0.05) * (-log_size.clamp(-4, 4)).exp()).mean()
            (value_loss + 0.05 * value_loss.detach() * size_loss).backward()
            if actor_loss is not None:
                actor_loss(policy.actor(batch), rows).backward()
            policy.optimizer.step()

    def _actor_loss(self, rollout: Rollout, advantages: Tensor, noise: float) -> Callable[[Tensor, Tensor], Any]:
        """PPO's clipped loss, as a function of the actor's outputs for some of the rollout's samples."""
        clip = self.settings.clip_range
        prices, masks, groups, sold = map(_flat, (rollout.prices, rollout.stock_masks, rollout.groups, rollout.sold))
        listed = self.policy.listed_actions
        bounds = (-1.0, 1.0)
        if len(listed):
            edges = torch.tensor([-99, *(listed[1:] + listed[:-1]) / 2, 99], dtype=torch.float32)
            above = torch.bucketize(prices, edges)
            intervals = torch.stack([edges[above - 1], edges[above]])
            bounds = (float(edges[1]) - noise, float(edges[-2]))

        def log_chance(outputs: Tensor, rows: Any) -> Tensor:
            if len(listed):  # All noise that is rounded to the same price counts as one action.
                below = torch.special.ndtr((intervals[:, rows] - outputs[:, 0]) / noise)
                of_price = (below[1] - below[0] + 1e-6).log()
            else:
                of_price = (prices[rows] - outputs[:, 0]).square() * (-0.5 / noise**2)
            if self._groups == 1:
                return of_price
            # The group changes nothing unless there is a sale, so elsewhere its draw would only add noise.
            scores = (outputs[:, 1:] + masks[rows]).T.contiguous()  # Torch is far quicker along so short a first axis.
            return of_price + sold[rows] * scores.log_softmax(0).gather(0, groups[rows].long()[None])[0]

        old_log_chances = log_chance(_flat(rollout.outputs), slice(None))

        def loss(outputs: Tensor, rows: Tensor) -> Tensor:
            ratio = (log_chance(outputs, rows) - old_log_chances[rows]).exp()
            advantage = advantages[rows]
            gain = torch.min(ratio * advantage, ratio.clamp(1 - clip, 1 + clip) * advantage)
            # Past the lowest or the highest price all actions are alike, and nothing else would draw the mean back.
            overshoot = (outputs[:, 0] - outputs[:, 0].detach().clamp(*bounds)).abs()
            return (overshoot - gain).mean()

        return loss

    def _track_inputs(self, rollout: Rollout) -> None:
        """Make the inputs' mean and variance those of all the rollouts so far."""
        policy = self.policy
        deviations = torch.from_numpy(rollout.inputs).flatten(0, 1) / policy.input_scale
        weight = 1 / (self.num_timesteps / rollout.rewards.size + 1.5)
        shift = weight * deviations.mean(0)
        policy.input_variance.lerp_(deviations.square().mean(0), weight).sub_(shift.square())
        policy.input_mean += shift

    @torch.no_grad()
    def deterministic_actor(self) -> nn.Sequential:
        """A network from observations with the tally to actions: the actor, with its scaling built in."""
        policy = self.policy
        action_size = 1 if self._groups == 1 else 1 + self._groups
        weights = {name: each.clone() for name, each in policy.actor.state_dict().items()}
        weights["0.weight"] *= policy.input_scale
        weights["0.bias"] -= weights["0.weight"] @ policy.input_mean
        for kind in ("weight", "bias"):
            name = f"{len(policy.actor) - 1}.{kind}"
            weights[name][1:] *= _SCORE_SCALE
            weights[name] = weights[name][:action_size]
        with torch.random.fork_rng([]):
            network = _network(len(policy.input_mean), self.settings.net_arch, action_size, last_scale=1)
        network.load_state_dict(weights)
        return network

    def deterministic_policy(self) -> Policy:
        """The actor without its noise, as a policy for raw observations."""
        actor = self.deterministic_actor()
        listed = self.policy.listed_actions

        def act(observations: Floats) -> Floats:
            return round_prices(actor(torch.from_numpy(observations)).numpy(), listed)

        return as_policy(act, env=self.envs, batched=True)


def _flat(array: Any) -> Tensor:
    """A rollout's array with one row for each sample."""
    return torch.from_numpy(array.astype(np.float32, copy=False)).flatten(0, 1)


def _root_mean_square(numbers: Floats) -> float:
    return float(np.sqrt(np.mean(np.square(numbers))))


def _discounted_sums(errors: Floats, factors: Floats) -> Floats:
    """From each step on, the sum of the errors, each weighted by the product of the factors before it."""
    sums = errors.copy()
    for t in reversed(range(len(sums) - 1)):
        sums[t] += factors[t] * sums[t + 1]
    return sums


def learn(make_env: Callable[..., Any], steps: int, seed: int) -> Policy:
    """Train for the whole rollouts that fit in the budget. This is the form that a study takes."""
    settings = Settings().for_budget(steps)
    run = MemoryPPO(make_env, steps, seed, settings)
    for _ in range(steps // (settings.envs * settings.n_steps)):
        run.update()
    return run.deterministic_policy()
