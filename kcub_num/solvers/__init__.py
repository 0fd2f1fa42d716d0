"""Float64 methods for the optimal weights, one a file."""
