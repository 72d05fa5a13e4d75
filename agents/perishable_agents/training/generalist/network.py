"""The generalist's network in torch. `perishable_agents.generalist.policy` is its twin in NumPy."""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from perishable_agents.agent_file import AgentFile
from perishable_agents.generalist.features import GROUP_FEATURES, RATE_SHARE, STATE_FEATURES, STOCK_SHARE
from perishable_agents.generalist.policy import KIND, WIDTH
from perishable_agents.training.export import dense_arrays


def _stack(*widths: int) -> nn.Sequential:
    layers = [module for pair in pairwise(widths) for module in (nn.Linear(*pair), nn.ReLU())]
    return nn.Sequential(*layers[:-1])


class Network(nn.Module):
    """Encodes each group, pools the codes, and gives a price, a value and each group's score."""

    def __init__(self) -> None:
        super().__init__()
        self.encoder = _stack(GROUP_FEATURES, 64, WIDTH)
        self.trunk = _stack(2 * WIDTH + STATE_FEATURES, 128, 96, 2 + WIDTH)
        self.scorer = _stack(WIDTH, 48, 1)

    def forward(self, states: Tensor, groups: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        """From (n, features) and (n, slots, features), with zeros in empty slots.

        Returns the log of the discount rate over the departure rate (n,), the log of the value over `rough_value`
        (n,), and the scores (n, slots), which are far below all others in empty slots.
        """
        state_of, slot_of = torch.nonzero(groups[..., STOCK_SHARE], as_tuple=True)
        rows = groups[state_of, slot_of]
        codes = self.encoder(rows)
        weighted = torch.cat([codes * rows[:, share, None] for share in (RATE_SHARE, STOCK_SHARE)], dim=1)
        pooled = states.new_zeros(len(states), 2 * WIDTH).index_add(0, state_of, weighted)
        outputs = self.trunk(torch.cat([pooled, states], dim=1))
        scores = self.scorer(codes + outputs[:, 2:].index_select(0, state_of))[:, 0]
        return (
            outputs[:, 0],
            outputs[:, 1],
            states.new_full(groups.shape[:2], -1e3).index_put((state_of, slot_of), scores),
        )

    def export(self, training: dict[str, Any]) -> AgentFile:
        """The content of its agent file."""
        arrays = {
            key: a for name, part in self.named_children() for key, a in dense_arrays(name, part.children()).items()
        }
        return AgentFile({"kind": KIND, "environment": "PerishableSupply-v0", "training": training}, arrays)
