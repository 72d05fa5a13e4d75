"""The paper's policies, and stronger baselines."""

from perishable_baselines.balance import Balance
from perishable_baselines.fixed_price import FixedPrice
from perishable_baselines.learning.sellers import Bayes, ExploreFirst, Likeliest, Thompson
from perishable_baselines.optimal import Optimal
from perishable_baselines.planner.policy import Planner
from perishable_baselines.plans.files import load_plan
from perishable_baselines.plans.policy import PricePlan, PriceRange, Review
from perishable_baselines.registry import ALL_NAMES, LEARNERS, NAMES, make
from perishable_baselines.robust.policy import Robust, RobustAdvice
from perishable_env.markets.widening import widen

__all__ = [
    "ALL_NAMES",
    "LEARNERS",
    "NAMES",
    "Balance",
    "Bayes",
    "ExploreFirst",
    "FixedPrice",
    "Likeliest",
    "Optimal",
    "Planner",
    "PricePlan",
    "PriceRange",
    "Review",
    "Robust",
    "RobustAdvice",
    "Thompson",
    "load_plan",
    "make",
    "widen",
]
