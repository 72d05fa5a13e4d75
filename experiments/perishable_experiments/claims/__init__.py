"""The paper's claims, each measured."""
