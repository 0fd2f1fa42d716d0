"""Find singularities on the boundary, and move the nodes towards them.

A stretched coordinate is x = ψ(u) = 3u² − 2u³, which makes √x smooth in u. The kernel is then
fitted to f(ψ(u)), and integrated against the density ψ′ = 1 − 12 b₂(u).
"""

import numpy as np
from numpy.typing import NDArray

from kcub_num.support._checks import EPS, Floats

_DISTANCES = 2.0 ** np.array([-10, -20, -30])
_SHARE = 16  # probes may take one part in this many of the budget
_MOST = 4  # stretched coordinates; each one makes the density more uneven
_SINGULAR = 4 * _DISTANCES[0]  # x^p gives the ratio 2^(−10p), and a smooth function 2^−10


def probes(dim: int, budget: int) -> Floats:
    """Three points that close in on each face and on two corners; none if that costs too much."""
    inner = 0.3 + 0.4 * (np.arange(1, dim + 1) * 0.6180339887 % 1)
    masks = np.vstack([np.eye(dim), np.ones((int(dim > 1), dim))]).astype(bool)
    if 6 * len(masks) * _SHARE > budget:
        return np.empty((0, dim))
    ends = np.r_[_DISTANCES, 1 - _DISTANCES]
    return np.where(masks[:, None], ends[:, None], inner).reshape(-1, dim)


def singular_coordinates(values: NDArray, dim: int) -> tuple[int, ...]:
    """The coordinates to stretch, from the values at the probes."""
    far, middle, near = values.reshape(len(values) // 3, 3, -1).view(float).swapaxes(0, 1) / 2
    first, second = far - middle, middle - near
    steep = (abs(second) > _SINGULAR * abs(first)) & (np.sign(first) == np.sign(second))
    steep &= abs(second) > 1e4 * EPS * abs(middle)
    scale = np.maximum(abs(middle).max(0), 1e-300)
    strength = (steep * abs(far - near) / scale).reshape(-1, 2 * far.shape[1]).max(1)
    poles = (steep & (abs(second) / 2 > abs(first))).any()
    most = _MOST // 2 if poles else _MOST
    faces = [j for j in np.argsort(-strength[:dim], kind="stable")[:most].tolist() if strength[j]]
    return tuple(sorted(faces) or range(dim * (dim <= most and bool(strength[dim:].any()))))


def stretch(u: Floats, coordinates: tuple[int, ...]) -> Floats:
    """ψ(u) in the given coordinates, kept off the singular faces."""
    x, part = u.copy(), u[:, coordinates]
    x[:, coordinates] = np.clip(part * part * (3 - 2 * part), EPS**2, 1 - EPS)
    return x


def density(u: Floats, coordinates: tuple[int, ...]) -> Floats:
    """Π ψ′(u_j) over the given coordinates."""
    part = u[:, coordinates]
    return np.prod(6 * part * (1 - part), axis=1)
