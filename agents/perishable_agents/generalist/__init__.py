"""One network for every market: its features, and its forward pass in NumPy."""
