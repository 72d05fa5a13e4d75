"""Fitting every product of a shop from one export.

`fit` runs the steps: `logs` reads the file once, `terms` finds each product's life and stock, the workers run a
`task` for each product, and `comparisons` allows for their number. `result` holds the outcome, and writes it with
`file_names` and `pictures`.
"""
