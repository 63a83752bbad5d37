"""Proofs under rules that can only be asked: list the routes that matter, and ask about each."""
