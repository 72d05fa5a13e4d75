"""PPO that remembers through `SalesTally`. `perishable train` runs it too, so the algorithm lives with the agents."""

from perishable_agents.training.memory_ppo import learn

__all__ = ["learn"]
