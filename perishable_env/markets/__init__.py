"""Markets: value and horizon distributions, their limits, their files and the scenarios."""
