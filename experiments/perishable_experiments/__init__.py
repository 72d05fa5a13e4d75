"""Experiments as functions that return their results."""

__all__: list[str] = []
