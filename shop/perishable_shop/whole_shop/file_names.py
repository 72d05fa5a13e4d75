"""File names for products, whose own names may be any text."""

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

_MOST_BYTES = 100
_RESERVED = re.compile(r"(?i)con|prn|aux|nul|(com|lpt)\d")
"""Windows keeps these names for devices, whatever the ending."""


def file_stems(names: Sequence[str]) -> list[str]:
    """Name a file after each product, so that none leaves its folder or replaces another on any common system.

    Letters and digits are kept, and other characters become hyphens. Names that would then differ only in case, or not
    at all, get a suffix that depends on nothing but the name.

    Args:
        names: The products' names.

    Returns:
        The files' names, without an ending.

    Examples:
        >>> file_stems(["Rye loaf", "../cake"])
        ['Rye-loaf', 'cake']
    """
    plain = [_plain(name) for name in names]
    users = Counter(map(_as_compared, plain))
    taken = {_as_compared(stem) for stem in plain if users[_as_compared(stem)] == 1}
    stems = []
    for name, stem in zip(names, plain, strict=True):
        suffixed = stem
        if users[_as_compared(stem)] > 1:
            suffixed += "-" + hashlib.sha256(name.encode(errors="replace")).hexdigest()[:6]
            while _as_compared(suffixed) in taken:
                suffixed += "x"
            taken.add(_as_compared(suffixed))
        stems.append(suffixed)
    return stems


def _plain(name: str) -> str:
    letters = unicodedata.normalize("NFKC", name)
    kept = "".join(each if each == "_" or unicodedata.category(each)[0] in "LNM" else " " for each in letters)
    stem = "-".join(kept.split()).encode()[:_MOST_BYTES].decode(errors="ignore").strip("-") or "product"
    return f"{stem}-product" if _RESERVED.fullmatch(stem) else stem


def _as_compared(stem: str) -> str:
    """What two names share if a file system that ignores case takes them for one."""
    return unicodedata.normalize("NFKC", stem.upper().casefold())
