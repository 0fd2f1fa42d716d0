"""The group structure that turns a CBC step into FFTs, for any n (after Nuyens and Cools).

The fractions k/n with lowest denominator d form one orbit under multiplication by the units
modulo n. Laid out along generators of the unit group, multiplying by a unit is a cyclic shift of
each orbit, so the sums for all candidates together are a correlation.
"""

import itertools
import math
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy import fft

from kcub_num.support._checks import Floats, Ints

_SLOW_FACTOR = 110  # with a larger prime factor in its length, an FFT is better padded


def prime_factors(n: int) -> Counter[int]:
    factors, p = Counter[int](), 2
    while p * p <= n:
        while n % p == 0:
            factors[p], n = factors[p] + 1, n // p
        p += 1
    if n > 1:
        factors[n] += 1
    return factors


def _primitive_root(p: int) -> int:
    """A generator of the units modulo every power of the odd prime p."""
    powers = [(p - 1) // q for q in prime_factors(p - 1)]
    roots = (g for g in itertools.count(2) if all(pow(g, e, p) > 1 for e in powers))
    return next(g for g in roots if pow(g, p - 1, p * p) != 1)


def _powers(base: int, count: int, modulus: int) -> Ints:
    powers = np.array([1 % modulus])
    while len(powers) < count:
        powers = np.r_[powers, powers * pow(base, len(powers), modulus) % modulus]
    return powers[:count]


def _coprime_axes(generator: int, size: int, modulus: int) -> list[tuple[int, int]]:
    """A cyclic group as a nearly square grid, on which FFTs are faster (Good and Thomas)."""
    factors, sides = prime_factors(size), [1, 1]
    if len(factors) < 2 or max(factors) > _SLOW_FACTOR:
        return [(generator, size)]
    for part in sorted((p**power for p, power in factors.items()), reverse=True):
        sides[sides[1] < sides[0]] *= part
    return [(pow(generator, size // side, modulus), side) for side in sides]


def _units(d: int, n: int) -> Ints:
    """The units modulo d | n, one axis a generator. If n is a prime power, only one of ±u."""
    factors, grid = prime_factors(n), np.array(1 % d)
    for p, highest in factors.items():
        full = p**highest
        own, rest = math.gcd(d, full), n // full
        if p == 2:
            axes = [(5, own // 4), *[(-1, 1 + (own > 2))] * (len(factors) > 1)]
        elif p == n:
            axes = _coprime_axes(_primitive_root(p), p // 2, p)
        else:
            axes = [(_primitive_root(p), (own - own // p) // (1 + (len(factors) == 1)))]
        for generator, size in axes:
            lifted = 1 + (generator - 1) * rest * pow(rest, -1, full)  # 1 modulo the other primes
            grid = np.multiply.outer(grid, _powers(lifted, max(size, 1), d)) % d
    return grid


class Orbit:
    """The points with denominator d. `weight` is 2 where each stands for its mirror image too."""

    def __init__(self, d: int, n: int, omega: Callable[[Ints, int], Floats], start: int) -> None:
        self.denominator, self.units = d, _units(d, n)
        self.weight = 2 if d > 2 and len(prime_factors(n)) == 1 else 1
        self.values, self.shape = omega(self.units, d), self.units.shape
        self.part = slice(start, start + self.values.size)
        self.size = self.weight * math.sqrt(np.mean(self.values**2))  # of a typical term
        self._padded, size = self.shape, self.values.size
        if len(self.shape) == 1 and max(prime_factors(size), default=1) > _SLOW_FACTOR:
            self._padded = (fft.next_fast_len(2 * size, real=True),)
        repeated = self.values if self._padded == self.shape else np.tile(self.values, 2)
        self._spectrum = self.weight * fft.rfftn(repeated, self._padded)

    def correlate(self, q: Floats) -> Floats:
        """Σ_k q(k) ω(k z / d) over this orbit, for each unit z."""
        spectrum = fft.rfftn(q[self.part].reshape(self.shape), self._padded)
        spectrum = np.conjugate(spectrum, out=spectrum)
        spectrum *= self._spectrum
        return fft.irfftn(spectrum, self._padded, overwrite_x=True)[: self.shape[0]]

    def shifted(self, index: tuple[int, ...]) -> Floats:
        """ω(k z / d) over this orbit, for the unit z at `index` of the largest orbit."""
        return np.roll(self.values, [-i for i in index], tuple(range(len(index)))).ravel()


def orbits(n: int, omega: Callable[[Ints, int], Floats]) -> list[Orbit]:
    """One orbit for each divisor d > 1, in increasing order."""
    divisors = [1]
    for p, highest in prime_factors(n).items():
        divisors = [d * p**power for d in divisors for power in range(highest + 1)]
    result: list[Orbit] = []
    for d in sorted(divisors)[1:]:
        result.append(Orbit(d, n, omega, result[-1].part.stop if result else 0))
    return result


def periodic(combine: np.ufunc, a: Floats, b: Floats) -> Floats:
    """Combine two arrays that are periodic along every axis, on their common period."""
    if a.size == 1:
        return combine(a, b)
    if a.ndim == 1 and len(b) % len(a) == 0:
        return combine(a, b.reshape(-1, len(a))).ravel()
    shape = np.lcm(a.shape, b.shape)
    return combine(np.tile(a, shape // a.shape), np.tile(b, shape // b.shape))
