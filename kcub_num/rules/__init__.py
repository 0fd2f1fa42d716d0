"""Cubature rules, their errors and their files, and the kernel interpolant."""
