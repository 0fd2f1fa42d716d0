"""The inner product of the weighted Sobolev space (Definition 2)."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cache, cmp_to_key, partial
from typing import Any

import sympy as sp

from kcub_sym._exact import exact, smoothness, variables
from kcub_sym._gamma import as_gamma, subsets
from kcub_sym.calculus._branches import branch, is_complex
from kcub_sym.calculus._cells import UNKNOWN, Axis, Cell, Undefined, number, pieces
from kcub_sym.calculus._closed_forms import one_sided_limit
from kcub_sym.calculus._integrate import along, require_integrable, sample_points
from kcub_sym.calculus._numerics import agrees, quadrature, singular_parts
from kcub_sym.calculus._parameters import for_all_parameters
from kcub_sym.calculus._signs import sign

Index = tuple[int, ...]  # of a box; 0 on an axis that is gone
Formulas = dict[Index, sp.Expr]
# Far enough inside a box for a singular derivative to be tame.
_MARGIN = sp.Rational(1, 10007)


class _Mesh:
    """Boxes in each of which some functions are smooth, and their `formulas` there."""

    def __init__(self, functions: sp.Tuple, x: Sequence[sp.Symbol], parameters: Cell) -> None:
        self.x, self.parameters = x, parameters
        self.grids = [[sp.S.Zero, sp.S.One] for _ in x]
        while True:
            indices = itertools.product(*(range(len(grid) - 1) for grid in self.grids))
            smooth = partial(branch, functions, symbols=x)
            found = {index: list(pieces(self.box(index), smooth)) for index in indices}
            if all(len(parts) == 1 for parts in found.values()):
                break
            self._refine([cell for parts in found.values() for cell, _ in parts])
        self.formulas = [
            {index: sp.signsimp(parts[0][1][k]) for index, parts in found.items()}
            for k in range(len(functions))
        ]

    def _refine(self, cells: list[Cell]) -> None:
        def compare(a: sp.Expr, b: sp.Expr) -> int:
            return sign(a - b, self.parameters)

        for j, v in enumerate(self.x):
            points = list(sp.ordered({cell.axis(v).low for cell in cells}))
            for point in points:
                if point.has(*self.x):
                    raise ValueError(f"the pieces must be boxes, but a breakpoint is at {point}")
            points.sort(key=cmp_to_key(compare))
            self.grids[j] = [a for a, b in itertools.pairwise([*points, sp.S.One]) if compare(a, b)]
            self.grids[j].append(sp.S.One)

    def box(self, index: Index) -> Cell:
        sides = zip(self.x, self.grids, index, strict=True)
        return self.parameters.within(*(Axis(v, at[i], at[i + 1], True) for v, at, i in sides))

    def integrate(self, formulas: Formulas, j: int) -> Formulas:
        result: Formulas = defaultdict(lambda: sp.S.Zero)
        for index, formula in formulas.items():
            parts = pieces(self.box(index), partial(self._along, formula, self.x[j]))
            result[(*index[:j], 0, *index[j + 1 :])] += sp.Add(*(value for _, value in parts))
        return result

    def _along(self, formula: sp.Expr, v: sp.Symbol, cell: Cell) -> sp.Expr:
        """The integral over v, as a function on the whole box: 0 outside the cell."""
        value = along(branch(formula, cell, [v]), v, cell)
        for w, grid in zip(self.x, self.grids, strict=True):
            _, low, high, _ = cell.axis(w)
            if w != v and not (low in grid and high in grid):
                value *= sp.Heaviside(w - low) * sp.Heaviside(high - w)
        return value

    def components(self, formulas: Formulas, alpha: int) -> Callable[[Index], Formulas]:
        """τ → the derivative of order τ, integrated over each coordinate with τ_j < α."""

        @cache
        def component(orders: tuple[int, ...]) -> Formulas:
            if not orders:
                return formulas
            j, order = len(orders) - 1, orders[-1]
            derivatives = {i: p.diff(self.x[j], order) for i, p in component(orders[:-1]).items()}
            return derivatives if order == alpha else self.integrate(derivatives, j)

        return component

    def pair(self, left: Formulas, right: Formulas, axes: Sequence[int]) -> sp.Expr:
        """The integral of the product over the coordinates `axes`."""
        product = {index: left[index] * right[index] for index in left}
        for j in axes:
            product = self.integrate(product, j)
        return sp.Add(*product.values())


def _outside(alpha: int, cause: str) -> str:
    return f"the function is not in the space of smoothness {alpha}: {cause}"


def _is_rough(f: sp.Expr, v: sp.Symbol) -> bool:
    return any(not isinstance(part, UNKNOWN) for part in singular_parts(f, [v]))


def _require_square_integrable(alpha: int, f: sp.Expr, rough: list[sp.Symbol], box: Cell) -> None:
    """The highest mixed derivatives are in L², and so with them all lower ones."""
    for u in subsets(len(rough)):
        orders = [(rough[j], alpha) for j in u]
        derivative = f.diff(*orders) if u else f
        if number(derivative.xreplace(box.sample)) == 0:  # its rounding errors would diverge
            continue
        square = sp.powsimp(derivative**2)
        try:
            for cell, smooth in pieces(box, partial(branch, square, symbols=rough)):
                require_integrable(smooth, cell, rough)
        except Undefined:
            name = f"its derivative {derivative}" if u else str(f)
            raise Undefined(
                _outside(alpha, f"the integral of the square of {name} diverges")
            ) from None


def _require_no_hidden_jump(alpha: int, f: sp.Expr, v: sp.Symbol, box: Cell) -> None:
    """By quadrature, each derivative adds up to the change of the one before it."""
    axis = box.axis(v)
    inner = axis._replace(low=axis.at(_MARGIN), high=axis.at(1 - _MARGIN))
    for order in range(alpha):
        derivative = f.diff(v, order)
        change = derivative.xreplace({v: inner.high}) - derivative.xreplace({v: inner.low})
        for point in sample_points(f, inner, box):
            estimate = quadrature(derivative.diff(v), inner, point)
            if not (estimate.is_sharp and agrees(change.xreplace(point), estimate)):
                raise ValueError(
                    f"cannot confirm that {f} is in the space of smoothness {alpha}: its "
                    f"derivative of order {order} jumps or is singular for some "
                    f"{axis.low} < {v} < {axis.high}"
                )


def _require_no_jump(alpha: int, v: sp.Symbol, sides: Sequence[tuple[sp.Expr, Cell]]) -> None:
    """The derivatives below order α are continuous across the face between two boxes."""
    (below, lower), (above, upper) = sides
    face, is_rough = upper.axis(v).low, _is_rough(below, v) or _is_rough(above, v)
    for order in range(alpha):
        if is_rough:
            jump = one_sided_limit(above.diff(v, order), upper.axis(v), 1, upper)
            jump -= one_sided_limit(below.diff(v, order), lower.axis(v), -1, lower)
        else:
            jump = (above - below).diff(v, order).xreplace({v: face})
        jump = sp.expand(jump)
        if jump != 0 and any(number(jump.xreplace(point)) != 0 for point in upper.samples()):
            cause = f"its derivative of order {order} jumps at {v} = {face}"
            raise ValueError(_outside(alpha, cause))


def _require_member(alpha: int, formulas: Formulas, mesh: _Mesh) -> None:
    for index, f in formulas.items():
        box = mesh.box(index)
        if rough := [v for v in mesh.x if _is_rough(f, v)]:
            _require_square_integrable(alpha, f, rough, box)
        for v in () if f.has(*UNKNOWN) else rough:
            _require_no_hidden_jump(alpha, f, v, box)
    for (index, f), (j, v) in itertools.product(formulas.items(), enumerate(mesh.x)):
        if index[j]:
            before = (*index[:j], index[j] - 1, *index[j + 1 :])
            _require_no_jump(alpha, v, [(formulas[before], mesh.box(before)), (f, mesh.box(index))])


def sobolev_form(alpha: int, f: Any, g: Any, x: Any, gamma: Any, lowest: int) -> sp.Expr:
    """The sum of Definition 2, with τ running over {lowest..α}^u."""
    alpha, x = smoothness(alpha), variables(x)
    f, g, gammas = exact(f, "f"), exact(g, "g"), as_gamma(gamma, len(x))
    if f.has(sp.DiracDelta) or g.has(sp.DiracDelta):
        raise ValueError(_outside(alpha, "it holds a Dirac delta"))
    sets = list(subsets(len(x)))

    def work(given: sp.Tuple, x: Sequence[sp.Symbol], parameters: Cell) -> sp.Expr:
        mesh, terms = _Mesh(given[:2], x, parameters), []
        if all(any(map(is_complex, formulas.values())) for formulas in mesh.formulas):
            raise ValueError("the space is real: at most one of f and g may have complex values")
        for formulas in mesh.formulas:
            _require_member(alpha, formulas, mesh)
        left, right = (mesh.components(formulas, alpha) for formulas in mesh.formulas)
        for u, gamma_u in zip(sets, given[2:], strict=True):
            ranges = (range(lowest, alpha + 1) if j in u else [0] for j in range(len(x)))
            for tau in itertools.product(*ranges):
                if not gamma_u.is_zero:
                    axes = [j for j, order in enumerate(tau) if order == alpha]
                    terms.append(mesh.pair(left(tau), right(tau), axes) / gamma_u)
                elif any(sp.simplify(p) != 0 for p in (*left(tau).values(), *right(tau).values())):
                    raise ValueError(f"the function is not in the space: {u} has the gamma 0")
        return sp.expand(sp.Add(*terms))

    return for_all_parameters(work, sp.Tuple(f, g, *map(gammas.of, sets)), x)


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
