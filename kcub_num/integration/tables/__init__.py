"""A simulator's runs in a table."""
