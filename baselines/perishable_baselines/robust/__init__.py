"""The seller who sees only the told market, and doubts it."""
