"""Fixed-point arithmetic of any length, and the forms of a Gram matrix that are made of it."""
