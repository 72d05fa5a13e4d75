"""The leaderboard: measuring its rows, ranking them, and showing them."""
