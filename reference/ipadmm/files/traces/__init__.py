"""A run's iterates, written and read."""
