"""Each product's life, stock, salvage and pack: from the flags that name it, its row in a table, or the defaults."""

from collections.abc import Mapping, Sequence
from typing import Any

from perishable_env.support.errors import InputError, suggest
from perishable_shop.fitting.supply import by_group
from perishable_shop.logs.kinds.catalogue import Terms
from perishable_shop.logs.kinds.shop import ProductLog
from perishable_shop.logs.words import fold

_MOST_LISTED = 5


class NameIndex:
    """Finds products by name: as it is written, or failing that, in any case.

    Args:
        names: Each product's name.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self._exact: dict[str, list[int]] = {}
        self._folded: dict[str, list[int]] = {}
        for number, name in enumerate(names):
            self._exact.setdefault(name, []).append(number)
            self._folded.setdefault(fold(name), []).append(number)

    def find(self, name: str) -> list[int]:
        """The numbers of the products that have this name."""
        return self._exact.get(name) or self._folded.get(fold(name), [])


def terms_of_each(
    products: Sequence[ProductLog],
    flags: Mapping[str, Any],
    catalogue: Sequence[tuple[dict[int, str], Terms]],
    notes: list[str],
) -> list[Terms]:
    """Gather what was said of each product. A flag that names it comes first, then the table, then a flag for all.

    Args:
        products: The shop's products.
        flags: The values of "life" and "count": one for all, a dict by product, or texts such as "roll=1d".
        catalogue: The rows of the table of `--products`.
        notes: Receives a line if the table has products that the log lacks.

    Returns:
        Each product's terms.

    Raises:
        InputError: If a flag names a product that is not there, or the table has none that is.
    """
    stated = {term: by_group(given) for term, given in flags.items()}
    for_all = {term: values[None] for term, values in stated.items() if None in values}
    listed = _from_catalogue(products, catalogue, notes)
    terms = [for_all | each for each in listed]
    names = [product.name for product in products]
    index = NameIndex(names)
    for term, values in stated.items():
        for name, value in values.items():
            if name is None:
                continue
            if not index.find(name):
                raise InputError(f"--{term}: there is no product {name!r}. {suggest(name, names[:50])}")
            for number in index.find(name):
                terms[number][term] = value
    return terms


def _from_catalogue(
    products: Sequence[ProductLog], catalogue: Sequence[tuple[dict[int, str], Terms]], notes: list[str]
) -> list[Terms]:
    listed: list[Terms] = [{} for _ in products]
    if not catalogue:
        return listed
    places = list(catalogue[0][0])
    index = NameIndex([", ".join(product.entries[at] for at in places) for product in products])
    unknown = []
    for entries, terms in catalogue:
        name = ", ".join(entries.values())
        unknown += [name] * (not index.find(name))
        for number in index.find(name):
            for term, value in terms.items():
                if listed[number].setdefault(term, value) != value:
                    listed[number][term] = InputError(f"--products: the table gives {name!r} more than one {term}")
    if len(unknown) == len(catalogue):
        hint = suggest(unknown[0], [product.name for product in products[:50]])
        raise InputError(f"--products: none of the table's products, such as {unknown[0]!r}, is in the sales. {hint}")
    if unknown:
        names = ", ".join(map(repr, unknown[:_MOST_LISTED])) + ", ..." * (len(unknown) > _MOST_LISTED)
        notes.append(f"The table of --products names products that are not in the sales: {names}.")
    return listed
