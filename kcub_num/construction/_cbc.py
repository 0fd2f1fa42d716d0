"""Fast component-by-component construction of generating vectors."""

import math
from collections.abc import Iterator
from fractions import Fraction
from functools import partial, reduce

import numpy as np
from numpy.typing import NDArray

from kcub_num.construction._criterion import MAX_N, Criterion, criterion_of, problem_of
from kcub_num.construction._interactions import interactions
from kcub_num.construction._orbits import Orbit, orbits, periodic
from kcub_num.kernels._arithmetic import BALLS, FLOATS, settled
from kcub_num.kernels._gamma import Gamma, GammaLike, Product
from kcub_num.kernels._kernel import Kernel
from kcub_num.lattices._lattice import is_power_of_two
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Floats, check_flags, integer, scaled_float
from kcub_num.support._progress import stage

_TIE = 64  # times the typical rounding error of a score
_SMOOTHEST_GUIDE = 3  # the α of a search that breaks ties; with a larger one, it ties itself
_SAMPLES = 16  # of η(x, x), for its mean
_LARGEST = 6  # of a borrowed gamma; from 12, a factor 1 + γω changes sign


class _Search:
    """A vector under construction. Scores leave out what is the same for every candidate.

    A `rougher` search follows along, and decides among the candidates that tie to rounding.
    """

    def __init__(
        self, own: list[Orbit], gamma: Gamma, omega: Criterion, rougher: "_Search | None" = None
    ) -> None:
        self._rougher = rougher
        self._orbits, units, n = own, own[-1].units, own[-1].denominator
        self._candidates = np.minimum(units, n - units)
        self._state = interactions(gamma, own[-1].part.stop, omega.bounds)
        self._indices: list[tuple[int, ...]] = []
        self.z: list[int] = []

    def _omega(self, index: tuple[int, ...]) -> Floats:
        return np.concatenate([orbit.shifted(index) for orbit in self._orbits])

    def scores(self) -> tuple[list[tuple[Floats, float]], Fraction]:
        """Σ_k q(k) ω(kz/n) over the first 1, 2, … orbits, with tolerances; and their unit."""
        q, power = self._state.next_factor()
        unit = Fraction(2) ** power
        if self.z and not q.any():  # any z is optimal; take one that suits the earlier ones
            q, unit = sum(map(self._omega, self._indices), q), Fraction(0)
        total, tolerance, result = np.zeros((1,) * self._candidates.ndim), 0.0, []
        for orbit in self._orbits:
            if orbit.values.size > 1:  # else it is the same for all, and could swamp the rest
                total = periodic(np.add, total, orbit.correlate(q))
                tolerance += (
                    _TIE * EPS * orbit.size * math.sqrt(np.einsum("i,i", *[q[orbit.part]] * 2))
                )
            result.append((total, tolerance))
        return result, unit

    def take(self, tied: NDArray[np.bool_]) -> tuple[int, ...]:
        """Add the smallest of the tied candidates, and return its place."""
        tied = np.broadcast_to(tied, self._candidates.shape)
        if self._rougher is None:
            places = np.flatnonzero(tied)
            best = places[self._candidates.ravel()[places].argmin()]
            index = tuple(map(int, np.unravel_index(best, tied.shape)))
        else:
            (*_, (scores, tolerance)), _ = self._rougher.scores()
            scores = np.broadcast_to(scores, tied.shape)
            index = self._rougher.take(tied & (scores <= scores[tied].min() + tolerance))
        self._indices.append(index)
        self.z.append(int(self._candidates[index]))
        self._state.add(self._omega(index))
        return index

    def step(self) -> Fraction:
        """Add the best component, and return its score."""
        (*_, (scores, tolerance)), unit = self.scores()
        return Fraction(scores.item(self.take(scores <= scores.min() + tolerance))) * unit


def _fixed_points(gamma: Gamma, omega: Criterion) -> Iterator[list[Fraction]]:
    """What the scores leave out, the points k/n = 0, 1/2 and ±1/4, up to each coordinate."""
    state, values, totals = (
        interactions(gamma, 3, omega.bounds),
        omega(np.array([0, 2, 1]), 4),
        [Fraction(0)] * 3,
    )
    for _ in range(gamma.dim):
        q, power = state.next_factor()
        shares = map(Fraction, q * values * [1, 1, 2])
        yield (
            totals := [t + x * Fraction(2) ** power for t, x in zip(totals, shares, strict=True)]
        )
        state.add(values)


def _embedded(
    search: _Search, own: list[Orbit], gamma: Gamma, omega: Criterion, n_min: int
) -> Iterator[list[int]]:
    """Minimise the largest ratio, over the levels, to the error of that level's own CBC vector."""
    levels = [m for m, orbit in enumerate(own) if orbit.denominator >= n_min]
    alone = {m: _Search(own[: m + 1], gamma, omega) for m in levels}
    ours, theirs = dict.fromkeys(levels, Fraction(0)), dict.fromkeys(levels, Fraction(0))
    sums = {m: own[m].denominator * omega.mean(own[m].denominator) for m in levels}
    singles = Fraction(0)
    for j, fixed in enumerate(_fixed_points(gamma, omega)):
        (scores, unit), singles = search.scores(), singles + gamma.of([j])
        errors = {}  # n e² of each level's own vector
        for m in levels:
            theirs[m] += alone[m].step()
            errors[m] = singles * sums[m] + max(
                sum(fixed[: m + 2], theirs[m]), Fraction(scores[m][1]) * unit
            )
        least = min(errors.values())
        excess, lenient = [], []  # the ratio less 1, in a common unit; and less its rounding
        for m in levels:
            values, tolerance = scores[m]
            lead = scaled_float((ours[m] - theirs[m]) / unit) if unit else 0.0
            lead = min(max(lead, -1e200), 1e200)
            weight = float(least / errors[m]) if least else 1.0
            excess.append((values + lead) * weight)
            lenient.append(excess[-1] - (tolerance + _TIE * EPS * abs(lead)) * weight)
        worst, bound = (reduce(partial(periodic, np.maximum), x) for x in (excess, lenient))
        (index,) = search.take(bound <= worst.min())
        for m in levels:
            ours[m] += Fraction(scores[m][0][index % len(scores[m][0])]) * unit
        yield search.z


def _rougher(kernel: Kernel, n: int, tent: bool) -> _Search | None:
    """The criterion falls as n^-2α, so in float64 all good candidates may tie."""
    if kernel.factor.is_sobolev or kernel.factor.smoothness == 1:
        return None
    alpha = min(kernel.factor.smoothness - 1, _SMOOTHEST_GUIDE)
    guide = kernel.from_arguments(**kernel.arguments | {"alpha": alpha})
    gamma, omega = problem_of(guide, tent)
    return _Search(orbits(n, omega), gamma, omega, _rougher(guide, n, tent))


def cbc(
    n: int, gamma: GammaLike | Kernel, n_min: int | None = None, *, tent: bool = False
) -> GeneratingVector:
    """A generating vector for n points, each component minimising `shift_averaged_error`.

    With `n_min`, an embedded vector that is good for every power of two from `n_min` to `n`.
    With `tent`, the criterion is that of tent-transformed lattices for α = 2. Components are
    coprime to n and at most n/2; among candidates that tie to rounding, the smallest wins.

    In place of `gamma` it takes a `KorobovKernel`, whose P_2α is then the criterion, or with `tent`
    a `CosineKernel`.

    >>> cbc(256, [0.7 * 2 * math.pi**2] * 3).z
    array([ 1, 75, 23])
    """
    check_flags(tent=tent)
    n, given, (gamma, omega) = integer(n, "n", 1, MAX_N), gamma, problem_of(gamma, tent)
    if n_min is not None:
        n_min = integer(n_min, "n_min", 1, n)
        if not (is_power_of_two(n) and is_power_of_two(n_min)):
            raise ValueError(f"an embedded vector needs powers of two, not {n_min} and {n}")
    if n <= 2:
        return GeneratingVector([1] * gamma.dim, n)
    _memory.require(100 * n, f"a search over {n} points")
    own = orbits(n, omega)
    search = _Search(
        own, gamma, omega, _rougher(given, n, tent) if isinstance(given, Kernel) else None
    )
    with stage("Building the lattice", gamma.dim) as report:
        if n_min in (None, n):
            for j in range(gamma.dim):
                search.step()
                report(j)
            return GeneratingVector(search.z, n)
        for z in _embedded(search, own, gamma, omega, n_min or 1):
            report(len(z))
    return GeneratingVector(z, n)


def _like_gammas(kernel: Kernel) -> Gamma:
    """Gammas for which the Sobolev factor varies as much, beside its constant, as the kernel's."""
    if kernel.factor.is_sobolev or not (isinstance(kernel.gamma, Product) or not kernel.constant):
        return kernel.gamma
    x, gammas = (np.arange(_SAMPLES) + 0.5) / _SAMPLES, []
    for j, factor in enumerate(kernel.factors):
        mean = (
            float(settled(partial(factor.squared_norm, BALLS), 8, -60))
            if not factor.is_centred
            else 0
        )
        gamma = kernel.gamma.of([j]) if kernel.constant else Fraction(1)
        varying = Fraction(max(factor.values(x, x, FLOATS).mean() - mean, EPS))
        gammas.append(
            min(
                6 * gamma * varying / (kernel.constant + gamma * Fraction(max(mean, EPS))), _LARGEST
            )
        )
    return Product(gammas)


def vector_for(kernel: Kernel, n: int, tent: bool) -> GeneratingVector:
    """The vector that suits a kernel: by its own criterion, or else by the nearest Sobolev one."""
    if criterion_of(kernel.factor, tent):
        return cbc(n, kernel, tent=tent)
    return cbc(n, _like_gammas(kernel), tent=tent and kernel.factor.smoothness > 1)
