"""The domain of an integral."""

from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

from kcub_num.integration.domains._box import Box
from kcub_num.integration.domains._measure import Measure
from kcub_num.support._checks import log2, scaled_float

Domain: TypeAlias = Box | Measure


def domain_for(a: Any, b: Any, measure: Any) -> Domain:
    """The domain that the arguments describe."""
    if measure is None and a is not None and b is not None:
        return Box(a, b)
    if measure is not None and a is None and b is None:
        return Measure(measure)
    raise TypeError("give either the bounds a and b, or measure=")


def times_volume(values: Any, volume: Fraction) -> Any:
    """Multiply by a volume that may itself be outside the range of float64."""
    power = round(log2(volume)) if volume else 0
    parts = np.atleast_1d(values)
    with np.errstate(over="ignore"):
        scaled = np.ldexp(
            np.ascontiguousarray(parts).view(float) * scaled_float(volume, -power), power
        )
    if not np.isfinite(scaled).all():
        raise ValueError("the integral is outside the range of float64; scale the integrand")
    result = scaled.view(parts.dtype).reshape(np.shape(values))
    return result if result.ndim else result.item()
