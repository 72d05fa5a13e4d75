"""Exact values: the optimal seller, any policy of (step, stock), the prophet, and bounds."""
