"""Experiments as functions that return their results."""

from perishable_experiments.boards.board import Board
from perishable_experiments.boards.run import leaderboard
from perishable_experiments.claims.run import Reproduction, reproduce
from perishable_experiments.pricing.advice import Advice, advise
from perishable_experiments.pricing.quotes import Quote, quote
from perishable_experiments.pricing.tables import PriceTable, price_table
from perishable_experiments.searches.report import WorstCase
from perishable_experiments.searches.run import search

__all__ = [
    "Advice",
    "Board",
    "PriceTable",
    "Quote",
    "Reproduction",
    "WorstCase",
    "advise",
    "leaderboard",
    "price_table",
    "quote",
    "reproduce",
    "search",
]
