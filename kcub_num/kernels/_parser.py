"""A formula from text. Python's parser finds its tree, and nothing of it is ever run."""

import ast
import operator
from fractions import Fraction
from typing import Any

import sympy as sp

from kcub_num.kernels._arithmetic import FLOATS
from kcub_num.kernels._expressions import NAMES, Walk, X, Y
from kcub_num.support._checks import parse_exact
from kcub_num.support._locks import PRECISION_LOCK

# Far above any kernel in use, and low enough that sympy builds the formula at once.
_MAX_CHARACTERS, _MAX_PARTS, _MAX_DEPTH, _MAX_POWER, _MAX_SIZE = 4000, 500, 40, 128, 1e100
_MAX_BITS = 1200  # of a numerator or denominator; a float64 has at most 1074
_MAX_ROOT = 10**4  # of an exponent's denominator

_NAMES = {"x": X, "y": Y, "pi": sp.pi, "E": sp.E}
_CALLS = {function.__name__.lower(): function for function in (*NAMES, sp.sinc, sp.Heaviside)}
_ANY_NUMBER = range(1, _MAX_PARTS)
_ARGUMENTS = {sp.besseli: (2,), sp.Heaviside: (1, 2), sp.Min: _ANY_NUMBER, sp.Max: _ANY_NUMBER}
_EXPANDED = sp.gamma, sp.zeta, sp.besseli  # sympy works these out in full at whole numbers
_OPERATORS: dict[type, Any] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_RELATIONS: dict[type, Any] = {ast.Lt: sp.Lt, ast.LtE: sp.Le, ast.Gt: sp.Gt, ast.GtE: sp.Ge}
_CONNECTIVES: dict[type, Any] = {ast.BitAnd: sp.And, ast.BitOr: sp.Or}


def _require_tame(exponent: Any, power: float) -> None:
    """sympy would work out such a power of a number at once, to millions of digits."""
    if power > _MAX_POWER or (exponent.is_Rational and exponent.q > _MAX_ROOT):
        raise ValueError(f"its powers must not exceed {_MAX_POWER}, nor have over four decimals")


def _exp(argument: Any) -> Any:
    """A multiple of a logarithm is a power in disguise."""
    for term in sp.preorder_traversal(argument):
        if term.is_Mul and term.has(sp.log):
            _require_tame(term.as_coeff_Mul()[0], abs(term.as_coeff_Mul()[0]))
    return sp.exp(argument)


def _call(name: str, arguments: list[Any]) -> Any:
    """The function of that name, in any case, at the arguments."""
    function = _CALLS[name.lower()]
    if len(arguments) not in _ARGUMENTS.get(function, (1,)):
        raise ValueError(f"{name} does not take {len(arguments)} arguments")
    if function in _EXPANDED and any(a.is_number and abs(a) > _MAX_POWER for a in arguments):
        raise ValueError(f"a number in {name} must not exceed {_MAX_POWER}")
    return _exp(*arguments) if function is sp.exp else function(*arguments)


class _Builder:
    """`power` is the product of the exponents that a part stands under."""

    def __init__(self, text: str) -> None:
        self._text = text

    def value(self, node: ast.expr, depth: int = 0, power: float = 1) -> Any:
        if depth > _MAX_DEPTH:
            raise ValueError(f"it is nested more than {_MAX_DEPTH} deep")
        result = self._unchecked(node, depth + 1, power)
        if any(max(abs(r.p), r.q).bit_length() > _MAX_BITS for r in result.atoms(sp.Rational)):
            raise ValueError(f"{self._source(node)[:50]} holds a number with too many digits")
        if not result.free_symbols:
            is_real = result.is_finite and result.is_real
            if not (is_real and abs(Walk({}, FLOATS)(result)) < _MAX_SIZE):
                raise ValueError(f"{self._source(node)} is no real number below 1e100")
        return result

    def _source(self, node: ast.expr) -> str:
        return ast.get_source_segment(self._text, node) or ""

    def _unchecked(self, node: ast.expr, depth: int, power: float) -> Any:
        match node:
            case ast.Constant(value=int() | float()) if not isinstance(node.value, bool):
                number: Fraction = parse_exact(self._source(node), "a number")
                return sp.Rational(number.numerator, number.denominator)
            case ast.Name(id=name) if name in _NAMES:
                return _NAMES[name]
            case ast.Name(id=name):
                raise ValueError(f"it holds {name}, but only x, y, pi and E are known")
            case ast.UnaryOp(op=op, operand=operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.value(operand, depth, power))
            case ast.BinOp(left=left, op=ast.Pow(), right=right):
                exponent = self.value(right, depth, power)
                if not exponent.free_symbols:
                    power *= max(abs(float(exponent)), 1)
                _require_tame(exponent, power)
                base = self.value(left, depth, power)
                root, inner = base.as_base_exp()
                if root is sp.E:
                    return _exp(inner * exponent)
                _require_tame(inner * exponent, power)
                return base**exponent
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _OPERATORS:
                # A long sum is a deep tree to Python, but not to sympy.
                return _OPERATORS[type(op)](
                    self.value(left, depth - 1, power), self.value(right, depth, power)
                )
            case ast.Call(func=ast.Name(id="Piecewise"), args=pieces, keywords=[]):
                return sp.Piecewise(*(self._piece(piece, depth, power) for piece in pieces))
            case ast.Call(func=ast.Name(id=name), args=arguments, keywords=[]):
                if name.lower() not in _CALLS:
                    raise ValueError(f"{name} is none of the functions {', '.join(sorted(_CALLS))}")
                return _call(name, [self.value(a, depth, power) for a in arguments])
        raise ValueError(f"{self._source(node)} is not allowed in a formula")

    def _piece(self, node: ast.expr, depth: int, power: float) -> tuple[Any, Any]:
        if not (isinstance(node, ast.Tuple) and len(node.elts) == 2):
            raise ValueError("Piecewise takes pairs, as in Piecewise((x, x < y), (y, True))")
        return self.value(node.elts[0], depth, power), self._condition(node.elts[1], depth)

    def _condition(self, node: ast.expr, depth: int) -> Any:
        match node:
            case ast.Constant(value=True):
                return sp.true
            case ast.Compare(left=left, ops=[op], comparators=[right]) if type(op) in _RELATIONS:
                return _RELATIONS[type(op)](self.value(left, depth), self.value(right, depth))
            case ast.Call(func=ast.Name(id="Eq" | "Ne" as name), args=[left, right]):
                return getattr(sp, name)(self.value(left, depth), self.value(right, depth))
            case ast.BinOp(left=left, op=op, right=right) if type(op) in _CONNECTIVES:
                return _CONNECTIVES[type(op)](
                    self._condition(left, depth), self._condition(right, depth)
                )
        raise ValueError(f"{self._source(node)} is no condition such as x < y")


def parse(text: str) -> Any:
    """The sympy expression in `X` and `Y`. Decimals are exact, and ^ is a power."""
    try:
        if len(text) > _MAX_CHARACTERS:
            raise ValueError(f"it is longer than {_MAX_CHARACTERS} characters")
        text = " ".join(text.replace("^", "**").replace("−", "-").replace("π", "pi").split())
        tree = ast.parse(text, mode="eval").body
        if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > _MAX_PARTS:
            raise ValueError(f"it has more than {_MAX_PARTS} parts")
        with PRECISION_LOCK.held():
            return _Builder(text).value(tree)
    except (SyntaxError, RecursionError, MemoryError):
        raise ValueError(
            "the formula cannot be read. Write it as in Min(x, y) - x*y, with * for each product"
        ) from None
    except (ValueError, TypeError, NotImplementedError) as error:
        raise ValueError(f"the formula cannot be read: {error}") from None
