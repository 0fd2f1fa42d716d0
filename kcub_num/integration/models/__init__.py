"""Kernels, their fit to values, and the Gaussian process that gives a rule's weights."""
