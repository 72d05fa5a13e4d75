"""A plain function or a torch module from observations to actions. Torch is used only if it is loaded already."""

import inspect
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

import numpy as np

from perishable_env.policies.policy import doubt
from perishable_env.support.arrays import Array, Flags
from perishable_env.support.errors import InputError, brief

_STATELESS_LAYERS = ("activation", "batchnorm", "container", "conv", "dropout", "flatten", "linear", "normalization")
"""The modules of `torch.nn.modules` whose layers keep no memory in evaluation mode."""


class _Convention(NamedTuple):
    """How a function takes its argument."""

    tensor: bool
    batch_axis: bool


class Function:
    """Calls a function in the way that it takes: on an array or a tensor, with or without a batch axis.

    The way is found at the first real call. Nothing is tried beforehand, since a trial would enter any memory.

    Args:
        function: the function or module.
        size: the numbers in an action, or the rows of the menu.
        discrete: whether it chooses from a menu, by a row's number or by a score for each row.

    Attributes:
        memoryless: whether its type is known to keep no memory, as a stack of torch's own layers is.
        takes_batches: whether a batch is handed over in one call. If not, its rows are handed over in turn.
    """

    def __init__(self, function: Any, size: int, discrete: bool) -> None:
        self.function = function
        self._size = size
        self._discrete = discrete
        self._convention: _Convention | None = None
        self._has_warned = False
        self._modules = _modules_of(function)
        if _needs_a_state(function, self._modules):
            raise InputError("policy: this module is recurrent, so it needs a `predict` that passes its state on")
        self.memoryless = bool(self._modules) and all(map(_is_stateless, self._modules))
        self.takes_batches = self.memoryless

    def __call__(self, observations: Array, state: Any, starts: Flags, deterministic: bool) -> tuple[Array, None]:
        if not sys.modules.get("torch"):
            return self._answer(observations), None
        with self._inference():
            return self._answer(observations), None

    def try_batches(self, samples: Array) -> None:
        """Use whole batches from now on, if they give the same actions. Only for a function that has no memory."""
        # No other axis may be as long as that of the rows, or it could be mistaken for it.
        rows = next(n for n in range(7, 12) if n not in (self._size, *samples.shape[1:]))
        starts = np.ones(rows, np.bool_)
        self.takes_batches = False
        one_by_one, _ = self(samples[:rows], None, starts, True)
        self.takes_batches = True
        with suppress(Exception):
            if alike(self(samples[:rows], None, starts, True)[0], one_by_one):
                return
        self.takes_batches = False

    def _answer(self, observations: Array) -> Array:
        if len(observations) == 1:
            return self._one(observations[0])
        if not self.takes_batches:
            return np.concatenate([self._one(row) for row in observations])
        if self._convention is None:
            self._one(observations[0])
        assert self._convention is not None
        return self._call(observations, len(observations), self._convention.tensor)

    def _one(self, observation: Array) -> Array:
        errors = []
        for convention in [self._convention] if self._convention else self._conventions():
            try:
                action = self._call(observation[None] if convention.batch_axis else observation, 1, convention.tensor)
            except Exception as error:
                errors.append(error)
            else:
                self._convention = convention
                return action
        # A wrong answer says more than no answer. After that, the likeliest way of calling says most.
        raise min(errors, key=lambda error: not isinstance(error, InputError))

    def _conventions(self) -> list[_Convention]:
        """The ways to try, the likeliest first."""
        tensors = [bool(self._modules)]
        if sys.modules.get("torch"):
            tensors.append(not self._modules)
        return [_Convention(tensor, batch_axis) for tensor in tensors for batch_axis in (False, True)]

    def _call(self, given: Array, rows: int, tensor: bool) -> Array:
        argument: Any = given.copy()
        if tensor:
            torch = sys.modules["torch"]
            weights = next((each for part in self._modules[:1] for each in part.parameters()), torch.empty(0))
            argument = torch.as_tensor(argument, dtype=weights.dtype, device=weights.device)
        answer = self._action_in(self.function(argument))
        if answer.dtype.kind in "fiu" and (rows == 1 or answer.shape[:1] == (rows,)):
            if answer.size == rows * self._size:
                table = answer.reshape(rows, self._size)
                return table.argmax(axis=1) if self._discrete else table
            if self._discrete and answer.size == rows:
                return answer.reshape(rows)
        wanted = f"a row of the menu, or {self._size} scores" if self._discrete else f"{self._size} numbers"
        hint = "" if self._discrete else ". If it chooses from a menu, pass `as_policy(..., prices=N)`"
        raise InputError(f"policy: it must return {wanted} for an observation, not {brief(answer)}{hint}")

    def _action_in(self, answer: Any) -> Array:
        if isinstance(answer, np.ndarray | list):
            return np.array(answer)
        keys = list(getattr(self.function, "out_keys", ()))
        if isinstance(answer, tuple) and "action" in keys:  # TorchRL names a module's outputs.
            answer = answer[keys.index("action")]
        while isinstance(answer, tuple) and answer and not self._is_one_action(answer):
            self._warn_of_mean_and_spread(answer)
            answer = answer[0]
        if isinstance(answer, Mapping) and "action" in answer:
            answer = answer["action"]
        if hasattr(answer, "log_prob"):
            answer = answer.mode
        return np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)

    def _is_one_action(self, answer: tuple[Any, ...]) -> bool:
        numbers = all(isinstance(part, int | float) or getattr(part, "shape", None) == () for part in answer)
        return numbers and len(answer) == self._size and not self._discrete

    def _warn_of_mean_and_spread(self, answer: tuple[Any, ...]) -> None:
        shapes = [tuple(getattr(part, "shape", ())) for part in answer]
        if len(answer) == 2 and shapes[0] == shapes[1] != () and not (self._discrete or self._has_warned):
            doubt(
                "it returns two arrays of one shape, and the first is taken as the action. If that is a mean which "
                "training squashed, as in SAC, pass `lambda x: actor(x)[0].tanh()`."
            )
            self._has_warned = True

    @contextmanager
    def _inference(self) -> Iterator[None]:
        """No gradients, no dropout and no change to batch statistics; and the module is left as it was."""
        training = [part for part in self._modules if part.training]
        for part in training:
            part.training = False
        try:
            with sys.modules["torch"].no_grad():
                yield
        finally:
            for part in training:
                part.training = True


def _modules_of(function: Any) -> list[Any]:
    """The torch module and its layers, if the function is a module or a method of one."""
    owner = getattr(function, "__self__", function)
    torch = sys.modules.get("torch")
    return list(owner.modules()) if torch and isinstance(owner, torch.nn.Module) else []


def _is_stateless(module: Any) -> bool:
    """Whether it is one of torch's own layers without memory, with none of a user's code attached."""
    package, _, family = type(module).__module__.rpartition(".")
    is_patched = "forward" in vars(module) or module._forward_hooks or module._forward_pre_hooks
    return package == "torch.nn.modules" and family in _STATELESS_LAYERS and not is_patched


def _needs_a_state(function: Any, modules: list[Any]) -> bool:
    """Whether it has a recurrent layer and takes a second argument, so that each call would start with no memory."""
    if not any(kind.__name__ in ("RNNBase", "RNNCellBase") for part in modules for kind in type(part).__mro__):
        return False
    return len(inspect.signature(getattr(function, "forward", function)).parameters) > 1


def alike(first: Array, second: Array) -> bool:
    """Whether two sets of actions are the same, but for a network's rounding."""
    return first.shape == second.shape and bool(np.allclose(first, second, 1e-4, 2e-5))
