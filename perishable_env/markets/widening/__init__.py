"""A hidden market around a told one, for a seller who doubts what it is told.

Each part is widened alike. Its told candidates keep a share of the chance. The rest goes to alternatives: the same
distribution at other levels, and distributions of other shapes. Where these are more than a market may hold, some
stand for the others and take their chances. The shares were tuned on `scripts/random_shifts.py`.
"""

from perishable_env.markets.widening.market import widen

__all__ = ["widen"]
