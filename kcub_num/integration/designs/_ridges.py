"""Find a ridge of f that is askew to the axes, as a correlated Gaussian has.

A scan along each axis sees only the ridge's width. Second differences of log |f| show its way.
"""

import itertools

import numpy as np

from kcub_num.support._checks import Floats

_MIN_COUPLING = 0.05  # a partial correlation; less would only spoil a product of factors
_SIGNS = (1, 1), (1, -1), (-1, 1), (-1, -1)


def stencil(dim: int) -> Floats:
    """The centre, one step each way on every axis, and four corners in every plane."""
    axes = np.eye(dim)
    pairs = itertools.combinations(axes, 2)
    corners = [a * first + b * second for first, second in pairs for a, b in _SIGNS]
    return np.vstack([np.zeros(dim), axes, -axes, *corners])


def shear_from(sizes: Floats, dim: int) -> Floats:
    """From |f| on the stencil: the mean of each coordinate given the earlier ones, in steps.

    It is right for a Gaussian, and 0 where f is too unlike one. Any shear keeps the integral.
    """
    shear = np.zeros((dim, dim))
    if not sizes.all():
        return shear
    centre, axes, corners = np.split(-np.log(sizes), [1, 2 * dim + 1])
    curvatures = axes[:dim] + axes[dim:] - 2 * centre
    if not (curvatures > 0).all():
        return shear
    mixed = np.zeros((dim, dim))
    mixed[np.triu_indices(dim, 1)] = corners.reshape(-1, 4) @ np.prod(_SIGNS, axis=1) / 4
    mixed[np.abs(mixed) < _MIN_COUPLING * np.sqrt(np.outer(curvatures, curvatures))] = 0
    hessian = mixed + mixed.T + np.diag(curvatures)
    for j in range(dim - 1, 0, -1):
        if hessian[j, j] <= 0:
            return np.zeros((dim, dim))
        shear[j, :j] = -hessian[j, :j] / hessian[j, j]
        hessian[:j, :j] += np.outer(shear[j, :j], hessian[j, :j])
    return shear
