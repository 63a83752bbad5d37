"""The CI gate: a router against exact optima."""
