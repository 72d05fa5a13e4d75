"""The simulator: its compiled rules, its spaces and the prophet."""
