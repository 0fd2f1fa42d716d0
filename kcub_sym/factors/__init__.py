"""One file for each family of kernels: its definition, from which the rest is derived."""
