"""Optimal weights on sparse grids, from solves in one dimension (proofs/sparse-grids.md)."""
