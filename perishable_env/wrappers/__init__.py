"""Wrappers: the prophet's figures at the end of each episode, and discrete actions."""
