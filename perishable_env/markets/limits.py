"""The stated limits of a market."""

MAX_ITEMS = 100_000
MAX_GROUPS = 256
MAX_MEAN_HORIZON = 100_000
MAX_TABLE_ROWS = 100_000
"""Rows in one `table` of values or of horizons."""
MAX_STEPS = 2**23
"""The last step of any horizon."""
MAX_CELLS = 25_000_000
"""Groups times the last step of the longest horizon: the size of the tables over time."""
MAX_FILE_BYTES = 32 * 2**20
TAIL = 1e-12
"""An unbounded horizon ends at the first step that it outlives with less than this chance."""
