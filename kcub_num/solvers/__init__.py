"""One operator for each structure of a Gram matrix, and the one choice among them."""
