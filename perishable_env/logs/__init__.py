"""From a log's bytes to typed columns, asking where it would otherwise have to guess.

Each stage makes its decisions in one place:

    bytes to cells     `decoding`, `delimited`, `workbooks` and `frames` each give a `cells.Sheet`
    cells to a table   `header` and `table`
    typed columns      `numbers`, `dates` and `times`, `lengths` and `words`
    roles              `roles` says which column is which, `units` checks them, `totals` and `conditions` choose rows

`log.Log` runs the stages and accounts for every row. `kinds/` has one module for each kind of log.
All but `options` and `records` import pyarrow, so import them only when there is a log to read.
"""
