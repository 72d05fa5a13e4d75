"""The candidates for the demand, in the form that the learners' kernels read."""

from typing import NamedTuple

from perishable_env.beliefs.price_grid import PriceGrid
from perishable_env.markets.curve import Curves
from perishable_env.support.arrays import Floats


class Demands(NamedTuple):
    """Each pairing of a candidate for the values with one for the traffic.

    With F candidates for the traffic, demand k has the values k // F and the traffic k % F.
    """

    grid: PriceGrid
    """The offers to choose among, and how each candidate's buyers answer them."""
    values: Curves
    virtual: Curves
    """Each candidate's values and virtual values."""
    traffic: Floats
    """Entry (candidate, t - 1): the chance of a buyer in step t."""
    negligible: float
    """A demand whose chance is below this moves no price, and is skipped."""
