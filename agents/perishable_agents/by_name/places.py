"""Where a policy must run, when an experiment has several worker processes."""

ANYWHERE = "anywhere"
"""The place for our own code, which leaves nothing behind that could change a later task."""
APART = "apart"
"""The place for a user's code: a process of its own."""
HERE = "here"
"""The place for a user's live object, which may lean on anything in this process."""
