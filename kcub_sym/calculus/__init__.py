"""Exact integrals of piecewise smooth functions, each checked by quadrature."""
