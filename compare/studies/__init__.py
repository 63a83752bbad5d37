"""Experiments that take many rounds of runs on one bench: tuning, falsifying and sweeping."""
