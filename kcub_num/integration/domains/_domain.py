"""The domain of an integral."""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._measure import Measure
from kcub_num.integration.domains._polynomials import Polynomials
from kcub_num.integration.domains._region import Region, is_region
from kcub_num.integration.domains._variables import UNIFORM
from kcub_num.support._checks import EPS, Floats, log2, scaled_float

Domain: TypeAlias = Box | Measure | Region


def domain_for(a: Any, b: Any, measure: Any) -> Domain:
    """The domain that the arguments describe."""
    if measure is None and a is not None and b is not None:
        return Region(a, b) if is_region(a, b) else Box(a, b)
    if measure is not None and a is None and b is None:
        return Measure(measure)
    raise TypeError("give either the bounds a and b, or measure=")


def images(domain: Domain, u: Floats) -> Floats:
    """The points in the user's units; NaN where a quantile or a limit fails, very near an end."""
    try:
        with np.errstate(all="ignore"):
            return domain(u)
    except (ArithmeticError, ValueError, RuntimeError):
        if len(u) <= 1:
            return np.full(u.shape, np.nan)
        return np.concatenate([images(domain, half) for half in np.array_split(u, 2)])


def first_outside(u: Floats) -> tuple[int, int] | None:
    """The row and the coordinate of a point that `inverse` has put outside the unit cube."""
    rows, coordinates = np.nonzero(~((u >= 0) & (u <= 1)))
    return (int(rows[0]), int(coordinates[0])) if len(rows) else None


def polynomials_of(domain: Domain) -> tuple[Polynomials | None, ...]:
    """Those of each marginal, or None where it is uniform or discrete."""
    return tuple(None if v is None or v is UNIFORM else v.polynomials for v in domain.variables)


def trend_of(domain: Domain, u: Floats) -> tuple[Floats, Floats]:
    """The constant 1 and any control variates, as columns; and the errors of the latter's means."""
    if not isinstance(domain, Measure):
        return np.ones((len(u), 1)), np.empty(0)
    controls, errors = domain.controls(u)
    return np.column_stack([np.ones(len(u)), controls]), errors


def resolutions(domain: Domain) -> Floats:
    """How far rounding to the user's units moves a node, relative to each input's spread."""
    dim = domain.dim
    steps = domain(0.5 + 0.3 * np.vstack([np.eye(dim), -np.eye(dim)])).reshape(2, dim, dim)
    spread, size = np.linalg.norm(steps[0] - steps[1], axis=0), np.abs(steps).max((0, 1))
    relative = EPS * size / np.where(spread > 0, spread, np.inf)
    if isinstance(domain, Measure) and domain.factor is not None:  # its axes mix the inputs
        return np.full(dim, relative.max())
    return relative


def standardised(domain: Domain, u: Floats) -> Floats:
    """The points, with the variable t in place of u wherever there are polynomials."""
    if not any(polynomials_of(domain)):
        return u
    t = u.copy()
    for j, variable in enumerate(domain.variables):
        if variable is not None and variable is not UNIFORM:
            t[:, j] = variable.at(u[:, j])
    return t


def times_volume(values: Any, volume: Fraction) -> Any:
    """Multiply by a volume that may itself be outside the range of float64."""
    power = round(log2(volume)) if volume else 0
    parts = np.ascontiguousarray(values)
    with np.errstate(over="ignore"):
        scaled = np.ldexp(parts.view(float) * scaled_float(volume, -power), power)
    if not np.isfinite(scaled).all():
        raise ValueError("the integral is outside the range of float64; scale the integrand")
    result = scaled.view(parts.dtype).reshape(np.shape(values))
    return result if result.ndim else result.item()
