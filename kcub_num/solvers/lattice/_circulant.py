"""K₀ on a lattice without the tent, as a sum of diagonal-circulant-diagonal terms.

In each coordinate η = p(x − y) + Σ_τ b_τ(x) b_τ(y), and p is circulant on a lattice. K is linear
in each η_j, so choosing a set S of coordinates to contribute their b's leaves the circulant
∂K/∂η_S, taken at η = p. Every term is positive semidefinite, so sums of them do not cancel:
K₀ = C + UUᵀ, where C is the periodic part and U holds the roots of the other terms.
"""

import itertools
import math
import operator
from collections.abc import Callable
from functools import lru_cache, reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import fft

from kcub_num.construction._criterion import Criterion, lattice_mean
from kcub_num.kernels import _bernoulli
from kcub_num.kernels._gamma import active_coordinates
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._recurrence import Recurrence, recurrence
from kcub_num.lattices._lattice import Lattice
from kcub_num.solvers._cg import dot
from kcub_num.solvers._hartley import hartley, mirrored
from kcub_num.solvers.lattice import _spectra
from kcub_num.support import _memory
from kcub_num.support._checks import EPS, Floats, scaled_float
from kcub_num.support._progress import stage
from kcub_num.support._threads import thread_map

MAX_TERMS = 2048
_BITS = 70  # terms below this many bits of the largest entry are dropped
_GROUPS = 4  # of terms, for the threads; fixed, so that the rounding does not depend on the cores
_SHARED_WIDTH = 2**16  # below, starting a thread costs more than it saves
_FFT_ERROR = 4 * EPS  # of an entry, relative to their root mean square; the nodes' rounding too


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
def expansion(kernel: Kernel) -> Expansion | None:
    """None if there are more than MAX_TERMS terms, or the gammas strain float64."""
    steps = recurrence(kernel.factor.bounds, kernel.gamma, _BITS)
    count, largest = (
        len(steps.coordinates),
        float(_bernoulli.eta_bounds(kernel.factor.smoothness)[1]),
    )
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
        if (terms := terms + len(level) * kernel.factor.smoothness ** len(larger[0])) > MAX_TERMS:
            return None
    return Expansion(steps, sets, math.ldexp(dropped, steps.exponent), terms)


class Term(NamedTuple):
    """D C D. C has the eigenvalues roots², or has rank one if there is only one root."""

    diagonal: Floats
    roots: Floats
    roughness: float  # the size of the rounding errors in those eigenvalues
    part: slice  # of the columns of U


def _by_fft(alpha: int, lattice: Lattice, plan: Expansion) -> list[tuple[Floats, float]]:
    """Each set's spectrum from its circulant's entries, and the rounding errors in that."""
    n, steps = lattice.n, plan.steps
    coefficients, periodic = np.array(_bernoulli.periodic(alpha), dtype=float), []
    for j in steps.coordinates:
        residues = np.arange(n) * (lattice.z[j] % n) % n
        periodic.append(polyval(residues * (n - residues) / n**2, coefficients))

    def spectrum(u: tuple[int, ...]) -> tuple[Floats, float]:
        chosen = [int(i in u) for i in range(len(periodic))]
        entries = np.ldexp(_derivative(steps, periodic, chosen), steps.exponent) + np.zeros(n)
        if u and not np.ptp(entries):
            return n * entries[:1], 0.0
        return mirrored(fft.rfft(entries).real, n), 2 * EPS * math.sqrt(dot(entries, entries))

    return thread_map(spectrum, plan.sets, "Preparing FFTs")


def _by_series(kernel: Kernel, lattice: Lattice, plan: Expansion) -> list[tuple[Floats, float]]:
    """The same from the Fourier series, with no errors to speak of."""
    spectra, found = _spectra.Spectra(kernel, lattice, plan.steps.coordinates), []
    with stage("Preparing FFTs", len(plan.sets)) as report:
        for u in plan.sets:
            spectrum = spectra.of([plan.steps.coordinates[i] for i in u])
            found.append((spectrum[:1] if u and not spectrum[1:].any() else spectrum, 0.0))
            report(len(found))
    return found


def has_exact_spectra(kernel: Kernel) -> bool:
    """Whether the small eigenvalues are found to full accuracy. For α = 1 an FFT is enough."""
    few = len(active_coordinates(kernel.gamma)) <= _spectra.MAX_COORDINATES
    return few and 1 < kernel.factor.smoothness <= _spectra.MAX_ALPHA


class Circulants:
    """C, by its eigenvalues `periodic`, and the `terms` of U, which has `width` columns."""

    def __init__(self, kernel: Kernel, lattice: Lattice, plan: Expansion) -> None:
        alpha, n, steps = kernel.factor.smoothness, lattice.n, plan.steps
        arrays = 2 * plan.terms + (alpha + 1) * len(steps.coordinates) + steps.layout.states + 30
        _memory.require(8 * n * arrays, f"the {plan.terms} circulant terms on {n} nodes")
        self.n, self._slack = n, plan.dropped
        exact = has_exact_spectra(kernel)
        spectra = _by_series(kernel, lattice, plan) if exact else _by_fft(alpha, lattice, plan)
        self.periodic, self.roughness = spectra[0]
        if not exact:  # the mean of C is of order n^-2α, and an FFT would lose it in rounding
            omega = Criterion(_bernoulli.periodic_in_t(alpha), kernel.factor.bounds)
            mean, noise = lattice_mean([c % n for c in lattice.z], n, kernel.gamma, omega)
            self.periodic[0] = scaled_float(n * mean)
            self._slack += math.sqrt(scaled_float(noise))
        smooth = [
            [_bernoulli.values(tau, lattice.points[:, j]) for tau in range(1, alpha + 1)]
            for j in steps.coordinates
        ]
        self.terms: list[Term] = []
        self.width = 0
        for u, (spectrum, roughness) in zip(plan.sets[1:], spectra[1:], strict=True):
            roots = np.sqrt(np.where(spectrum > 0, spectrum, 0))  # what is below is `roughness`
            for factors in itertools.product(*(smooth[i] for i in u)):
                part = slice(self.width, self.width + len(roots))
                self.terms.append(Term(reduce(np.multiply, factors), roots, roughness, part))
                self.width = part.stop

    def _by_groups(self, work: Callable[[list[Term]], Any]) -> list[Any]:
        groups = [self.terms[start::_GROUPS] for start in range(min(_GROUPS, len(self.terms)))]
        return thread_map(work, groups, alone=self.width < _SHARED_WIDTH)

    def project(self, w: Floats) -> Floats:
        """Uᵀw."""
        out = np.empty(self.width)

        def fill(terms: list[Term]) -> None:
            for diagonal, roots, _, part in terms:
                if len(roots) == 1:
                    out[part] = roots * (diagonal * w).sum() / math.sqrt(self.n)
                else:
                    np.multiply(roots, hartley(diagonal * w), out=out[part])

        self._by_groups(fill)
        return out

    def lift(self, u: Floats) -> Floats:
        """Uu."""

        def total(terms: list[Term]) -> Floats:
            out = np.zeros(self.n)
            for diagonal, roots, _, part in terms:
                if len(roots) == 1:
                    out += diagonal * (roots * u[part] / math.sqrt(self.n))
                else:
                    values = hartley(roots * u[part])
                    values *= diagonal
                    out += values
            return out

        return reduce(operator.iadd, self._by_groups(total), np.zeros(self.n))

    def form(self, w: Floats) -> tuple[float, float]:
        """wᵀK₀w, as a sum of squares; and its rounding error, on the safe side."""
        total, y = math.fsum(w), self.project(w)
        varying = w - total / self.n
        waves = hartley(varying)
        waves[0] = total / math.sqrt(self.n)
        roots = np.sqrt(np.abs(self.periodic))
        noise = self._slack * np.abs(w).sum() ** 2 + self.roughness * dot(varying, varying)
        slips = _FFT_ERROR * math.sqrt(dot(varying, varying) / self.n) * roots
        noise += dot(slips, 2 * roots * np.abs(waves) + slips)
        for diagonal, roots, roughness, part in self.terms:
            values = diagonal * w
            slips = _FFT_ERROR * np.abs(diagonal).max() * math.sqrt(dot(w, w) / self.n) * roots
            # A polynomial's rounded constant is an error that all nodes share.
            slips[0] += EPS * roots[0] * np.abs(values).sum() / math.sqrt(self.n)
            noise += roughness * dot(values, values) + dot(slips, 2 * np.abs(y[part]) + slips)
        return dot(self.periodic, waves * waves) + dot(y, y), noise
