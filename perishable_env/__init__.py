import gymnasium
from perishable_env.markets.storage import *
from perishable_env.wrappers.prophet_regret import *
gymnasium.register("PerishableSupply-v0", entry_point="perishable_env.simulation.env:PerishableSupplyEnv", vector_entry_point="perishable_env.simulation.vector_env:PerishableSupplyVectorEnv")
