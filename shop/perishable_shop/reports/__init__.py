"""Telling the user how a fit went."""
