"""Learned agents. `load` runs them in NumPy; `perishable_agents.training` makes them."""

from perishable_agents.agent import Agent
from perishable_agents.agent_file import AgentFileError
from perishable_agents.loading import ALL_NAMES, NAMES, load

__all__ = ["ALL_NAMES", "NAMES", "Agent", "AgentFileError", "load"]
