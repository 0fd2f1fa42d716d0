"""The inner product of the weighted Sobolev space (Definition 2)."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

import sympy as sp

from kcub_sym._exact import exact, positive_integer, variables
from kcub_sym._gamma import as_gamma, subsets
from kcub_sym._piecewise import Grid, breakpoints, by_cases, definite, piece

Cells = dict[tuple[int, ...], sp.Expr]  # a formula for each cell; 0 on an axis that is gone


class _Mesh:
    """The boxes between the breakpoints, and functions given box by box."""

    def __init__(self, alpha: int, x: Sequence[sp.Symbol], grids: Sequence[Grid]) -> None:
        self.alpha, self.x, self.grids = alpha, x, grids

    def split(self, f: sp.Expr) -> Cells:
        cells: Cells = {(): f}
        for v, grid in zip(self.x, self.grids, strict=True):
            indices = range(len(grid) - 1)
            cells = {(*c, i): piece(p, v, grid, i) for c, p in cells.items() for i in indices}
        for cell, j in itertools.product(cells, range(len(self.x))):
            if cell[j]:
                jump = cells[cell] - cells[(*cell[:j], cell[j] - 1, *cell[j + 1 :])]
                self._require_smooth(jump, self.x[j], self.grids[j][cell[j]])
        return cells

    def _require_smooth(self, jump: sp.Expr, v: sp.Symbol, at: sp.Expr) -> None:
        for order in range(self.alpha):
            size = sp.expand(jump.diff(v, order).subs(v, at))
            if size != 0 and sp.simplify(size) != 0:
                raise ValueError(
                    f"the function is not in the space of smoothness {self.alpha}: "
                    f"its derivative of order {order} jumps at {v} = {at}"
                )

    def integrate(self, cells: Cells, j: int) -> Cells:
        result: Cells = defaultdict(lambda: sp.S.Zero)
        for cell, p in cells.items():
            ends = self.grids[j][cell[j] : cell[j] + 2]
            result[(*cell[:j], 0, *cell[j + 1 :])] += definite(p, self.x[j], *ends)
        return result

    def components(self, f: sp.Expr) -> Callable[[tuple[int, ...]], Cells]:
        """τ → the derivative of order τ, integrated over each coordinate with τ_j < α."""

        @cache
        def component(orders: tuple[int, ...]) -> Cells:
            if not orders:
                return self.split(f)
            j, order = len(orders) - 1, orders[-1]
            cells = {c: p.diff(self.x[j], order) for c, p in component(orders[:-1]).items()}
            return cells if order == self.alpha else self.integrate(cells, j)

        return component

    def pair(self, left: Cells, right: Cells, orders: Sequence[int]) -> sp.Expr:
        """The integral of the product over the coordinates with τ_j = α."""
        cells = {cell: left[cell] * right[cell] for cell in left}
        for j, order in enumerate(orders):
            if order == self.alpha:
                cells = self.integrate(cells, j)
        return sp.Add(*cells.values())


def sobolev_form(alpha: int, f: Any, g: Any, x: Any, gamma: Any, lowest: int) -> sp.Expr:
    """The sum of Definition 2, with τ running over {lowest..α}^u."""
    alpha, x = positive_integer(alpha, "alpha"), variables(x)
    f, g, gammas = exact(f, "f"), exact(g, "g"), as_gamma(gamma, len(x))
    points = [breakpoints(f, v) | breakpoints(g, v) for v in x]
    for root in set().union(*points):
        if root.has(*x):
            raise ValueError(f"the pieces must be boxes, but a breakpoint is at {root}")

    def work(grids: Sequence[Grid]) -> sp.Expr:
        mesh = _Mesh(alpha, x, grids)
        left, right, terms = mesh.components(f), mesh.components(g), []
        for u in subsets(len(x)):
            ranges = (range(lowest, alpha + 1) if j in u else [0] for j in range(len(x)))
            for tau in itertools.product(*ranges):
                if not gammas.of(u).is_zero:
                    terms.append(mesh.pair(left(tau), right(tau), tau) / gammas.of(u))
                elif any(sp.expand(p) != 0 for p in (*left(tau).values(), *right(tau).values())):
                    raise ValueError(f"the function is not in the space: {u} has the gamma 0")
        return sp.expand(sp.Add(*terms))

    return by_cases(points, work)


def inner_product(alpha: int, f: Any, g: Any, x: Any, gamma: Any = 1) -> sp.Expr:
    """⟨f, g⟩ in the Sobolev space, for real piecewise smooth f and g of the variables `x`.

    τ runs over {1..α}; with the printed {0..α} the kernel would not reproduce. A function
    outside the space raises ValueError.

    >>> from kcub_sym import kernel
    >>> x, y = sp.symbols("x y")
    >>> inner_product(2, x**3, kernel(2, x, y), x)
    y**3
    """
    return sobolev_form(alpha, f, g, x, gamma, lowest=1)
