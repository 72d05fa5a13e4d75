"""Policies by name: a built-in one, an agent file, or a user's code. Experiments and pricing both use this."""
