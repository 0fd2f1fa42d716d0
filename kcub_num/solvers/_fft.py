"""Conjugate gradients with FFT products, for lattices without the tent transform.

The periodic part alone is a poor preconditioner: across a face of the cube it takes nodes for
neighbours that are far apart, and K₀ is up to n times larger there. Those directions are the low
frequencies of the other terms. The second level adds the strongest of them by Woodbury's
formula, in the real Hartley basis cas(2πmk/n). It stays below K₀, so the stop is rigorous.
"""

import math
from functools import reduce

import numpy as np
from scipy import fft
from scipy.linalg import blas, cho_solve, lapack

from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers import _cg
from kcub_num.solvers._circulant import MAX_TERMS, Circulants, Term, expansion
from kcub_num.solvers._problem import Solution
from kcub_num.solvers._rounding import require_digits
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, Ints
from kcub_num.support._errors import PrecisionError
from kcub_num.support._progress import stage
from kcub_num.support._threads import thread_map

_CHUNK = 2048


def _hartley(half: np.ndarray, modes: Ints, n: int) -> Floats:
    """Entries of the Hartley transform, from the real FFT."""
    entries = half[np.minimum(modes, n - modes)]
    return entries.real - np.where(2 * modes <= n, 1, -1) * entries.imag


def _from_hartley(values: Floats, modes: Ints, n: int) -> Floats:
    """Σ values · cas(2π modes k / n)."""
    half = np.zeros(n // 2 + 1, dtype=complex)
    paired = np.where(2 * modes % n, 0.5 - 0.5j * np.where(2 * modes <= n, 1, -1), 1)
    np.add.at(half, np.minimum(modes, n - modes), values * paired)
    return fft.irfft(half, n, norm="forward", overwrite_x=True)


def _mirrored(spectrum: Floats, n: int) -> Floats:
    return np.r_[spectrum, spectrum[(n - 1) // 2 : 0 : -1]]


class _TwoLevel:
    """M = C + UUᵀ, where each column of U is a term's diagonal times one of its modes."""

    def __init__(self, matrix: Circulants, count: int) -> None:
        self._n = n = matrix.n
        periodic, *others = matrix.terms
        if not periodic.spectrum.min() > 4 * periodic.roughness * n:
            raise PrecisionError("the periodic part is too ill-conditioned for float64")
        self._inverse, whole = 1 / periodic.spectrum, 1 / _mirrored(periodic.spectrum, n)
        self._parts = self._strongest(others, count, whole)
        if not self._parts:
            return
        _memory.require(
            16 * n * len(self._parts) + 24 * count * (count + _CHUNK), "the preconditioner"
        )
        transforms = (fft.fft(term.diagonal) for term, _, _ in self._parts)
        tables = [[np.resize(x, n + _CHUNK) for x in (t.real, t.imag)] for t in transforms]
        size, weight = sum(len(modes) for _, modes, _ in self._parts), np.sqrt(whole / n)
        gram = np.zeros((size, size), order="F")
        with stage("Preconditioning", n) as report:
            for start in range(0, n, _CHUNK):
                width, rows = min(_CHUNK, n - start), []
                for (real, imaginary), (_, modes, _) in zip(tables, self._parts, strict=True):
                    a, b = (
                        np.lib.stride_tricks.sliding_window_view(x, width)
                        for x in (real, imaginary)
                    )
                    rows.append(a[(start - modes) % n] - b[(start + modes) % n])
                block = np.vstack(rows)
                block *= weight[start : start + width]
                gram = blas.dsyrk(1.0, block.T, 1.0, gram, trans=True, overwrite_c=True)
                report(start)
        self._roots = np.concatenate([roots for _, _, roots in self._parts])
        gram = np.eye(size) + gram * np.outer(self._roots, self._roots)
        self._factor, failed = lapack.dpotrf(gram)
        if failed:
            raise PrecisionError("the preconditioner is too ill-conditioned for float64")

    def _strongest(
        self, terms: list[Term], count: int, inverse: Floats
    ) -> list[tuple[Term, Ints, Floats]]:
        """Each term's modes among the `count` that exceed the periodic part the most."""
        n, candidates = self._n, []
        for term in terms:
            eigenvalues = _mirrored(term.spectrum, n) / n
            modes = (
                np.argpartition(eigenvalues, -min(count, n))[-min(count, n) :]
                if count
                else np.arange(0)
            )
            modes = np.sort(modes[eigenvalues[modes] > 10 * term.roughness])
            strength = eigenvalues[modes] * np.square(term.diagonal).sum() * inverse.mean()
            candidates.append((term, modes, np.sqrt(eigenvalues[modes]), strength))
        ranked = np.sort(np.concatenate([[0.0], *(c[3] for c in candidates)]))[::-1]
        least = ranked[min(count, len(ranked) - 1)]
        return [(t, m[s > least], r[s > least]) for t, m, r, s in candidates if (s > least).any()]

    def _periodic_solve(self, right: Floats) -> Floats:
        return fft.irfft(fft.rfft(right) * self._inverse, self._n, overwrite_x=True)

    def __call__(self, right: Floats) -> Floats:
        z, n, alone = self._periodic_solve(right), self._n, self._n < 2**14
        if not self._parts:
            return z

        def project(part: tuple[Term, Ints, Floats]) -> Floats:
            term, modes, _ = part
            if term.constant:
                return np.array([_cg.dot(term.diagonal, z)])
            return _hartley(fft.rfft(term.diagonal * z), modes, n)

        def lift(index: int) -> Floats:
            term, modes, _ = self._parts[index]
            return term.diagonal * (
                pieces[index] if term.constant else _from_hartley(pieces[index], modes, n)
            )

        projected = self._roots * np.concatenate(thread_map(project, self._parts, alone=alone))
        solved = self._roots * cho_solve((self._factor, False), projected, check_finite=False)
        pieces = np.split(solved, np.cumsum([len(modes) for _, modes, _ in self._parts]))
        lifted = reduce(np.add, thread_map(lift, range(len(self._parts)), alone=alone))
        return np.subtract(z, self._periodic_solve(lifted), out=z)


def _mode_count(alpha: int, n: int, terms: int) -> int:
    """For α = 1, k modes cost nk² to set up and leave about √(n/k) steps: balance the two."""
    return (
        min(round((1500 * terms * math.sqrt(n)) ** 0.4), n // 8)
        if alpha == 1
        else min(n // 2, 4096)
    )


def term_count(kernel: SobolevKernel, nodes: Nodes) -> float:
    """The FFT pairs in one product, or infinity if this method does not apply."""
    plan = expansion(kernel) if nodes.lattice and not nodes.lattice.tent else None
    return plan.terms if plan else math.inf


def _matrix(kernel: SobolevKernel, nodes: Nodes) -> Circulants:
    if nodes.lattice is None or nodes.lattice.tent:
        raise ValueError("solver='fft' needs a Lattice with distinct points and no tent transform")
    if (plan := expansion(kernel)) is None:
        raise ValueError(f"too many coordinates matter for solver='fft': over {MAX_TERMS} terms")
    return Circulants(kernel, nodes.lattice, plan)


def solve(kernel: SobolevKernel, nodes: Nodes, normalize: bool) -> Solution:
    """Optimal weights in O(n) memory."""
    matrix, n = _matrix(kernel, nodes), len(nodes)
    modes = _mode_count(kernel.alpha, n, len(matrix.terms))
    system = _cg.System(matrix.times, _TwoLevel(matrix, modes), True, 200 + 4 * math.isqrt(n))
    return _cg.solve(system, n, matrix.noise, normalize, "fft")


def squared_error(kernel: SobolevKernel, nodes: Nodes, weights: Floats, defect: float) -> float:
    """(1 − Σw)² + wᵀK₀w, by one product."""
    matrix = _matrix(kernel, nodes)
    square = defect**2 + _cg.dot(weights, matrix.times(weights))
    require_digits(square, matrix.noise(weights))
    return square
