"""Evaluate a kernel of the user's own in mpmath, and notice constants that have too few digits."""

import random
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np
from scipy import special

from kcub_num.kernels._custom import CustomKernel, with_shape
from kcub_num.lattices._nodes import Nodes
from kcub_num.support._checks import exact, is_function
from kcub_num.support._numbers import Objects

_UFUNCS = ("exp", "expm1", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh", "arctan")
_OPERATORS = ("add", "sub", "mul", "truediv", "pow", "mod")
_SHORT = 40  # bits; a number with no more, such as 0.375 or 1e6, was not rounded


class _Functions:
    """mpmath's functions and constants at one precision, for arrays."""

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        if self._context is None:
            return getattr(np if hasattr(np, name) else special, name)
        found = getattr(self._context, name)
        if isinstance(found, self._context.constant):
            return +found
        return lambda *args: np.frompyfunc(found, len(args), 1)(*args)


def math_for(x: Any) -> Any:
    """Constants and functions in the precision of `x`, for a multiprecision `CustomKernel`.

    They are mpmath's where `x` holds mpmath numbers, and else NumPy's or `scipy.special`'s.

    >>> m = math_for(np.ones(3))
    >>> float(m.erf(m.sqrt(m.pi)).round(4))
    0.9878
    """
    first = np.ravel(x)[0]
    return _Functions(first.context if hasattr(first, "_mpf_") else None)


def number(context: Any, value: Fraction) -> Any:
    """A rational, rounded to the precision of an mpmath context."""
    return context.mpf(value.numerator) / value.denominator


class Evaluator:
    """Calls the kernel's functions with numbers of `bits` bits, on which ``np.exp`` works.

    `rounded` is the first float that they have met, if any. With `shake`, each is moved by up to
    its own rounding, the same way wherever it occurs.
    """

    def __init__(self, kernel: CustomKernel, bits: int, *, shake: bool = False) -> None:
        if not kernel.multiprecision:
            raise ValueError(
                "this kernel is known in float64 only. If its functions keep the precision of "
                "arrays of mpmath numbers, make it with CustomKernel(..., multiprecision=True)"
            )
        self._kernel, self._shake = kernel, shake
        self.rounded: float | None = None
        self._context = context = mpmath.mp.clone()  # with a class of numbers of its own
        context.prec = bits
        for name in _UFUNCS:
            function = getattr(context, name.replace("arc", "a"))
            setattr(context.mpf, name, lambda x, function=function: function(x))
        for name in _OPERATORS:
            for method in f"__{name}__", f"__r{name}__":
                setattr(context.mpf, method, self._watched(getattr(context.mpf, method)))

    def _watched(self, operator: Callable[[Any, Any], Any]) -> Callable[[Any, Any], Any]:
        return lambda x, y: operator(x, y if type(y) is type(x) else self._operand(y))

    def _operand(self, value: Any) -> Any:
        if isinstance(value, type(mpmath.pi)):
            return self._context.mpf(value(prec=self._context.prec))
        if not isinstance(value, float | mpmath.mpf) or not mpmath.isfinite(value):
            return value
        held = exact(value, "a constant")
        odd = abs(held.numerator) // (held.numerator & -held.numerator or 1)
        if odd.bit_length() <= _SHORT:
            return value
        self.rounded = self.rounded or float(value)
        if self._shake:
            draw = random.Random(odd)
            share = Fraction(draw.choice([-1, 1]) * draw.uniform(0.5, 1))
            held *= 1 + share / 2 ** max(odd.bit_length(), 53)
        return number(self._context, held)

    def _points(self, nodes: Nodes) -> Objects:
        columns = map(nodes.fractions, range(nodes.dim))
        return np.array([[number(self._context, x) for x in column] for column in columns]).T

    def _checked(self, values: Any, shape: tuple[int, ...], name: str) -> Objects:
        array = with_shape(np.asarray(values, dtype=object), shape, name)
        if not all(isinstance(v, self._context.mpf | int | Fraction) for v in array.flat):
            raise TypeError(
                f"the kernel's {name} lost the precision of its mpmath arguments. "
                "Take its functions and constants from mp.math_for(x)"
            )
        return np.frompyfunc(lambda value: exact(value, name), 1, 1)(array)

    def matrix(self, left: Nodes, right: Nodes) -> Objects:
        """K(left, right), as Fractions."""
        values = self._kernel.function(self._points(left)[:, None], self._points(right)[None])
        return self._checked(values, (len(left), len(right)), "function")

    def embedding(self, nodes: Nodes) -> Objects:
        """h at the nodes, as Fractions."""
        values = self._kernel.embedding(self._points(nodes))
        return self._checked(values, (len(nodes),), "embedding")

    def squared_norm(self) -> Fraction:
        """‖h‖²."""
        norm = self._kernel.squared_norm
        if is_function(norm):
            return self._checked(norm(self._context.one), (1,), "squared_norm")[0]
        return exact(self._operand(norm), "squared_norm")
