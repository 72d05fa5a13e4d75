"""From a log's bytes to typed columns, asking where it would otherwise have to guess.

Each stage makes its decisions in one place:

    bytes to cells     `decoding`, `delimited`, `workbooks` and `frames` each give a `cells.Sheet`
    cells to a table   `header` and `table`
    typed columns      `numbers`, `dates`, `times`, `calendar_periods` and `zones`, `lengths` and `words`
    roles              `roles` says which column is which, from `names` and `vocabulary`
                       `units` and `polarity` check them
    rows               `totals` and `conditions` choose them

`log.Log` runs the stages and accounts for every row. `kinds/` reads each kind of log, and `sources` opens those of one
fit. A stage that would have to guess raises a `questions.QuestionError`.

All but `options`, `questions` and `records` import pyarrow, so import them only when there is a log to read.
"""
