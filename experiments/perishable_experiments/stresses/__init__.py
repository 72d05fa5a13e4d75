"""The stress test: how policies fare when the market that they were built for is wrong in one way at a time."""
