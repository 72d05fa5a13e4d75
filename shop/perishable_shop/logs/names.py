"""The words in a column's name, and the units and currencies among them."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from perishable_env.support.durations import UNITS
from perishable_shop.logs.cells import label

_SIGNS = "".join(sign for sign in map(chr, range(0x2100)) if unicodedata.category(sign) == "Sc")
_CODES = (
    "USD EUR GBP JPY CHF CAD AUD NZD CNY RMB INR SEK NOK DKK ISK PLN CZK HUF RON BGN RUB UAH TRY BRL MXN ARS CLP COP "
    "ZAR NGN KES EGP AED SAR ILS KRW HKD TWD SGD THB IDR MYR PHP VND PKR BDT"
)
_WORDS = r"[Kk]r\.?|zł|Kč|Fr\.?|Rs\.?|Ft|Rp|円|元|[Ee]uros?|[Dd]ollars?|[Yy]en|usd|eur|gbp|chf"
CURRENCY = rf"(?:[A-Z]{{0,2}}[{re.escape(_SIGNS)}]|{_CODES.replace(' ', '|')}|{_WORDS})"
_SAME_CURRENCY = {"€": "EUR", "EURO": "EUR", "£": "GBP", "$": "USD", "US$": "USD", "DOLLAR": "USD", "₹": "INR"}
_SAME_CURRENCY |= {"EUROS": "EUR", "DOLLARS": "USD", "¥": "JPY", "円": "JPY", "YEN": "JPY"}

TIME_UNITS = UNITS | {"tage": 86_400.0, "jours": 86_400.0, "dias": 86_400.0, "stunden": 3600.0, "heures": 3600.0}
SERIALS = {"#", "id", "no", "nr", "index", "row", "rownames", "unnamed", "code", "sku"}
LOOSE_TIME_UNITS = {"month", "months", "year", "years", "step", "steps"}


class ExpectedNames(NamedTuple):
    """The names that a log's header is expected to have, which help to find it."""

    named: Sequence[str]
    """The names that the user gave."""
    is_telling: Callable[[str], bool]
    """Whether a name suggests one of the log's roles."""

    def is_named(self, name: str) -> bool:
        """Whether the user gave this name."""
        return bool(name) and key(name) in map(key, self.named)


def words_of(name: str) -> list[str]:
    """A name's words and currency signs, in lower case: maxBid_EUR has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", label(name)))
    return re.findall(rf"[^\W_]+|[{re.escape(_SIGNS)}%#]", spaced.casefold())


def is_serial(name: str) -> bool:
    """Whether this names a column of row numbers or codes, or nothing."""
    return set(words_of(name)) <= {*SERIALS, "0"}


def key(name: str) -> str:
    """A name without its case, spaces and punctuation."""
    return "".join(word for word in words_of(name) if word.isalnum()) or label(name)


@lru_cache(4096)
def is_currency(word: str) -> bool:
    """Whether this is a currency's sign, code or name, in any case."""
    return bool(re.fullmatch(CURRENCY, word, re.IGNORECASE))


def currency_code(sign: str) -> str:
    """One spelling for each currency, so that € and EUR do not pass for two."""
    return _SAME_CURRENCY.get(sign.upper(), sign.upper().rstrip("."))


def is_unit(text: str) -> bool:
    """Whether this says only what something is measured in, as "(EUR)" and "in days" do."""
    words = [word for word in words_of(text) if word != "in"]
    others = {"kg", "g", "lb", "pcs", "%", "cents", "hh", "mm", "ss"} | LOOSE_TIME_UNITS
    return bool(words) and all(is_currency(word) or word in TIME_UNITS or word in others for word in words)


def time_unit(name: str) -> float | None:
    """The seconds in the one unit of time that a name mentions."""
    words = words_of(name)
    units = {TIME_UNITS[word] for word in words if word in TIME_UNITS}
    if units > {60.0} and words[0] == "min":  # As in min_days.
        units.remove(60.0)
    return units.pop() if len(units) == 1 and not LOOSE_TIME_UNITS & set(words) else None
