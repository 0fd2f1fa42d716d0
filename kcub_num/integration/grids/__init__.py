"""Adaptive sparse grids: rules on an axis, their combination, and a forecast of what is left."""
