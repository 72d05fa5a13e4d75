"""Errors, files, text, compiled kernels, threads and workers: nothing that knows a market."""
