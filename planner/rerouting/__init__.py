"""A day that is running late, and what is left of it."""
