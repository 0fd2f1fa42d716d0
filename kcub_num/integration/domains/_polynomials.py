"""The orthonormal polynomials of a law with mean 0 and variance 1, and its quadrature rules."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh_tridiagonal

from kcub_num.support._checks import Floats
from kcub_num.support._errors import PrecisionError

_EXACT = 2e-14  # how well an extended rule must integrate each polynomial that it should
_FAULTY = 1e-9  # a Gauss rule that misses one by more is wrong; rounding stays below 1e-12


class Quadrature(NamedTuple):
    """Nodes and weights that are exact for polynomials up to a degree."""

    nodes: Floats
    weights: Floats
    degree: int


@dataclass(frozen=True, eq=False)
class Polynomials:
    """φ_0 = 1, and beside[k] φ_(k+1) = (t − diagonal[k]) φ_k − beside[k−1] φ_(k−1)."""

    name: str
    diagonal: Floats
    beside: Floats

    @classmethod
    def legendre(cls, count: int) -> "Polynomials":
        """For the uniform law on [−√3, √3]."""
        k = np.arange(1.0, count + 1)
        return cls("Legendre", np.zeros(count), math.sqrt(3) * k / np.sqrt(4 * k * k - 1))

    @classmethod
    def hermite(cls, count: int) -> "Polynomials":
        """For the standard normal law."""
        return cls("Hermite", np.zeros(count), np.sqrt(np.arange(1.0, count + 1)))

    @classmethod
    def of(cls, points: Floats, masses: Floats, count: int) -> "Polynomials":
        """For a discrete law, by Lanczos' method."""
        basis, diagonal, beside = np.empty((count + 1, len(points))), [], []
        basis[0] = np.sqrt(masses / masses.sum())
        for k in range(count):
            vector, known = points * basis[k], basis[: k + 1]
            diagonal.append(vector @ basis[k])
            for _ in range(2):  # the second pass removes the rounding of the first
                vector -= (known @ vector) @ known
            beside.append(np.linalg.norm(vector))
            basis[k + 1] = vector / beside[-1]
        return cls("own", np.array(diagonal), np.array(beside))

    @property
    def max_degree(self) -> int:
        """That of the last polynomial that is known, and the most nodes of a Gauss rule."""
        return len(self.diagonal)

    def values(self, t: Floats, degree: int) -> Floats:
        """φ_0 to φ_degree, along a new last axis."""
        table = np.ones((degree + 1, *np.shape(t)))
        for k in range(degree):
            before = self.beside[k - 1] * table[k - 1] if k else 0
            table[k + 1] = ((t - self.diagonal[k]) * table[k] - before) / self.beside[k]
        return np.moveaxis(table, 0, -1)

    def gauss(self, count: int) -> Quadrature:
        """Golub and Welsch's nodes. Christoffel's formula keeps the digits of tiny weights."""
        nodes = eigh_tridiagonal(self.diagonal[:count], self.beside[: count - 1], eigvals_only=True)
        weights = 1 / np.square(self.values(nodes, count - 1)).sum(1)
        rule = Quadrature(nodes, weights / weights.sum(), 2 * count - 1)
        if not self._miss(rule) < _FAULTY:
            raise PrecisionError(
                f"Gauss's rule of {count} nodes misses a polynomial by {self._miss(rule):.0e}: "
                'SciPy\'s eigenvalues are wrong here. design="lattice" does without them'
            )
        return rule

    def _miss(self, rule: Quadrature) -> float:
        """The largest error on the known polynomials that a rule should integrate exactly."""
        means = rule.weights @ self.values(rule.nodes, min(rule.degree, self.max_degree))
        return np.abs(means - np.eye(1, len(means))).max()

    def rule_on(self, nodes: Floats, degree: int) -> Quadrature | None:
        """Positive weights that make these nodes exact to that degree, or None."""
        weights = np.linalg.lstsq(self.values(nodes, degree).T, np.eye(degree + 1)[0])[0]
        if weights.min() > 0 and self._miss(Quadrature(nodes, weights, degree)) <= _EXACT * degree:
            return Quadrature(nodes, weights / weights.sum(), degree)
        return None

    def extended(self, rule: Quadrature) -> Quadrature | None:
        """Patterson's rule, with m + 1 nodes beside the m that `rule` has.

        None unless its nodes are real and its weights positive, which for many laws they are not.
        """
        old, added = rule.nodes, len(rule.nodes) + 1
        degree = len(old) + 2 * added - 1
        if degree > self.max_degree:
            return None
        # The new nodes are the roots of a polynomial q for which q Π(t − old) is orthogonal to all
        # polynomials of lower degree than q.
        fine = self.gauss(degree // 2 + 2)
        basis = self.values(fine.nodes, added)
        moments = basis.T * (fine.weights * np.prod(fine.nodes[:, None] - old, axis=1)) @ basis
        lower = np.linalg.lstsq(moments[:-1, :-1], -moments[:-1, -1])[0]
        comrade = np.diag(self.diagonal[:added])
        comrade += np.diag(self.beside[: added - 1], 1) + np.diag(self.beside[: added - 1], -1)
        comrade[-1] -= self.beside[added - 1] * lower
        roots = np.linalg.eigvals(comrade)
        if roots.imag.any():  # the type does not tell: from NumPy 2.5 it is always complex
            return None
        return self.rule_on(np.sort(np.r_[old, roots.real]), degree)
