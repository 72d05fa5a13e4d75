"""The paper's policies, and stronger baselines."""

from perishable_baselines.balance import Balance
from perishable_baselines.fixed_price import FixedPrice
from perishable_baselines.learning.sellers import Bayes, ExploreFirst, Thompson
from perishable_baselines.optimal import Optimal
from perishable_baselines.planner.policy import Planner
from perishable_baselines.registry import LEARNERS, NAMES, make

__all__ = [
    "LEARNERS",
    "NAMES",
    "Balance",
    "Bayes",
    "ExploreFirst",
    "FixedPrice",
    "Optimal",
    "Planner",
    "Thompson",
    "make",
]
