"""sb3-contrib's RecurrentPPO, set much as `ppo` is, with a small LSTM beside the observation."""

from collections.abc import Callable
from typing import Any

import torch
from sb3_contrib import RecurrentPPO
from sb3_contrib.common.recurrent.policies import RecurrentActorCriticPolicy

from perishable_experiments.learners.ppo import Settings, train

SETTINGS = Settings(advantage_lambda=0.5)
MEMORY = 16
"""The units of the actor's LSTM, and of the critic's."""

State = tuple[torch.Tensor, torch.Tensor]


class ObservationAndMemory(RecurrentActorCriticPolicy):
    """Its layers see the observation as well as the LSTM, which therefore need learn only what is worth keeping."""

    def _build_mlp_extractor(self) -> None:
        self.lstm_output_dim += self.features_dim
        super()._build_mlp_extractor()

    @staticmethod
    def _process_sequence(  # type: ignore[override]
        features: torch.Tensor, lstm_states: State, episode_starts: torch.Tensor, lstm: torch.nn.LSTM
    ) -> tuple[torch.Tensor, State]:
        """The buffer cuts sequences where episodes start, so one call of the LSTM serves for the library's loop."""
        sequences = lstm_states[0].shape[1]
        kept = 1 - episode_starts.reshape(sequences, -1)[:, :1]
        by_step = features.reshape(sequences, -1, lstm.input_size).swapaxes(0, 1)
        memory, state = lstm(by_step, (lstm_states[0] * kept, lstm_states[1] * kept))
        return torch.cat([memory.swapaxes(0, 1).flatten(0, 1), features], dim=1), state


def learn(make_env: Callable[..., Any], steps: int, seed: int) -> RecurrentPPO:
    """Train a policy with memory."""
    return train(RecurrentPPO, ObservationAndMemory, SETTINGS, make_env, steps, seed, lstm_hidden_size=MEMORY)
