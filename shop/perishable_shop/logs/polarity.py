"""Whether a column's name says the opposite of its flag, as in `--accepted-column declined`.

A column of yes and no that is read the wrong way round gives a fit that looks sound and is wrong. The name is the
only warning, so every kind of log checks it, by the one rule of `Meaning.of`.
"""

import re
from typing import NamedTuple

from perishable_shop.logs.vocabulary import english_words

_NEGATIONS = "not|non|never|un|nicht"


class Meaning(NamedTuple):
    """Something that a yes in a column can mean.

    Attributes:
        words: The words for it, with spaces between them. In a phrase, a hyphen joins the words.
        opposites: The words for its opposite, in the same form.
    """

    words: str
    opposites: str

    def of(self, name: str, holds_counts: bool = False) -> bool | None:
        """Tell what a yes means in a column with this name.

        Each known word counts for its side, or for the other side if it is negated, as in "not_sold" and "unsold".
        A negation of an unknown word counts for the opposite.

        Args:
            name: The column's name.
            holds_counts: Whether the column may hold counts. Then "no" may stand for "number", and negates nothing.

        Returns:
            True for this meaning, False for its opposite, and None if the name says neither or both.

        Examples:
            >>> [TAKEN.of(name) for name in ("bought", "was not sold", "notDeclined", "answer")]
            [True, False, True, None]
        """
        sides = dict.fromkeys(self.words.split(), True) | dict.fromkeys(self.opposites.split(), False)
        sides = {phrase.replace("-", ""): side for phrase, side in sides.items()}
        phrases = sorted(f"{self.words} {self.opposites}".split(), key=len, reverse=True)
        known = "|".join(phrase.replace("-", " ?") for phrase in phrases)
        negations = _NEGATIONS if holds_counts else f"{_NEGATIONS}|no"
        text = " ".join(english_words(name))
        found = re.findall(rf"\b(?:is|was|has)?(?:({negations}) ?(?:yet |been )?)?({known})\b", text)
        said = {sides[phrase.replace(" ", "")] != bool(negation) for negation, phrase in found}
        if not said and re.search(r"\bnot\b" if holds_counts else r"\bnot\b|^no\b", text):
            return False
        return said.pop() if len(said) == 1 else None


TAKEN = Meaning(
    "accepted accept bought sold sale purchased won converted booked",
    "refused rejected reject declined lost",
)
"""A buyer took the offer."""
PERISHED = Meaning(
    "event failed failure expired perished spoiled spoilt departed abandoned died dead wasted rotten",
    "censored censor sold sold-out alive active survived served purchased bought matched stock in-stock available "
    "fresh verkauft vendu vendido",
)
"""The item left by itself."""
RAN_OUT = Meaning(
    "stock-out stock-outs sold-out out-of-stock ran-out out oos empty gone zero low short depleted exhausted "
    "ausverkauft uitverkocht agotado esaurito épuisé rupture",
    "stock in-stock left leftover remaining available availability inventory on-hand",
)
"""The shelf was empty."""
VOIDED = Meaning(
    "void voided cancel cancelled canceled cancellation deleted reversed aborted failed declined rejected refunded "
    "returned error training",
    "valid completed complete paid",
)
"""The row does not count as a sale."""
RETURNED = Meaning("return returns returned refund refunds refunded", "")
"""The row, or the column, undoes earlier sales."""
