"""Planning a horizon: networks, reliability, coverage, plans and the one plan evaluator."""
