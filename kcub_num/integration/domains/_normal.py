"""Factors F of a normal law's covariance, FᵀF: x = mean + zF for independent scores z."""

import math
from contextlib import suppress
from typing import Any

import numpy as np

from kcub_num.support._checks import EPS, Floats, finite_array

_MAX_MISMATCH = 1e-9  # in a correlation; SciPy lets rounding errors of nearly that size pass


def _deviations(covariance: Floats) -> Floats:
    """With 1 for a coordinate that does not vary, so that they can divide."""
    variances = covariance.diagonal()
    return np.sqrt(np.where(variances > 0, variances, 1))


def _signed(axes: Floats) -> Floats:
    """Columns whose largest entry is positive, whichever LAPACK made them."""
    return axes * np.sign(axes[np.abs(axes).argmax(0), np.arange(len(axes))])


def principal_factor(matrix: Floats, floor: float = 0) -> Floats:
    """The principal axes, the longest first. Variances up to `floor` are rounded zeros."""
    variances, axes = np.linalg.eigh(matrix)
    lengths = np.sqrt(np.where(variances > floor, variances, 0))
    return (_signed(axes) * lengths).T[np.argsort(-variances, kind="stable")]


def mismatch(factor: Floats, covariance: Floats) -> float:
    """How far FᵀF is from the covariance, on the scale of each coordinate."""
    if factor.shape != covariance.shape:
        return math.inf
    scaled = factor / _deviations(covariance)
    correlation = covariance / _deviations(covariance) / _deviations(covariance)[:, None]
    return float(np.abs(scaled.T @ scaled - correlation).max())


def reproduces(factor: Floats, covariance: Floats) -> bool:
    """Whether FᵀF is the covariance, but for rounding."""
    return mismatch(factor, covariance) <= _MAX_MISMATCH


def covariance_of(law: Any) -> Floats:
    """The matrix as SciPy reads it: from the lower triangle."""
    lower = np.tril(finite_array(law.cov, "the covariance"))
    return lower + np.tril(lower, -1).T


def factor_of(law: Any) -> Floats:
    """The principal axes of the correlation, which no choice of units can disturb."""
    covariance = covariance_of(law)
    deviations, dim = _deviations(covariance), len(covariance)
    # A factor that SciPy was given has twice the digits of one that is found from the matrix.
    with suppress(AttributeError, NotImplementedError):
        held = law.cov_object.colorize(np.eye(dim))
        if reproduces(held, covariance):
            return _signed(np.linalg.svd(held / deviations)[0]).T @ held
    correlation = covariance / deviations / deviations[:, None]
    factor = principal_factor(correlation, floor=4 * dim * EPS) * deviations
    if not reproduces(factor, covariance):
        raise ValueError(
            "the covariance is not positive semidefinite: no random vector has these correlations"
        )
    return factor


def scores_of(x: Floats, mean: Floats, factor: Floats) -> Floats:
    """The z for which mean + zF is nearest to x, on the scale of each coordinate."""
    deviations = _deviations(factor.T @ factor)
    return np.linalg.lstsq((factor / deviations).T, ((x - mean) / deviations).T)[0].T.astype(float)
