"""The one smooth formula that a function has in a cell.

The cell is cut wherever the function may jump, have a kink or be singular.
"""

import contextlib
from collections.abc import Collection
from typing import Any

import sympy as sp

from kcub_sym.calculus._cells import Cell, OutOfReach, Undefined
from kcub_sym.calculus._signs import floor, power, sign

_SWITCHES = (
    sp.Abs, sp.sign, sp.Heaviside, sp.Max, sp.Min, sp.floor, sp.ceiling, sp.Mod,
    sp.re, sp.im, sp.conjugate, sp.arg, sp.atan2, sp.acot, sp.SingularityFunction,
)  # fmt: skip
# The arguments at which a function is singular: some points, or an offset plus multiples of π.
_SINGULAR_POINTS = {
    sp.asin: (-1, 1), sp.acos: (-1, 1), sp.atanh: (-1, 1), sp.acosh: (-1, 1), sp.acoth: (-1, 1),
    sp.asec: (-1, 0, 1), sp.acsc: (-1, 0, 1), sp.coth: (0,), sp.csch: (0,), sp.sinc: (0,),
    sp.Ei: (0,), sp.Ci: (0,), sp.Chi: (0,),
}  # fmt: skip
_PERIODIC_POLES = {sp.tan: sp.pi / 2, sp.sec: sp.pi / 2, sp.cot: 0, sp.csc: 0}


def branch(expression: Any, cell: Cell, symbols: Collection[sp.Symbol] | None = None) -> Any:
    """The formula in the cell. If `symbols` are given, parts without them are left as they are."""
    if expression.is_Atom or isinstance(expression, sp.CRootOf | sp.RootSum):
        return expression
    if symbols is not None and not expression.has(*symbols):
        return expression
    if isinstance(expression, sp.Piecewise):
        for value, condition in expression.args:
            if _holds(condition, cell) and value is not sp.nan:
                return branch(value, cell, symbols)
        raise Undefined(f"{expression} is undefined in a part of the cube")
    is_power = expression.is_Pow and not (expression.exp.is_Integer and expression.exp > 0)
    if not (is_power or expression.is_Function):
        return _rebuilt(expression, [branch(a, cell, symbols) for a in expression.args])
    arguments = [branch(argument, cell) for argument in expression.args]
    if isinstance(expression, _SWITCHES):
        return _switched(expression.func, arguments, cell)
    if expression.is_number and not is_power:
        return expression
    rebuilt = _rebuilt(expression, arguments)
    if rebuilt.func != expression.func:
        return branch(rebuilt, cell, symbols)
    # A singularity that cannot be located is left for the quadrature to find.
    with contextlib.suppress(OutOfReach):
        return _regular(rebuilt, cell)
    return rebuilt


def _rebuilt(expression: Any, arguments: list[Any]) -> Any:
    return expression if tuple(arguments) == expression.args else expression.func(*arguments)


def _holds(condition: Any, cell: Cell) -> bool:
    if isinstance(condition, sp.And):
        return all(_holds(part, cell) for part in condition.args)
    if isinstance(condition, sp.Or):
        return any(_holds(part, cell) for part in condition.args)
    if isinstance(condition, sp.Contains):
        return _holds(condition.args[1].as_relational(condition.args[0]), cell)
    if condition.is_Relational:
        difference = condition.lhs - condition.rhs
        if difference.has(sp.oo, -sp.oo):
            return bool(condition.xreplace(cell.sample))
        real, imaginary = _parts(branch(difference, cell))
        if imaginary != 0 and isinstance(condition, sp.Eq | sp.Ne):
            return bool(condition.func(sign(real**2 + imaginary**2, cell), 0))
        return bool(condition.func(sign(real + sp.I * imaginary, cell), 0))
    if condition.is_Symbol:
        raise OutOfReach(f"the condition {condition} must be a comparison")
    return bool(_rebuilt(condition, [_holds(part, cell) for part in condition.args]))


def is_complex(expression: sp.Expr) -> bool:
    """Whether a formula from `branch` has complex values. There, only constants can bring them."""
    if expression.is_number:
        return expression.is_real is False or expression.has(sp.I)
    return any(is_complex(part) for part in expression.args if isinstance(part, sp.Expr))


def _parts(z: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The real and imaginary parts. sympy cannot see that a root or a logarithm is real here."""
    if not is_complex(z):
        return z, sp.S.Zero
    masks = {p: sp.Dummy(real=True) for p in z.atoms(sp.Pow, sp.Function) if not is_complex(p)}
    masks = {p: mask for p, mask in masks.items() if not p.is_real}
    back = {mask: p for p, mask in masks.items()}
    real, imaginary = z.xreplace(masks).as_real_imag()
    return real.xreplace(back), sp.expand(imaginary).xreplace(back)


def _switched(function: Any, arguments: list[sp.Expr], cell: Cell) -> sp.Expr:
    u = arguments[0]
    real, imaginary = _parts(u)
    if function in (sp.re, sp.im, sp.conjugate):
        return {sp.re: real, sp.im: imaginary, sp.conjugate: real - sp.I * imaginary}[function]
    if function in (sp.Abs, sp.sign) and imaginary != 0:
        size = branch(sp.sqrt(_squared_size(real, imaginary)), cell)
        return size if function is sp.Abs else u / size
    if function is sp.Abs:
        return sign(real, cell) * real
    if function in (sp.sign, sp.Heaviside):
        return function(sign(u, cell), *arguments[1:])
    if function in (sp.Max, sp.Min):
        for other in arguments[1:]:
            if sign(other - u, cell) == (1 if function is sp.Max else -1):
                u = other
        return u
    if function is sp.floor:
        return floor(u, cell)
    if function is sp.ceiling:
        return -floor(-u, cell)
    if function is sp.Mod:
        return u - arguments[1] * floor(u / arguments[1], cell)
    if function is sp.arg:
        return _angle(real, imaginary, cell)
    if function is sp.atan2:
        return _angle(arguments[1], u, cell)
    if function is sp.acot:
        return branch(sp.atan(1 / u), cell)
    return branch(function(*arguments).rewrite(sp.Heaviside), cell)


def _squared_size(real: sp.Expr, imaginary: sp.Expr) -> sp.Expr:
    square = sp.expand(real**2 + imaginary**2)
    return sp.trigsimp(square) if square.has(sp.sin, sp.cos) else square


def _angle(real: sp.Expr, imaginary: sp.Expr, cell: Cell) -> sp.Expr:
    """The principal argument of a complex number."""
    up = sign(imaginary, cell)
    if up and not imaginary.has(*cell.variables):  # this form needs no cut where real = 0
        return up * sp.pi / 2 - branch(sp.atan(real / imaginary), cell)
    right = sign(real, cell)
    if right == 0:
        return up * sp.pi / 2
    slope = imaginary / real
    angle = branch(sp.atan(sp.trigsimp(slope) if slope.has(sp.sin) else slope), cell)
    return angle if right > 0 else angle + (up or 1) * sp.pi


def _regular(node: sp.Expr, cell: Cell) -> sp.Expr:
    """A power or an analytic function, once the cell is free of its singularities."""
    u = node.args[0]
    if node.is_Pow:
        return _power(u, node.exp, cell)
    if isinstance(node, sp.log):
        real, imaginary = _parts(u)
        if imaginary != 0:
            return sp.log(_squared_size(real, imaginary)) / 2 + sp.I * _angle(real, imaginary, cell)
        turn = sp.I * sp.pi if sign(real, cell) < 0 else 0
        factors = (f.as_base_exp() for f in sp.Mul.make_args(sp.factor(real)))
        return turn + sp.Add(*(k * sp.log(sign(base, cell) * base) for base, k in factors))
    if node.func in _PERIODIC_POLES:
        floor(sp.expand((u - _PERIODIC_POLES[node.func]) / sp.pi), cell)
    for point in _SINGULAR_POINTS.get(node.func, ()):
        sign(u - point, cell)
    return _unwound(node, cell)


def _power(base: sp.Expr, exponent: sp.Expr, cell: Cell) -> sp.Expr:
    real, imaginary = _parts(base)
    if exponent.is_integer and exponent.is_nonnegative:
        return base**exponent
    if imaginary != 0:
        if exponent.is_integer or base.is_number:
            sign(_squared_size(real, imaginary), cell)
            return base**exponent
        return sp.exp(exponent * _regular(sp.log(base, evaluate=False), cell))
    if exponent.is_integer:
        if base.has(*cell.variables):
            sign(real, cell)
        return base**exponent
    if base.has(*cell.variables) and not (exponent.is_number or exponent.has(*cell.variables)):
        sign(_parts(exponent)[0] + 1, cell)  # at a zero of the base, convergence depends on this
    return power(_half_angle(real), exponent, cell)


def _half_angle(base: sp.Expr) -> sp.Expr:
    """c(1 ± cos u), c(1 ± sin u) and c(1 − sin² u) as the squares that they are."""
    if any(p.exp == 2 and isinstance(p.base, sp.sin | sp.cos) for p in base.atoms(sp.Pow)):
        base = sp.trigsimp(base)
    constant, rest = base.as_coeff_Add()
    factor, wave = rest.as_coeff_Mul()
    if not isinstance(wave, sp.sin | sp.cos) or abs(factor) != abs(constant):
        return base
    angle = wave.args[0] if isinstance(wave, sp.cos) else wave.args[0] - sp.pi / 2
    return 2 * constant * (sp.cos if factor == constant else sp.sin)(angle / 2) ** 2


def _unwound(node: sp.Expr, cell: Cell) -> sp.Expr:
    """The sawtooth atan(tan u), and the triangle wave asin(sin u), as linear functions of u."""
    if not isinstance(node, sp.atan | sp.asin | sp.acos):
        return node
    inner = node.args[0]
    if isinstance(node, sp.atan) and isinstance(1 / inner, sp.tan | sp.cot):
        inner = (sp.cot if isinstance(1 / inner, sp.tan) else sp.tan)(inner.base.args[0])
    if not isinstance(inner, sp.tan | sp.cot if isinstance(node, sp.atan) else sp.sin | sp.cos):
        return node
    angle = inner.args[0] if isinstance(inner, sp.tan | sp.sin) else sp.pi / 2 - inner.args[0]
    turns = floor(sp.expand(angle / sp.pi) + sp.S.Half, cell)
    rest = angle - turns * sp.pi
    if isinstance(node, sp.atan):
        return rest
    return (-1) ** turns * rest if isinstance(node, sp.asin) else sp.pi / 2 - (-1) ** turns * rest
