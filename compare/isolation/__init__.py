"""Runs in worker processes, timed and judged from outside. It needs Linux or macOS."""
