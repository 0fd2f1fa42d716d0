"""The width of the packs in `_simd`, for code that lays out arrays and need not import Numba."""

LANES = 16
