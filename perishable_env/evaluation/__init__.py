"""Evaluation on common episodes, and its statistics."""
