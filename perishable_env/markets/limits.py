"""The stated limits of a market."""

MAX_ITEMS = 100_000
MAX_GROUPS = 256
MAX_MEAN_HORIZON = 100_000
MAX_TABLE_ROWS = 100_000
"""Rows in one `table`, entries in a traffic pattern, and listed prices."""
MAX_STEPS = 2**23
"""The last step that any item can see, and the steps in one round of a traffic pattern."""
MAX_CELLS = 25_000_000
"""The size of the tables over time: the last step, times the groups, their candidates, or traffic's."""
MAX_DEMANDS = 256
"""Candidates for values, times candidates for traffic."""
MAX_HORIZON_CANDIDATES = 64
MAX_CANDIDATE_ROWS = 2_000_000
"""Rows in the tables and patterns of all candidates for one thing."""
MAX_PRICED_CANDIDATES = 5_000_000
"""Listed prices times candidates for values, in whatever needs each candidate's own virtual values."""
MAX_SEASONS = 1_000
MAX_FILE_BYTES = 32 * 2**20
TAIL = 1e-12
"""An unbounded horizon ends at the first step that it outlives with less than this chance."""
