"""Test integrands on the unit cube with known integrals: Genz's six families, and a few more."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.integrate import quad
from scipy.special import erf, exprel

SMOOTH = ("oscillatory", "product peak", "corner peak", "Gaussian")
ROUGH = ("continuous", "root", "root of a sum", "oblique kink")
FAMILIES = (*SMOOTH, *ROUGH, "discontinuous")
# The factor of the most important coordinate.
LEADING = {"oscillatory": 4, "product peak": 3, "corner peak": 1, "Gaussian": 2.5, "continuous": 2}


class Integrand(NamedTuple):
    f: Callable[[np.ndarray], np.ndarray]
    integral: float


def _half_line(g: Callable[[float], float]) -> float:
    pieces = zip([0, 1, 10, 40], [1, 10, 40, np.inf], strict=True)
    return sum(quad(g, *ends, epsabs=1e-17, epsrel=2e-14, full_output=1)[0] for ends in pieces)


def integrand(
    family: str, dim: int, seed: int, decay: float = 1.5, scale: float = 1, shuffle: bool = True
) -> Integrand:
    """One member of a family. Coordinate j has the importance j^-decay, before the shuffle."""
    rng, importance = np.random.default_rng([seed, dim]), np.arange(1.0, dim + 1) ** -decay
    a = scale * LEADING.get(family, 1) * (rng.permutation(importance) if shuffle else importance)
    u = rng.uniform(0.1, 0.9, dim)
    if family == "oscillatory":
        exact = math.cos(2 * np.pi * u[0] + a.sum() / 2) * np.prod(np.sinc(a / (2 * np.pi)))
        return Integrand(lambda x: np.cos(2 * np.pi * u[0] + x @ a), exact)
    if family == "product peak":
        exact = np.prod((np.arctan(a * (1 - u)) + np.arctan(a * u)) / a)
        return Integrand(lambda x: np.prod(1 / (1 + (a * (x - u)) ** 2), -1), exact)
    if family == "corner peak":
        exact = _half_line(
            lambda t: (
                math.exp(dim * math.log(t) - t - math.lgamma(dim + 1)) * np.prod(exprel(-a * t))
            )
        )
        return Integrand(lambda x: (1 + x @ a) ** -(dim + 1.0), exact)
    if family == "Gaussian":
        exact = np.prod((erf(a * (1 - u)) + erf(a * u)) * math.sqrt(np.pi) / (2 * a))
        return Integrand(lambda x: np.exp(-(((x - u) * a) ** 2).sum(-1)), exact)
    if family == "continuous":
        exact = np.prod(u * exprel(-a * u) + (1 - u) * exprel(-a * (1 - u)))
        return Integrand(lambda x: np.exp(-abs(x - u) @ a), exact)
    if family == "root":
        return Integrand(lambda x: np.prod(1 + a * (1.5 * np.sqrt(x) - 1), -1), 1.0)
    if family == "root of a sum":  # √y = y ∫ exp(−y t²) dt · 2/√π, averaged over y = a · x

        def mean(t: float) -> float:
            b = a * t * t
            tilted = np.where(
                b > 1e-2, 1 / b - np.exp(-b) / -np.expm1(-b), 0.5 - b / 12 + b**3 / 720
            )
            return np.prod(exprel(-b)) * (a @ tilted)

        return Integrand(lambda x: np.sqrt(x @ a), 2 / math.sqrt(np.pi) * _half_line(mean))
    if family == "oblique kink":  # across the two leading coordinates
        first, second, level = *np.argsort(-a)[:2], float(u[0])
        p, q = a[first], a[second]
        corners = np.maximum(np.array([p + q, p, q, 0]) - level * (p + q), 0) ** 3
        rest = np.where(np.isin(np.arange(dim), [first, second]), 0, a)
        exact = corners @ [1, -1, -1, 1] / (6 * p * q) * np.prod(exprel(rest))
        return Integrand(
            lambda x: np.maximum(x @ (a - rest) - level * (p + q), 0) * np.exp(x @ rest), exact
        )
    ends = np.where(a >= np.sort(a)[-min(dim, 2)], u, 1)  # a jump in the two leading coordinates
    return Integrand(lambda x: np.exp(x @ a) * (x < ends).all(-1), np.prod(ends * exprel(a * ends)))
