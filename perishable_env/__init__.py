"""Pricing under uncertain supply. Importing this package registers `PerishableSupply-v0`."""

from typing import TYPE_CHECKING

import gymnasium

from perishable_env.beliefs.evidence import ImpossibleError
from perishable_env.beliefs.posterior import Posterior
from perishable_env.envs.env import PerishableSupplyEnv
from perishable_env.envs.vector_env import PerishableSupplyVectorEnv
from perishable_env.evaluation.evaluate import Evaluation, evaluate, expected_prophet, paired_difference
from perishable_env.evaluation.statistics import Estimate
from perishable_env.exact.bounds import StageBounds, fluid_bound, single_item_bound, stage_bounds
from perishable_env.exact.informed import informed
from perishable_env.exact.online import online_bound
from perishable_env.exact.optimal import BeliefSolution, Solution, solve
from perishable_env.exact.payoff import exact_payoff, exact_welfare
from perishable_env.exact.prophet import exact_prophet
from perishable_env.exact.stages import Stage, stages
from perishable_env.markets.generator import random_market
from perishable_env.markets.groups import Group
from perishable_env.markets.horizons import Horizon
from perishable_env.markets.market import Market
from perishable_env.markets.storage import SCENARIOS, SUITES, load_market, save_market
from perishable_env.markets.values import Values
from perishable_env.markets.widening import widen
from perishable_env.moved import __getattr__ as __getattr__
from perishable_env.policies.adapter import as_policy
from perishable_env.policies.believing import OnBeliefs
from perishable_env.policies.policy import MarkovPolicy, Policy, PolicyWarning, SlowPolicyWarning
from perishable_env.simulation.actions import (
    action_to_price,
    action_to_rate,
    decode_action,
    price_to_action,
    rate_to_action,
)
from perishable_env.simulation.hindsight import Hindsight
from perishable_env.simulation.observations import (
    State,
    decode_coming,
    decode_observation,
    decode_offer,
    decode_season,
    encode_observation,
)
from perishable_env.support.errors import InputError, MarketError, NotApplicableError, PriceWarning, TooLargeError
from perishable_env.support.version import __version__
from perishable_env.wrappers.belief import BeliefObservation, VectorBeliefObservation
from perishable_env.wrappers.discrete import DiscreteActions, VectorDiscreteActions, action_menu
from perishable_env.wrappers.prophet_regret import ProphetRegret, VectorProphetRegret
from perishable_env.wrappers.tally import SalesTally, VectorSalesTally

if TYPE_CHECKING:
    from perishable_env.moved import fit_market

__all__ = [
    "SCENARIOS",
    "SUITES",
    "BeliefObservation",
    "BeliefSolution",
    "DiscreteActions",
    "Estimate",
    "Evaluation",
    "Group",
    "Hindsight",
    "Horizon",
    "ImpossibleError",
    "InputError",
    "Market",
    "MarketError",
    "MarkovPolicy",
    "NotApplicableError",
    "OnBeliefs",
    "PerishableSupplyEnv",
    "PerishableSupplyVectorEnv",
    "Policy",
    "PolicyWarning",
    "Posterior",
    "PriceWarning",
    "ProphetRegret",
    "SalesTally",
    "SlowPolicyWarning",
    "Solution",
    "Stage",
    "StageBounds",
    "State",
    "TooLargeError",
    "Values",
    "VectorBeliefObservation",
    "VectorDiscreteActions",
    "VectorProphetRegret",
    "VectorSalesTally",
    "__version__",
    "action_menu",
    "action_to_price",
    "action_to_rate",
    "as_policy",
    "decode_action",
    "decode_coming",
    "decode_observation",
    "decode_offer",
    "decode_season",
    "encode_observation",
    "evaluate",
    "exact_payoff",
    "exact_prophet",
    "exact_welfare",
    "expected_prophet",
    "fit_market",
    "fluid_bound",
    "informed",
    "load_market",
    "online_bound",
    "paired_difference",
    "price_to_action",
    "random_market",
    "rate_to_action",
    "save_market",
    "single_item_bound",
    "solve",
    "stage_bounds",
    "stages",
    "widen",
]

gymnasium.register(
    "PerishableSupply-v0",
    entry_point="perishable_env:PerishableSupplyEnv",
    vector_entry_point="perishable_env:PerishableSupplyVectorEnv",
)
