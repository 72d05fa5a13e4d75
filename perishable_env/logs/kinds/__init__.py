"""The kinds of log. Each module declares its roles, and reads a `Log` with them into plain arrays."""
