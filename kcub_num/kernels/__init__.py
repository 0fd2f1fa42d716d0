"""Coordinate weights, kernels and their compiled assembly."""
