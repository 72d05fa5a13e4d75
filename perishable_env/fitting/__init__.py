"""Fitting a market to logs of offers and lifetimes. `perishable fit` is its public face."""
