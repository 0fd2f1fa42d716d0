"""Boxes and distributions, as maps from the unit cube."""
