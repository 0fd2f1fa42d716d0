"""Evaluating an integrand: its forms, the batches, and the checkpoint that keeps the values."""
