"""The simulator: its compiled rules, its spaces, the prophet, and the Gymnasium environments."""
