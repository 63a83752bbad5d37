"""A lower bound on the expected cost of every scheduler that keeps the limits."""
