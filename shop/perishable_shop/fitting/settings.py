"""What the user asked of a fit and of its market, checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from perishable_env.markets import horizon_families, value_families
from perishable_env.markets.gain import read_terms
from perishable_env.support.arrays import Floats
from perishable_env.support.errors import InputError, MarketError, brief, suggest
from perishable_shop.fitting.timing import Length, read_length

PATTERNS = ("auto", "none", "hour", "weekday", "both")
TRENDS = ("auto", "none")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The arguments of `fit_sales` under the same names, in any form that it takes. Money is for one unit."""

    objective: str = "revenue"
    salvage: float = 0.0
    prices: Any = None
    """Becomes a rising array, or stays None."""
    step_length: Any = None
    """Becomes a `Length`, or stays None."""
    starts_at: str | None = None
    pack: int = 1
    pattern: str = "auto"
    trend: str = "auto"
    value_family: str = "auto"
    horizon_family: str = "auto"
    uncertain: bool = False
    confidence: float = 0.95
    name: str = "fitted"

    def __post_init__(self) -> None:
        prices = None if self.prices is None else _read_prices(self.prices)
        try:
            terms = read_terms(self.objective, self.salvage, None if prices is None else prices.tolist())
        except MarketError as error:
            raise InputError(f"--{error}") from None
        tidied: dict[str, Any] = {
            "prices": prices,
            "objective": terms.objective,
            "value_family": _read_family("--value-family", self.value_family, list(value_families.FAMILIES)),
            "horizon_family": _read_family("--horizon-family", self.horizon_family, list(horizon_families.FAMILIES)),
        }
        if not isinstance(self.step_length, Length | None):
            tidied["step_length"] = read_length("--step-length", self.step_length)
        for name, value in tidied.items():
            object.__setattr__(self, name, value)

        if isinstance(self.pack, bool) or not (isinstance(self.pack, Integral) and 0 < self.pack < 10**12):
            raise InputError(f"--pack: must be a whole number of at least 1, not {brief(self.pack)}")
        for flag, given, choices in (("--pattern", self.pattern, PATTERNS), ("--trend", self.trend, TRENDS)):
            if given not in choices:
                raise InputError(f"{flag}: must be {', '.join(choices[:-1])} or {choices[-1]}, not {brief(given)}")
        if not (isinstance(self.confidence, Real) and 0.5 <= float(self.confidence) < 1):
            raise InputError(f"--confidence: must be from 0.5 to under 1, as in 0.99, not {brief(self.confidence)}")


def _read_family(flag: str, given: str, families: Sequence[str]) -> str:
    family = "table" if str(given).lower() == "empirical" else str(given).lower()
    if family not in (valid := ["auto", *families]):
        raise InputError(f"{flag}: unknown family {given!r}. {suggest(given, valid)}")
    return family


def _read_prices(given: Any) -> Floats:
    """Numbers, or text with commas between them."""
    try:
        entries = given.split(",") if isinstance(given, str) else np.ravel(given)
        prices = np.unique([float(entry) for entry in entries])
    except (TypeError, ValueError):
        prices = np.zeros(0)
    if not (0 < len(prices) <= 1000 and np.all((prices > 0) & (prices < 1e100))):
        raise InputError(f"--prices: must be up to 1,000 positive numbers, as in 1.5,2,2.5, not {brief(given)}")
    return prices
