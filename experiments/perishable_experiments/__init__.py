"""Experiments as functions that return their results."""

from perishable_experiments.boards.board import Board
from perishable_experiments.boards.run import leaderboard
from perishable_experiments.claims.run import Reproduction, reproduce
from perishable_experiments.pricing.advice import Advice, advise
from perishable_experiments.pricing.quotes import Quote, quote
from perishable_experiments.pricing.tables import PriceTable, price_table
from perishable_experiments.searches.report import WorstCase
from perishable_experiments.searches.run import search
from perishable_experiments.studies.result import Study
from perishable_experiments.studies.run import study

__all__ = [
    "Advice",
    "Board",
    "PriceTable",
    "Quote",
    "Reproduction",
    "Study",
    "WorstCase",
    "advise",
    "leaderboard",
    "price_table",
    "quote",
    "reproduce",
    "search",
    "study",
]
