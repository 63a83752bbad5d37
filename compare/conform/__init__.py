"""The conformance suite for routers."""
