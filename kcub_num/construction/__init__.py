"""Generating vectors by component-by-component search, and the criteria that it minimises."""
