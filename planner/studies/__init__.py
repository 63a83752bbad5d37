"""Judging plans: the stress test, the comparison of schedulers, the paper's experiments, plots."""
