"""A plain function or a torch module from observations to actions. Torch is used only if it is loaded already."""

import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from typing import Any

import numpy as np

from perishable_env.policies.policy import doubt
from perishable_env.support.arrays import Array, Flags
from perishable_env.support.errors import InputError, brief

_ROUNDS = 24
"""Enough for a memory of a hundred steps to fill."""


class Function:
    """Calls it in the way that it takes: on arrays or tensors, and on a batch or one observation at a time.

    A batch is used only where it gives what the observations give one by one. A function with memory refuses batches,
    so that it is shown one episode at a time.

    Args:
        function: the function or module.
        samples: a few different observations, on which to find that out. The first opens an episode.
        size: the numbers in an action, or the rows of the menu.
        discrete: whether it chooses from a menu, by a row's number or by a score for each row.
    """

    def __init__(self, function: Any, samples: Array, size: int, discrete: bool) -> None:
        self.function, self._size, self._discrete = function, size, discrete
        self._has_spread = False
        if any(kind.__name__ in ("RNNBase", "RNNCellBase") for part in self._parts() for kind in type(part).__mro__):
            raise InputError("policy: this module is recurrent, so it needs a `predict` that passes its state on")
        # No other axis may be as long as that of the rows, or it could be mistaken for it.
        samples = samples[: next(n for n in range(7, 12) if n not in (size, *samples.shape[1:]))]
        with self._inference():
            singly = self._find_call(samples)
            self.independent_rows = alike(singly, self._each(samples[::-1])[::-1])
            self._batched, self._remembers = False, not self.independent_rows and self._repeats_itself(samples)
            if not self._remembers:
                with suppress(Exception):
                    together = self._call(samples, len(samples))
                    self._batched = alike(together, singly) or not self.independent_rows
        if self._remembers:
            doubt(
                "it keeps memory, so it plays one episode at a time, slowly, and must itself notice when one begins. "
                "A `predict` method is told, and can take batches."
            )
        if self._has_spread and not discrete:
            doubt(
                "it returns two arrays of one shape, and the first is taken as the action. If that is a mean which "
                "training squashed, as in SAC, pass `lambda x: actor(x)[0].tanh()`."
            )

    def __call__(self, observations: Array, state: Any, starts: Flags, deterministic: bool) -> tuple[Array, None]:
        if self._remembers and len(observations) > 1:
            raise InputError("policy: a function with memory takes one observation at a time")
        with self._inference():
            return self._call(observations, len(observations)) if self._batched else self._each(observations), None

    def _repeats_itself(self, samples: Array) -> bool:
        """Whether its answers follow from the order of the questions, as with memory, and unlike chance."""
        rounds = [[self._each(order) for _ in range(_ROUNDS)][-4:] for order in (samples, samples[::-1])]
        is_steady = all(alike(answers[0], other) for answers in rounds for other in answers[1:])
        return is_steady and not alike(rounds[0][0], rounds[1][0][::-1])

    def _find_call(self, samples: Array) -> Array:
        kinds = [True, False] if self._parts() else [False, True] if sys.modules.get("torch") else [False]
        errors = []
        for self._tensors in kinds:
            for self._keeps_axis in (False, True):
                try:
                    return self._each(samples)
                except Exception as error:
                    errors.append(error)
        # A wrong answer says more than no answer, and a complaint about being given an array says least.
        raise min(errors, key=lambda error: (not isinstance(error, InputError), "numpy.ndarray" in str(error)))

    def _each(self, observations: Array) -> Array:
        return np.concatenate([self._call(row[None] if self._keeps_axis else row, 1) for row in observations])

    def _call(self, given: Array, rows: int) -> Array:
        argument: Any = given.copy()
        if self._tensors:
            torch = sys.modules["torch"]
            weights = next((each for part in self._parts()[:1] for each in part.parameters()), torch.empty(0))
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
        keys = list(getattr(self.function, "out_keys", ()))
        if isinstance(answer, tuple) and "action" in keys:  # TorchRL names a module's outputs.
            answer = answer[keys.index("action")]
        while isinstance(answer, tuple) and answer and not self._is_one_action(answer):
            shapes = [tuple(getattr(part, "shape", ())) for part in answer]
            self._has_spread |= len(answer) == 2 and shapes[0] == shapes[1] != ()
            answer = answer[0]
        if isinstance(answer, Mapping) and "action" in answer:
            answer = answer["action"]
        if hasattr(answer, "log_prob"):
            answer = answer.mode
        return np.asarray(answer.detach().cpu() if hasattr(answer, "detach") else answer)

    def _is_one_action(self, answer: tuple[Any, ...]) -> bool:
        numbers = all(isinstance(part, int | float) or getattr(part, "shape", None) == () for part in answer)
        return numbers and len(answer) == self._size and not self._discrete

    def _parts(self) -> list[Any]:
        """The module and its layers, if the function is a module or a method of one."""
        owner, torch = getattr(self.function, "__self__", self.function), sys.modules.get("torch")
        return list(owner.modules()) if torch and isinstance(owner, torch.nn.Module) else []

    @contextmanager
    def _inference(self) -> Iterator[None]:
        """No gradients, no dropout and no change to batch statistics; and the module is left as it was."""
        torch, training = sys.modules.get("torch"), [part for part in self._parts() if part.training]
        for part in training:
            part.training = False
        try:
            with torch.no_grad() if torch else nullcontext():
                yield
        finally:
            for part in training:
                part.training = True


def alike(first: Array, second: Array) -> bool:
    """Whether two sets of actions are the same, but for a network's rounding."""
    return first.shape == second.shape and bool(np.allclose(first, second, 1e-4, 1e-5))
