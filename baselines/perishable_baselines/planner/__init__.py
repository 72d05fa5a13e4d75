"""The planner: one small dynamic program for each group, against the rest of the stock."""
