"""The readable reference: Lemma 1 with mpmath's own Cholesky solve.

The precision doubles until two runs agree. This also serves kernels of the user's own.
"""

from collections.abc import Callable
from contextlib import suppress
from fractions import Fraction
from typing import Any

import mpmath
import numpy as np

from kcub_num.kernels._custom import CustomKernel, with_shape
from kcub_num.kernels._plain import gram_less_one
from kcub_num.kernels._sobolev import SobolevKernel
from kcub_num.lattices._nodes import Nodes
from kcub_num.solvers._problem import Kernel
from kcub_num.support._checks import exact
from kcub_num.support._numbers import Objects, Scaled, within_cap

_UFUNCS = ("exp", "expm1", "log", "log1p", "sin", "cos", "tan", "sinh", "cosh", "tanh")


class _Unresolved(ArithmeticError):
    """The precision was too low to give any answer."""


def _context(bits: int) -> Any:
    """A private mpmath context, on whose numbers ``np.exp`` and its like work."""
    context = mpmath.mp.clone()
    context.prec = bits
    for name in _UFUNCS:
        setattr(context.mpf, name, lambda x, name=name: getattr(context, name)(x))
    return context


def _number(context: Any, value: Fraction) -> Any:
    return context.mpf(value.numerator) / value.denominator


def _points(nodes: Nodes, context: Any) -> Objects:
    columns = map(nodes.fractions, range(nodes.points.shape[1]))
    return np.array([[_number(context, value) for value in column] for column in columns]).T


def _checked(values: Any, shape: tuple[int, ...], name: str, context: Any) -> Objects:
    array = with_shape(np.asarray(values, dtype=object), shape, name)
    if not all(isinstance(v, context.mpf | int | Fraction) for v in array.flat):
        raise TypeError(f"the kernel's {name} lost the precision of its mpmath arguments")
    return np.frompyfunc(lambda v: _number(context, exact(v, name)), 1, 1)(array)


def _custom_system(
    kernel: CustomKernel, nodes: Nodes, context: Any
) -> tuple[Objects, Objects, Any]:
    if not kernel.multiprecision:
        raise ValueError(
            "this kernel is known in float64 only. If its functions keep the precision of arrays "
            "of mpmath numbers, make it with CustomKernel(..., multiprecision=True)"
        )

    n, x = len(nodes), _points(nodes, context)
    norm = kernel.squared_norm
    norm = norm(context.one) if callable(norm) else exact(norm, "")
    return (
        _checked(kernel.function(x[:, None], x[None]), (n, n), "function", context),
        _checked(kernel.embedding(x), (n,), "embedding", context),
        _checked(norm, (1,), "squared_norm", context)[0],
    )


def _system(kernel: Kernel, nodes: Nodes, context: Any) -> tuple[Any, Any, Any]:
    """The Gram matrix K, the embedding h at the nodes, and ‖h‖²."""
    if isinstance(kernel, SobolevKernel):
        gram = 1 + gram_less_one(kernel, nodes, lambda value: _number(context, value))
        return context.matrix(gram.tolist()), context.ones(len(nodes), 1), context.one
    gram, embedding, norm = _custom_system(kernel, nodes, context)
    return context.matrix(gram.tolist()), context.matrix(embedding.tolist()), norm


def _settled(compute: Callable[[Any], list[Any]], bits: int) -> list[Fraction]:
    """The values of `compute`, once doubling the precision no longer changes `bits` of them."""
    working, before = bits + 40, None
    while True:
        context = _context(working)
        with suppress(_Unresolved):
            now = [exact(value, "a result") for value in compute(context)]
            floor = max(map(abs, now[1:]), default=Fraction(0)) / 2**200
            sizes = [abs(now[0]), *(max(abs(value), floor) for value in now[1:])]
            if (
                before
                and now[0]
                and all(
                    abs(a - b) * 2**bits <= size
                    for a, b, size in zip(now, before, sizes, strict=True)
                )
            ):
                if now[0] < 0:
                    raise ValueError("embedding and squared_norm do not belong to this kernel")
                return now
            before = now
        working = within_cap(2 * working, working)


def optimal(
    kernel: Kernel, nodes: Nodes, normalize: bool, bits: int
) -> tuple[list[Fraction], Fraction]:
    """The optimal weights on distinct nodes, and their squared error."""

    def compute(context: Any) -> list[Any]:
        gram, embedding, norm = _system(kernel, nodes, context)
        try:
            weights = context.cholesky_solve(gram, embedding)
            if normalize:
                ones = context.cholesky_solve(gram, context.ones(len(nodes), 1))
                weights += ones * (1 - context.fsum(weights)) / context.fsum(ones)
        except (ValueError, ZeroDivisionError):
            raise _Unresolved from None
        return [norm + context.fdot(weights, gram * weights - 2 * embedding), *weights]

    square, *weights = _settled(compute, bits)
    return weights, square


def squared_error(kernel: Kernel, nodes: Nodes, weights: list[Fraction], bits: int) -> Fraction:
    """‖h‖² − 2wᵀh + wᵀKw."""

    def compute(context: Any) -> list[Any]:
        gram, embedding, norm = _system(kernel, nodes, context)
        w = context.matrix([_number(context, weight) for weight in weights])
        return [norm + context.fdot(w, gram * w - 2 * embedding)]

    return _settled(compute, bits)[0]


def interpolant(kernel: Kernel, nodes: Nodes, values: list[Fraction], bits: int) -> list[Fraction]:
    """The squared norm, the integral and then the coefficients, for values that are not all 0."""

    def compute(context: Any) -> list[Any]:
        gram, embedding, _ = _system(kernel, nodes, context)
        right = context.matrix([_number(context, value) for value in values])
        try:
            c = context.cholesky_solve(gram, right)
        except (ValueError, ZeroDivisionError):
            raise _Unresolved from None
        return [context.fdot(c, right), context.fdot(c, embedding), *c]

    return _settled(compute, bits)


def times_at(
    kernel: CustomKernel, points: Nodes, nodes: Nodes, vector: Scaled, bits: int
) -> list[Fraction]:
    """K(points, nodes) · vector, in twice `bits` bits, since the kernel may lose some."""
    context = _context(2 * bits)
    x, y = _points(points, context), _points(nodes, context)
    matrix = _checked(kernel.function(x[:, None], y[None]), (len(x), len(y)), "function", context)
    c = [_number(context, value) for value in vector.fractions()]
    return [exact(context.fdot(row, c), "the kernel's value") for row in matrix]
