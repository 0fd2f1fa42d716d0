"""A fitted kernel as a model of f: predictions, Sobol' indices, and its file."""
