"""The paper's policies, and stronger baselines."""

from perishable_baselines.balance import Balance
from perishable_baselines.fixed_price import FixedPrice
from perishable_baselines.optimal import Optimal
from perishable_baselines.planner.policy import Planner
from perishable_baselines.registry import NAMES, make

__all__ = ["NAMES", "Balance", "FixedPrice", "Optimal", "Planner", "make"]
