"""Experiments as functions that return their results."""

from typing import TYPE_CHECKING

from perishable_experiments.boards.board import Board
from perishable_experiments.boards.run import leaderboard
from perishable_experiments.claims.run import Reproduction, reproduce
from perishable_experiments.moved import __getattr__ as __getattr__
from perishable_experiments.searches.report import WorstCase
from perishable_experiments.searches.run import search
from perishable_experiments.stresses.result import Stress
from perishable_experiments.stresses.run import stress
from perishable_experiments.studies.result import Study
from perishable_experiments.studies.run import study

if TYPE_CHECKING:
    from perishable_experiments.moved import Advice, PriceTable, Quote, advise, price_table, quote

__all__ = [
    "Advice",
    "Board",
    "PriceTable",
    "Quote",
    "Reproduction",
    "Stress",
    "Study",
    "WorstCase",
    "advise",
    "leaderboard",
    "price_table",
    "quote",
    "reproduce",
    "search",
    "stress",
    "study",
]
