"""Nodes that are chosen for the error of their optimal weights."""
