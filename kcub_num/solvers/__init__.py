"""One method a file for the Gram system, and the choice between them."""
