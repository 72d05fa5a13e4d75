"""An environment's `spec`, kept in a form that JSON can hold, as Minari and other recorders need."""

import dataclasses
from enum import Enum
from typing import Any

from gymnasium.envs.registration import EnvSpec

from perishable_env.markets.market import Market
from perishable_env.markets.schema import can_be_saved


class PortableSpec:
    """Gymnasium sets `spec` with the arguments as they were given. A market among them becomes its file's content."""

    market: Market
    _spec: EnvSpec | None = None

    @property
    def spec(self) -> Any:
        """How this environment was made, if Gymnasium made it."""
        return self._spec

    @spec.setter
    def spec(self, spec: EnvSpec | None) -> None:
        if spec is not None:
            given = {key: value.value if isinstance(value, Enum) else value for key, value in spec.kwargs.items()}
            if not isinstance(given.get("market", ""), str) and can_be_saved(content := self.market.to_dict()):
                given["market"] = {"name": self.market.name, **content}
            spec = dataclasses.replace(spec, kwargs=given)
        self._spec = spec
