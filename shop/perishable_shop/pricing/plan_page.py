"""A plan as one page to print: a card for each review, in the largest type that fits both A4 and Letter paper."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from perishable_env.reports import pages
from perishable_env.reports.grid import Grid

_PAGE_WIDTH = 700
_PAGE_HEIGHT = 960
"""In pixels, inside the margins."""
_TYPE_SIZES = (20, 18, 16, 15, 14, 13, 12, 11, 10, 9, 8, 7)
"""In pixels. Anything smaller could not be read."""
_LETTER_WIDTH = 0.7
"""As a share of the type size. It allows for a wide font in bold."""
_LINE_HEIGHT = 1.5
_CARD_MARGINS = 1.8
"""A card's padding, border and gap, across or down, in type sizes."""
_TEXT_LINE = 17
_LETTERS_IN_A_TEXT_LINE = 95
_LETTERS_IN_A_NAME = 30
"""Past these, the heading takes another line, which is twice as high as one of text."""
_HEADINGS = 150
"""The pixels that the two headings, the margins of the text and the line of versions take."""


class Layout(NamedTuple):
    """The cards' type size in pixels, and how many of them stand side by side."""

    type_size: int
    columns: int


def plan_page(name: str, instruction: str, cards: Sequence[Grid], earnings: Grid, csv_text: str) -> str:
    """The page.

    Args:
        name: the market's.
        instruction: how staff are to use the cards.
        cards: each review's ranges of stock and their prices.
        earnings: what the plan is expected to earn.
        csv_text: the plan's file, which the page holds out of sight for `load_plan`.
    """
    text_lines = sum(_lines_of(text, _LETTERS_IN_A_TEXT_LINE) for text in (instruction, *earnings.notes))
    text_lines += len(earnings.rows) + 2  # The table's header, and its padding.
    text_lines += 2 * (_lines_of(name, _LETTERS_IN_A_NAME) - 1)
    return pages.render(
        Path(__file__).with_name("plan.html"),
        name=name,
        instruction=instruction,
        cards=cards,
        layout=fit_cards(cards, _PAGE_HEIGHT - _HEADINGS - _TEXT_LINE * text_lines),
        earnings=earnings,
        csv_lines=csv_text.splitlines(),
    )


def fit_cards(cards: Sequence[Grid], height: float) -> Layout:
    """The largest type in which the cards fit so many pixels of height; or else the smallest, on more pages."""
    letters = max(_letters_across(card) for card in cards)
    for size in _TYPE_SIZES:
        columns = max(1, int(_PAGE_WIDTH / size / (letters * _LETTER_WIDTH + _CARD_MARGINS)))
        rows = [cards[first : first + columns] for first in range(0, len(cards), columns)]
        lines = sum(max(_lines_down(card, letters) for card in row) for row in rows)
        if size * (lines * _LINE_HEIGHT + len(rows) * _CARD_MARGINS) <= height:
            break
    return Layout(size, columns)


def _letters_across(card: Grid) -> int:
    widths = [max(map(len, column)) for column in zip(card.columns, *card.rows, strict=True)]
    return max(sum(widths) + 1, len(card.title))


def _lines_down(card: Grid, letters: int) -> int:
    """The title, the header, the rows and the notes."""
    return 2 + len(card.rows) + sum(_lines_of(note, letters) for note in card.notes)


def _lines_of(text: str, letters: int) -> int:
    return max(1, math.ceil(len(text) / letters))
