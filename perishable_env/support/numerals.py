"""Numbers as people read them: never in scientific notation."""

import math
from decimal import Decimal


def significant(number: float, digits: int = 4) -> str:
    """The number to so many significant digits, without needless zeros. Its whole part is never rounded away."""
    if not math.isfinite(number):
        return str(number)
    return f"{number:,.0f}" if 10**digits <= abs(number) < 1e15 else format(Decimal(f"{number:.{digits}g}"), ",f")


def decimals_for(number: float, digits: int) -> int:
    """The decimal places that show so many of the number's digits, for a column in which it sets the scale."""
    return max(0, digits - 1 - math.floor(math.log10(abs(number)))) if number and math.isfinite(number) else digits - 1
