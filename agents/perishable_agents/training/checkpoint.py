"""Checkpoints: agent files that also hold what training needs in order to go on."""

from typing import Any

import torch

from perishable_agents.agent_file import AgentFileError
from perishable_env.support.arrays import Array

_PREFIX = "resume."
_ADDED = ("pooled.weight", "direct.weight")


def _optimisers(model: Any) -> dict[str, torch.optim.Optimizer]:
    owners = {name: getattr(model, name) for name in ("actor", "critic") if hasattr(model, name)}
    return {name: owner.optimizer for name, owner in (owners or {"policy": model.policy}).items()}


def training_state(model: Any) -> dict[str, Array]:
    """All networks' weights and the optimisers' moments."""
    tensors = {f"weights.{name}": tensor for name, tensor in model.policy.state_dict().items()}
    for owner, optimiser in _optimisers(model).items():
        for number, moments in optimiser.state_dict()["state"].items():
            tensors |= {f"{owner}.{number}.{name}": tensor for name, tensor in moments.items()}
    return {_PREFIX + name: tensor.detach().contiguous().numpy() for name, tensor in tensors.items()}


def restore(model: Any, arrays: dict[str, Array]) -> None:
    """Undo `training_state`, on a model built with the same settings."""

    def under(owner: str) -> dict[str, torch.Tensor]:
        start = f"{_PREFIX}{owner}."
        return {name.removeprefix(start): torch.tensor(a) for name, a in arrays.items() if name.startswith(start)}

    try:
        # The first release's critic had no sums of the stock, which is the same as giving them no weight.
        added = {name: 0 * each for name, each in model.policy.state_dict().items() if name in _ADDED}
        model.policy.load_state_dict(added | under("weights"))
        for owner, optimiser in _optimisers(model).items():
            state: dict[int, dict[str, torch.Tensor]] = {}
            for key, tensor in under(owner).items():
                number, name = key.split(".")
                state.setdefault(int(number), {})[name] = tensor
            optimiser.load_state_dict({**optimiser.state_dict(), "state": state})
    except (RuntimeError, ValueError):
        raise AgentFileError("resume: the checkpoint does not hold the state of this training run") from None
