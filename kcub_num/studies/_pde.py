"""The elliptic PDE with a random coefficient of section 4.2, as an integrand."""

import math
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np
from numpy.typing import ArrayLike

from kcub_num.kernels._gamma import MAX_DIM, POD
from kcub_num.support import _memory
from kcub_num.support._checks import Floats, exact, finite_array, integer
from kcub_num.support._lanes import LANES
from kcub_num.support._threads import thread_map


def pde_gammas(dim: int) -> POD:
    """The paper's POD gammas for the PDE, with δ = 0.05."""
    context = mpmath.mp.clone()
    context.prec, dim = 53, integer(dim, "dim", 1, MAX_DIM)
    lam = 1 / (2 - 2 * context.mpf(0.05))
    power, rho = 2 / (1 + lam), context.sqrt(2 * context.zeta(2 * lam) / (2 * context.pi**2) ** lam)
    b = [1 / (1 - context.zeta(2) / 2) / j**2 for j in range(1, dim + 1)]
    return POD(
        [context.factorial(m) ** power for m in range(dim + 1)], [(x / rho) ** power for x in b]
    )


def _mode(j: int, x: Floats) -> Floats:
    """The factor of y_j in the coefficient a(x, y). Mode 0 is its mean."""
    if j == 0:
        return np.full_like(x[0], 0.5)
    return np.sin(j * math.pi * x[0]) * np.sin(j * math.pi * x[1]) / (2 * j * j)


class EllipticPDE:
    """y ↦ G(u) = ∫u, where −∇·(a∇u) = x₁ on the unit square and u = 0 on its edge.

    a(x, y) = 1/2 + Σ_{j≤dim} y_j sin(jπx₁) sin(jπx₂)/(2j²), for y in [−1/2, 1/2]^dim. The
    elements are P1, with mesh width `h`. `source` replaces x₁, and takes x with shape (2, ...).
    Call it with y of shape (m, dim); `bounds` are the limits to pass to `integrate`.

    >>> EllipticPDE(5)(np.zeros((1, 5))).round(10)
    array([0.03503302])
    """

    def __init__(
        self, dim: int, h: float = 2**-5, *, source: Callable[[Floats], Floats] | None = None
    ) -> None:
        import skfem
        from skfem.helpers import dot, grad

        self.dim, self.h = integer(dim, "dim", 1, MAX_DIM), float(exact(h, "h"))
        cells = round(1 / self.h) if 0 < self.h <= 0.5 else 0
        if not math.isclose(cells * self.h, 1):
            raise ValueError(f"h must be 1/m for a whole number m of 2 or more, not {h}")
        _memory.require(
            cells**2 * (32 * self.dim + 3000), f"a mesh of width {h}", "Use a larger h."
        )
        self.bounds = np.full(self.dim, -0.5), np.full(self.dim, 0.5)
        grid = np.linspace(0, 1, cells + 1)
        square = skfem.MeshTri.init_tensor(grid, grid)
        # Mirrored, so that the diagonals run as those of a refined two-triangle mesh do.
        mesh = skfem.MeshTri(np.array([1 - square.p[0], square.p[1]]), square.t)
        basis, inner = skfem.Basis(mesh, skfem.ElementTriP1()), mesh.interior_nodes()

        def stiffness(j: int) -> Any:
            form = skfem.BilinearForm(lambda u, v, w: _mode(j, w.x) * dot(grad(u), grad(v)))
            return form.assemble(basis)[inner][:, inner]

        def vector(f: Callable[[Floats], Any]) -> Floats:
            return skfem.LinearForm(lambda v, w: f(w.x) * v).assemble(basis)[inner]

        mean = stiffness(0)
        # Across a diagonal the gradients are orthogonal, so those entries are zero for every a.
        columns, rows = (abs(mean) > 1e-9).nonzero()
        columns, rows = columns[rows >= columns], rows[rows >= columns]
        self._terms = np.empty((len(rows), self.dim + 1))
        for j in range(self.dim + 1):
            self._terms[:, j] = np.asarray(stiffness(j)[rows, columns]).ravel()
        self._first = np.searchsorted(columns, np.arange(len(inner) + 1))
        self._offsets = (rows - columns).astype(np.int64)
        self._load, self._integral = vector(source or (lambda x: x[0])), vector(lambda x: 1)

    def __call__(self, y: ArrayLike) -> Floats:
        from kcub_num.studies._banded import bilinear_forms  # which needs Numba

        samples = finite_array(y, "y")
        if samples.shape[-1:] != (self.dim,):
            raise ValueError(f"y must have shape (m, {self.dim}), not {samples.shape}")
        if (np.abs(samples) > 0.5).any():
            raise ValueError("y must lie in [−1/2, 1/2]; subtract 1/2 from nodes in the unit cube")
        rows = samples.reshape(-1, self.dim)
        out = np.empty(len(rows))

        def solve(start: int) -> None:
            lanes, part = np.zeros((self.dim + 1, LANES)), slice(start, start + LANES)
            lanes[0], lanes[1:, : len(rows[part])] = 1, rows[part].T
            structure = self._first, self._offsets, self._load, self._integral
            bilinear_forms(self._terms, lanes, *structure, out[part])

        thread_map(solve, range(0, len(rows), LANES), "Solving the PDE")
        return out.reshape(samples.shape[:-1])[()]
