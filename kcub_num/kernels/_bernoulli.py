"""The polynomials in η_α(x, y) = Σ_{τ=1..α} b_τ(x) b_τ(y) + p_α(|x − y|).

Here b_τ = B_τ/τ! and p_α = (−1)^(α+1) b_2α. Coefficients are exact, lowest power first.
"""

import math
from fractions import Fraction
from functools import cache
from math import comb, factorial

import numpy as np
from numpy.polynomial.polynomial import polyval

from kcub_num.support._checks import Floats


@cache
def centred(degree: int) -> tuple[Fraction, ...]:
    """b_degree in powers of x − 1/2: the antiderivative of b_{degree−1} with mean zero."""
    if degree == 0:
        return (Fraction(1),)
    rest = [c / (k + 1) for k, c in enumerate(centred(degree - 1))]
    mean = sum((c / ((k + 1) << k) for k, c in enumerate(rest, 1) if k % 2 == 0), Fraction(0))
    return (-mean, *rest)


@cache
def periodic(alpha: int) -> tuple[Fraction, ...]:
    """p_α(t) in powers of q = t(1 − t), from (t − 1/2)² = 1/4 − q."""
    even = centred(2 * alpha)[::2]
    return tuple(
        (-1) ** (alpha + 1 + m)
        * sum((even[k] * comb(k, m) / 4 ** (k - m) for k in range(m, alpha + 1)), Fraction(0))
        for m in range(alpha + 1)
    )


def periodic_in_t(alpha: int) -> tuple[Fraction, ...]:
    """p_α(t) in powers of t, by Taylor's formula at 0."""
    derivatives = (value(2 * alpha - order, Fraction(0)) for order in range(2 * alpha + 1))
    return tuple((-1) ** (alpha + 1) * d / factorial(order) for order, d in enumerate(derivatives))


def value(degree: int, x: Fraction) -> Fraction:
    """b_degree(x), exactly."""
    return sum((c * (x - Fraction(1, 2)) ** k for k, c in enumerate(centred(degree))), Fraction(0))


def power_sum(power: int, last: int) -> Fraction:
    """Σ_{k=1..last} k^power, by Faulhaber's formula."""
    return factorial(power) * (value(power + 1, Fraction(last + 1)) - value(power + 1, Fraction(1)))


def values(degree: int, x: Floats) -> Floats:
    """b_degree(x) in float64."""
    return polyval(x - 0.5, np.array(centred(degree), dtype=float))


def eta(alpha: int, x: Floats, y: Floats) -> Floats:
    """η_α in float64, from the smallest terms up, for arrays that broadcast."""
    t = abs(x - y)
    total = polyval(t * (1 - t), np.array(periodic(alpha), dtype=float))
    for tau in range(alpha, 0, -1):
        total += values(tau, x) * values(tau, y)
    return total


@cache
def eta_bounds(alpha: int) -> tuple[Fraction, Fraction]:
    """A lower bound of η(x, x), and the largest |η(x, y)|, which is η(0, 0)."""
    constant = periodic(alpha)[0]
    corner = sum(value(tau, Fraction(0)) ** 2 for tau in range(1, alpha + 1)) + constant
    # b_1² + b_2² is smallest at x = 1/2.
    return constant + (value(2, Fraction(1, 2)) ** 2 if alpha > 1 else 0), corner


@cache
def coefficients(alpha: int) -> list[list[Fraction]]:
    """C with η_α(x, y) = Σ C[i][j] (x − 1/2)^i (y − 1/2)^j for x ≥ y."""
    size = 2 * alpha + 1
    table = [[Fraction(0)] * size for _ in range(size)]
    for tau in range(1, alpha + 1):
        for i, a in enumerate(centred(tau)):
            for j, b in enumerate(centred(tau)):
                table[i][j] += a * b
    for order, c in enumerate(periodic_in_t(alpha)):
        for i in range(order + 1):
            table[i][order - i] += c * math.comb(order, i) * (-1) ** (order - i)
    return table
