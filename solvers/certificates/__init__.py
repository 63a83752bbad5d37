"""Proofs that can be checked without the prover."""
