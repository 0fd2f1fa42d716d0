"""Find singularities on the boundary, so that nodes can be stretched towards them."""

import numpy as np
from numpy.typing import NDArray

from kcub_num.integration.bars._faces import Probes
from kcub_num.integration.designs._round import Round
from kcub_num.support._checks import EPS, TINY

_DISTANCES = 2.0 ** np.array([-10, -20, -30])
_MAX_STRETCHED = 4  # coordinates; each one makes the density more uneven
_MAX_STRETCHED_AT_POLES = 2  # where f is unbounded, that unevenness costs more
_FEW = 3  # coordinates; with more, stretching a law's tails costs more than it gains
_SINGULAR = 4 * _DISTANCES[0]  # x^p gives the ratio 2^(−10p), and a smooth function 2^−10
_STEEPEST = 1 / _DISTANCES[0]  # past 1/x, which has no integral, it is cancellation inside f
_ROUNDING = 1e4 * EPS  # a smaller relative change may be the rounding inside f
_GOLDEN = 0.6180339887  # its multiples avoid the centre, and the symmetries of f


def _approached(dim: int) -> NDArray[np.bool_]:
    """For each line of probes, the coordinates that go to 0 and to 1: each alone, then all."""
    faces = np.eye(dim, dtype=bool)
    if dim == 1:
        return faces
    return np.vstack([faces, np.ones(dim, dtype=bool)])


def probe_count(dim: int) -> int:
    """The number of points in `probe_round`."""
    return 2 * len(_DISTANCES) * len(_approached(dim))


def probe_round(dim: int, first: int = 0, unit: int = 1) -> Round:
    """Three points that close in on each face, and on two corners. One failure costs one end.

    Their positions in a checkpoint count on from `first`, and are divided by `unit`.
    """
    inner = 0.3 + 0.4 * (np.arange(1, dim + 1) * _GOLDEN % 1)
    ends = np.r_[_DISTANCES, 1 - _DISTANCES]
    points = np.where(_approached(dim)[:, None], ends[:, None], inner).reshape(-1, dim)
    groups = np.arange(len(points)).reshape(-1, len(_DISTANCES))
    return Round(points, (first + np.arange(len(points))) / unit, optional=True, risky=list(groups))


def probes_with(values: NDArray, dim: int) -> Probes:
    """From the values at the points of `probe_round`."""
    moving = np.repeat(_approached(dim), 2 * len(_DISTANCES), axis=0)
    return Probes(probe_round(dim).points, values, moving)


def singular_coordinates(
    values: NDArray, dim: int, unbounded: tuple[int, ...], steepest: float = _STEEPEST
) -> tuple[int, ...]:
    """The coordinates to stretch, from the values at the probes.

    Those are NaN where f failed. No nodes are moved towards such a place.
    """
    lines = values.reshape(len(_approached(dim)), -1)
    failed = np.isnan(lines).any(1)
    if failed[dim:].any() and not failed[:dim].any():
        return ()  # in a corner only, which any stretched coordinate may bring closer
    halves = np.where(failed[:, None], 0, lines) / 2  # so that no change overflows
    by_end = halves.reshape(-1, len(_DISTANCES), values[0].size).view(float)
    far, middle, near = by_end.swapaxes(0, 1)
    first, second = far - middle, middle - near
    steep = (abs(second) > _SINGULAR * abs(first)) & (np.sign(first) == np.sign(second))
    steep &= abs(second) > _ROUNDING * abs(middle)
    garbled = (steep & (abs(second) / steepest > abs(first))).reshape(len(lines), -1).any(1)
    steep &= ~np.repeat(garbled, 2)[:, None]
    change = abs(far - near) / np.maximum(abs(middle).max(0), TINY)
    strength = np.where(steep, change, 0).reshape(len(_approached(dim)), -1).max(1)
    has_pole = (steep & (abs(second) / 2 > abs(first))).any()
    if dim > _FEW and not has_pole:
        strength[list(unbounded)] = 0
    limit = _MAX_STRETCHED_AT_POLES if has_pole else _MAX_STRETCHED
    strongest = np.argsort(-strength[:dim], kind="stable")[:limit].tolist()
    if faces := [j for j in strongest if strength[j]]:
        return tuple(sorted(faces))
    if strength[dim:].any() and dim <= limit and not (failed | garbled).any():
        return tuple(range(dim))  # a corner needs every coordinate
    return ()
