"""Fitting the network to the exact solver's demonstrations."""

from collections.abc import Iterator

import torch
from torch import Tensor
from torch.nn import functional

from perishable_agents.training.generalist.demonstrations import Demonstrations
from perishable_agents.training.generalist.network import Network

_BATCH = 512


def _loss(network: Network, minibatch: list[Tensor]) -> Tensor:
    """Errors are weighed by the welfare that they lose, and not by their size."""
    states, groups, offset, tolerance, regrets, log_value = minibatch
    guess, value, scores = network(states, groups.float())
    miss = (guess - offset) / torch.where(guess < offset, tolerance[:, 0], tolerance[:, 1])
    pricing = functional.smooth_l1_loss(miss, torch.zeros_like(miss), beta=0.5)
    wanted = torch.softmax(-regrets / 0.02 - 1e3 * (scores.detach() < -999), dim=1)
    choosing = functional.cross_entropy(scores, wanted) + 20 * (torch.softmax(scores, dim=1) * regrets).sum(1).mean()
    return pricing + 0.3 * choosing + 2 * functional.smooth_l1_loss(value, log_value, beta=0.05)


def warm_start(network: Network, demonstrations: Demonstrations, updates: int) -> Iterator[int]:
    """Train the network, yielding the number of updates done now and then."""
    columns = [torch.as_tensor(column) for column in demonstrations]
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.01, fused=True)
    for update in range(updates):
        optimiser.param_groups[0]["lr"] = 3e-3 * min((update + 1) / 200, 1) * (1 - update / updates)
        rows = torch.randint(len(demonstrations.offset), (_BATCH,))
        optimiser.zero_grad()
        _loss(network, [column.index_select(0, rows) for column in columns]).backward()
        torch.nn.utils.clip_grad_norm_(network.parameters(), 2.0, foreach=True)
        optimiser.step()
        if update % 200 == 0:
            yield update
