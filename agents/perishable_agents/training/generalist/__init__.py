"""Training the generalist: a warm start from the exact solver, and then PPO on random markets."""
