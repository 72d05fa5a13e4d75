"""Ranking learning algorithms by what they reach on a budget of steps."""
