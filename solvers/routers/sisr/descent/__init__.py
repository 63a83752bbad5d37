"""Local search: small changes that first repair the overruns of a draft, and then shorten it."""
