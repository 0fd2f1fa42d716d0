"""Exact integration of functions that are smooth between breakpoints.

Breakpoints come from Abs, sign, Heaviside, Max, Min and Piecewise with linear arguments.
Symbolic ones are taken to lie in [0, 1]. Where their order matters, each order is a case.
"""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import sympy as sp

from kcub_sym._exact import exact, variables
from kcub_sym._general import Partial, by_parts

MAX_CASES = 720
Grid = Sequence[sp.Expr]  # 0, the breakpoints in increasing order, and 1


def _tests(expression: sp.Expr, x: sp.Symbol) -> Iterator[sp.Expr]:
    """The quantities, depending on x, whose signs select a piece."""
    kinds = sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.core.relational.Relational
    for node in expression.atoms(*kinds):
        if isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            tests = [node.args[0]]
        else:
            tests = [a - b for a, b in itertools.combinations(node.args, 2)]
        yield from (test for test in tests if test.has(x))


def _slope_and_root(test: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    slope = sp.expand(test).diff(x) if test.is_polynomial(x) else x
    if slope.has(x) or not (slope.is_positive or slope.is_negative):
        raise ValueError(f"cannot find where {test} changes sign: it must be linear in {x}")
    return slope, sp.expand(-test.subs(x, 0) / slope)


def breakpoints(expression: sp.Expr, x: sp.Symbol) -> set[sp.Expr]:
    """The values of x inside (0, 1) at which the formula changes."""
    roots = {_slope_and_root(test, x)[1] for test in _tests(expression, x)}
    return {root for root in roots if not (root.is_nonpositive or (root - 1).is_nonnegative)}


def piece(expression: sp.Expr, x: sp.Symbol, grid: Grid, cell: int) -> sp.Expr:
    """The smooth formula that holds for x between grid[cell] and grid[cell + 1]."""

    def sign(test: sp.Expr) -> int:
        slope, root = _slope_and_root(test, x)
        past = grid.index(root) <= cell if root in grid else bool(root.is_nonpositive)
        return 1 if past == bool(slope.is_positive) else -1

    def resolve(node: Any) -> Any:
        if not node.args or not node.has(x):
            return node
        args = [resolve(argument) for argument in node.args]
        if isinstance(node, sp.Abs | sp.sign | sp.Heaviside):
            side = sign(args[0])
            return side * args[0] if isinstance(node, sp.Abs) else node.func(side)
        if isinstance(node, sp.Max | sp.Min):
            worse = 1 if isinstance(node, sp.Min) else -1
            pairs = itertools.permutations(args, 2)
            beaten = {a for a, b in pairs if (a - b).has(x) and sign(a - b) == worse}
            return node.func(*(a for a in args if a not in beaten))
        if node.is_Relational and (args[0] - args[1]).has(x):
            return node.func(sign(args[0] - args[1]), 0)
        return node.func(*args)

    result = resolve(expression)
    if result.has(sp.nan):
        raise ValueError(f"{expression} is undefined for {grid[cell]} < {x} < {grid[cell + 1]}")
    return result


def _grids(points: set[sp.Expr]) -> list[list[sp.Expr]]:
    """Every order of the breakpoints that is not plainly impossible."""
    orders = [sorted(p for p in points if p.is_number)]
    for new in sorted((p for p in points if not p.is_number), key=sp.default_sort_key):
        orders = [
            [*order[:i], new, *order[i:]]
            for order in orders
            for i in range(len(order) + 1)
            if not any((a - new).is_positive for a in order[:i])
            and not any((new - b).is_positive for b in order[i:])
        ]
        if len(orders) > MAX_CASES:
            raise ValueError(f"the symbolic breakpoints have more than {MAX_CASES} orders")
    return [[sp.S.Zero, *order, sp.S.One] for order in orders]


def by_cases(points: Sequence[set[sp.Expr]], work: Callable[[Sequence[Grid]], sp.Expr]) -> sp.Expr:
    """Do `work` for each order of each variable's breakpoints, and join the results."""
    cases = []
    for grids in itertools.product(*map(_grids, points)):
        pairs = (pair for grid in grids for pair in itertools.pairwise(grid[1:-1]))
        cases.append((work(grids), sp.And(*(a <= b for a, b in pairs))))
    return sp.Piecewise(*cases[:-1], (cases[-1][0], True))


def antiderivative(expression: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """Of a polynomial, or of polynomials times a general function. None for anything else."""
    groups = defaultdict(list)
    for term in sp.Add.make_args(sp.expand(expression)):
        constant, varying = term.as_independent(x, as_Add=False)
        groups[varying].append(constant)
    terms = []
    for varying, constants in groups.items():
        general = [f for f in sp.Mul.make_args(varying) if isinstance(f, Partial)]
        if not (varying / general[0] if general else varying).is_polynomial(x):
            return None
        if general:
            terms.append(sp.Add(*constants) * by_parts(varying / general[0], general[0], x))
        else:
            terms.append(sp.Add(*constants) * varying * x / (sp.degree(varying, x) + 1))
    return sp.Add(*terms)


def definite(expression: sp.Expr, x: sp.Symbol, low: Any, high: Any) -> sp.Expr:
    """The integral of one smooth piece."""
    if (primitive := antiderivative(expression, x)) is not None:
        return sp.expand(primitive.xreplace({x: high}) - primitive.xreplace({x: low}))
    result = sp.nan if expression.has(Partial) else sp.integrate(expression, (x, low, high))
    if result.has(sp.Integral, sp.nan, sp.oo, -sp.oo, sp.zoo):
        raise ValueError(f"the integral of {expression} diverges, or has no closed form")
    return result


def _stays_inside(root: sp.Expr, x: Sequence[sp.Symbol]) -> bool:
    """Whether a breakpoint that moves with other variables lies in [0, 1] at all their corners."""
    used = [v for v in x if root.has(v)]
    corners = itertools.product((0, 1), repeat=len(used))
    values = [root.subs(zip(used, corner, strict=True)) for corner in corners]
    linear = all(root.diff(v, 2) == 0 for v in used)
    return linear and all(value.is_nonnegative and (1 - value).is_nonnegative for value in values)


def integrate(f: Any, x: Any) -> sp.Expr:
    """∫ f over [0, 1] in the variable or variables `x`.

    >>> x, y = sp.symbols("x y", real=True)
    >>> integrate(abs(x - y), x), integrate(abs(x - y), [x, y])
    (y**2 - y + 1/2, 1/3)
    """

    def along(f: sp.Expr, v: sp.Symbol) -> sp.Expr:
        roots = breakpoints(f, v)
        for root in roots:
            if root.has(*names) and not _stays_inside(root, names):
                raise ValueError(f"the breakpoint {v} = {root} leaves [0, 1]; split the integral")

        def work(grids: Sequence[Grid]) -> sp.Expr:
            cells = enumerate(itertools.pairwise(grids[0]))
            return sp.Add(*(definite(piece(f, v, grids[0], i), v, *ends) for i, ends in cells))

        return by_cases([roots], work)

    result, names = exact(f, "f"), variables(x)
    for v in names:
        result = along(result, v)
    return result
