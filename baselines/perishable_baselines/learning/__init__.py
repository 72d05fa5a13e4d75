"""Sellers who learn a hidden market while they sell."""
