"""K₀ on a lattice without the tent, as a sum of diagonal-circulant-diagonal terms.

In each coordinate η = p(x − y) + Σ_τ b_τ(x) b_τ(y), and p is circulant on a lattice. K is linear
in each η_j, so choosing a set S of coordinates to contribute their b's leaves the circulant
∂K/∂η_S, taken at η = p. Every term is positive semidefinite, so sums of them do not cancel.
"""

import itertools
import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import fft

from kcub_num.construction._criterion import Criterion, lattice_mean
from kcub_num.kernels import _bernoulli
from kcub_num.kernels._recurrence import Recurrence, recurrence
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._lattice import Lattice
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Floats, scaled_float
from kcub_num.support._threads import thread_map

MAX_TERMS = 2048
_BITS = 70  # terms below this many bits of the largest entry are dropped
_GROUPS = 8


def _derivative(steps: Recurrence, values: list[Any], chosen: list[Any]) -> Any:
    """∂K₀/∂η_S at η = `values`, over 2^exponent. ``chosen[i]`` is 1 for the steps in S, else 0."""
    layout, coefficients = steps.layout, list(steps.coefficients(scaled_float))
    state: dict[int, Any] = {0: 1.0}

    def combined(update: int) -> Any:
        terms = range(layout.first_term[update], layout.first_term[update + 1])
        return sum(coefficients[t] * state.get(layout.source[t], 0.0) for t in terms)

    for step, (value, inside) in enumerate(zip(values, chosen, strict=True)):
        updates = range(layout.first_update[step], layout.first_update[step + 1])
        gains = [combined(update) for update in updates]
        if np.any(inside):
            state = {index: entry * (1 - inside) for index, entry in state.items()}
            value = np.where(inside, 1.0, value) if np.ndim(inside) else 1.0
        for update, gain in zip(updates, gains, strict=True):
            kept = math.ldexp(1, steps.keep[update]) * state.get(layout.target[update], 0.0)
            state[layout.target[update]] = kept + value * gain
    return combined(len(layout.target))


class Expansion(NamedTuple):
    """The sets S that matter, as positions among the steps, and a bound on all the others."""

    steps: Recurrence
    sets: list[tuple[int, ...]]
    dropped: float
    terms: int


@lru_cache(maxsize=8)
def expansion(kernel: SobolevKernel) -> Expansion | None:
    """None if there are more than MAX_TERMS terms, or the gammas strain float64."""
    steps = recurrence(kernel.alpha, kernel.gamma, _BITS)
    count, largest = len(steps.coordinates), float(_bernoulli.eta_bounds(kernel.alpha)[1])
    level: list[tuple[int, ...]] = [()]
    sets, dropped, terms = level.copy(), 0.0, 1
    while level:
        if abs(steps.exponent) > 400 or len(level) * count > 50 * MAX_TERMS:
            return None
        larger = [(*u, i) for u in level for i in range(u[-1] + 1 if u else 0, count)]
        if not larger:
            break
        chosen = np.zeros((count, len(larger)))
        chosen[np.transpose(larger), np.arange(len(larger))] = 1
        bounds = _derivative(steps, [largest] * count, list(chosen)) * largest ** len(larger[0])
        level = [u for u, bound in zip(larger, bounds, strict=True) if bound > 2.0**-_BITS]
        dropped += bounds[bounds <= 2.0**-_BITS].sum()
        sets += level
        if (terms := terms + len(level) * kernel.alpha ** len(larger[0])) > MAX_TERMS:
            return None
    return Expansion(steps, sets, math.ldexp(dropped, steps.exponent), terms)


class Term(NamedTuple):
    """D C D, with `spectrum` the eigenvalues of C for the frequencies 0..n/2."""

    diagonal: Floats
    spectrum: Floats
    roughness: float  # the size of the rounding errors in `spectrum`, over n
    constant: bool  # C has all entries equal, so the term has rank one


class Circulants:
    """The terms of K₀. The first is the periodic part, whose diagonal is 1."""

    def __init__(self, kernel: SobolevKernel, lattice: Lattice, plan: Expansion) -> None:
        alpha, n, steps = kernel.alpha, lattice.n, plan.steps
        arrays = 1.5 * plan.terms + (alpha + 1) * len(steps.coordinates) + steps.layout.states + 30
        _memory.require(8 * n * arrays, f"the {plan.terms} circulant terms on {n} nodes")
        self.n, self._slack, scale = n, plan.dropped, math.ldexp(1, steps.exponent)
        coefficients, periodic = np.array(_bernoulli.periodic(alpha), dtype=float), []
        for j in steps.coordinates:
            residues = np.arange(n) * (lattice.z[j] % n) % n
            periodic.append(polyval(residues * (n - residues) / n**2, coefficients))
        smooth = [
            [_bernoulli.values(tau, lattice.points[:, j]) for tau in range(1, alpha + 1)]
            for j in steps.coordinates
        ]

        def terms_of(u: tuple[int, ...]) -> list[Term]:
            entries = scale * _derivative(
                steps, periodic, [int(i in u) for i in range(len(periodic))]
            )
            constant, entries = np.ndim(entries) == 0 or not np.ptp(entries), entries + np.zeros(n)
            spectrum = fft.rfft(entries).real.copy()
            roughness = 2 * EPS * math.sqrt(np.square(entries).sum()) / n
            diagonals = itertools.product(*(smooth[i] for i in u))
            return [
                Term(math.prod(d, start=np.ones(n)), spectrum, roughness, constant)
                for d in diagonals
            ]

        self.terms = list(itertools.chain(*thread_map(terms_of, plan.sets, "Preparing FFTs")))
        # The mean of the periodic part is of order n^-2α, and an FFT would lose it in rounding.
        omega = Criterion(_bernoulli.periodic_in_t(alpha))
        mean, noise = lattice_mean([c % n for c in lattice.z], n, kernel.gamma, omega)
        self.terms[0].spectrum[0] = scaled_float(n * mean)
        self._slack += math.sqrt(scaled_float(noise))

    def times(self, w: Floats) -> Floats:
        """K₀w."""

        def group(start: int) -> Floats:
            total = np.zeros(self.n)
            for diagonal, spectrum, _, constant in self.terms[start::_GROUPS]:
                if constant:
                    total += spectrum[0] / self.n * (diagonal * w).sum() * diagonal
                else:
                    transform = fft.rfft(diagonal * w)
                    transform *= spectrum
                    total += diagonal * fft.irfft(transform, self.n, overwrite_x=True)
            return total

        starts = range(min(_GROUPS, len(self.terms)))
        first, *others = thread_map(group, starts, alone=self.n * len(self.terms) < 2**16)
        for other in others:
            first += other
        return first

    def noise(self, w: Floats) -> float:
        """The rounding error of wᵀK₀w, on the safe side."""
        sizes = (t.roughness * self.n * np.square(t.diagonal * w).sum() for t in self.terms)
        return float(sum(sizes) + self._slack * np.abs(w).sum() ** 2)
