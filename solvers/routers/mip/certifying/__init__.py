"""A proof that keeps to what the checker knows, and writes down its steps."""
