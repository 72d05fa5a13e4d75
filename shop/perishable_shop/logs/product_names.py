"""Whether a column's name says that it tells products apart."""

from perishable_shop.logs.vocabulary import english_words

_PRODUCTS = {"product", "item", "sku", "article", "ean", "upc", "plu", "gtin", "barcode"}
_PLACES = {"store", "shop", "branch"}
_QUALIFIERS = {"id", "name", "code", "title", "menu", "line", "lineitem", "of"}


def names_products(name: str) -> bool:
    """Whether the name is that of a column of products or of shops, such as "Item name" or "store_id"."""
    words = set(english_words(name))
    return bool(words & (_PRODUCTS | _PLACES)) and words <= _PRODUCTS | _PLACES | _QUALIFIERS


def identifies_product(name: str) -> bool:
    """Whether one entry in such a column is one product. A shop's name is not."""
    return names_products(name) and not _PLACES & set(english_words(name))


def describes_product(name: str) -> bool:
    """Whether the name is that of a description. One product may have several, so a code is better evidence."""
    words = set(english_words(name))
    return bool(words & {"description", "desc"}) and words <= {"description", "desc"} | _PRODUCTS | _QUALIFIERS
