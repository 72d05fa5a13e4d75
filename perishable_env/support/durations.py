"""Lengths of time as people write them: 10min, 1h30min, 2 weeks."""

import math
import re

from perishable_env.support.errors import InputError, brief

_SPELLINGS = {
    0.001: "ms millisecond milliseconds",
    1: "s sec secs second seconds",
    60: "m min mins minute minutes",
    3600: "h hr hrs hour hours",
    86_400: "d day days",
    604_800: "w wk wks week weeks",
}
UNITS = {word: float(seconds) for seconds, words in _SPELLINGS.items() for word in words.split()}
"""The seconds in each unit. Months and years are left out, since their length varies."""

_TERM = r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]+)\s*"


def parse_duration(text: object) -> float:
    """The seconds in a length of time, every part of which has its unit."""
    words = text.lower() if isinstance(text, str) and len(text) < 200 else ""
    terms = re.findall(_TERM, words) if re.fullmatch(f"(?:{_TERM})+", words) else []
    if not terms or any(unit not in UNITS for _, unit in terms):
        raise InputError(
            f"must be a length of time in s, min, h, d or w, such as '10min' or '1h30min', not {brief(text)}"
        )
    return math.fsum(float(number) * UNITS[unit] for number, unit in terms)


def format_duration(seconds: float) -> str:
    """A length of time, to the microsecond, in a form that `parse_duration` reads."""
    rest = round(seconds * 10**6)
    parts = []
    for unit in ("d", "h", "min"):
        whole, rest = divmod(rest, round(UNITS[unit]) * 10**6)
        parts += [f"{whole}{unit}"] * (whole > 0)
    if rest or not parts:
        parts.append(f"{rest / 10**6:.6f}".rstrip("0").rstrip(".") + "s")
    return "".join(parts)
