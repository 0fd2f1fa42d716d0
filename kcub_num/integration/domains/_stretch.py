"""Move nodes towards the ends of a coordinate.

A stretched coordinate is x = ψ(u) = 3u² − 2u³, which makes √x smooth in u, and spreads the nodes of
a normal law about √2 times as far. f(ψ(u)) is integrated against the density ψ′ = 1 − 12 b₂(u).
"""

import numpy as np

from kcub_num.support._checks import EPS, Floats


def stretch(u: Floats, coordinates: tuple[int, ...]) -> Floats:
    """ψ(u) in the given coordinates, kept off the singular faces."""
    if not coordinates:
        return u
    x, part = u.copy(), u[:, coordinates]
    x[:, coordinates] = np.clip(part * part * (3 - 2 * part), EPS**2, 1 - EPS)
    return x


def unstretch(x: Floats, coordinates: tuple[int, ...]) -> Floats:
    """The inverse of `stretch`."""
    u = x.copy()
    angle = 2 / 3 * np.arcsin(np.sqrt(x[:, coordinates]))
    u[:, coordinates] = 2 * np.sin(angle / 2) * np.sin(angle / 2 + np.pi / 3)
    return u


def density(u: Floats, coordinates: tuple[int, ...]) -> Floats:
    """Π ψ′(u_j) over the given coordinates."""
    part = u[:, coordinates]
    return np.prod(6 * part * (1 - part), axis=1)
