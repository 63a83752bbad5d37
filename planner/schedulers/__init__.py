"""Schedulers, which choose the days and the batches, and the loop that runs one with a router."""
