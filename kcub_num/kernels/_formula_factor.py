"""A factor from three formulas, which then run compiled, in NumPy, in mpmath and in Arb."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import flint
import numpy as np
import sympy as sp

from kcub_num.kernels._arithmetic import BALLS, FLOATS, Arithmetic, log_size, settled
from kcub_num.kernels._expressions import LENGTH, Hoisted, Walk, X, Y, separate
from kcub_num.kernels._factor import Bounds, Factor
from kcub_num.kernels._program import Program, Tracer
from kcub_num.support._checks import EPS, Floats, log2
from kcub_num.support._numbers import objects

_SAMPLES = 257  # of η(x, x), for its largest value
_MARGIN, _TYPICAL = Fraction(9, 8), Fraction(1, 16)  # of that value, for the two bounds
_MOST_SEPARATED = 8  # of the smoothness; beyond, sympy takes long to expand the formula
_FLOAT_BITS, _UNDERFLOW = 64, -1074
_TAME = 8  # units of rounding that a formula without cancellation may be off by
# Formulas cancel at the ends and in the middle, if anywhere.
_PROBES = np.r_[np.linspace(0, 1, 13), np.add.outer([1e-9, 1e-3], [0, 0.5, 1 - 2e-3]).ravel()]


@dataclass(frozen=True)
class FormulaFactor(Factor):
    """A subclass writes its formulas in sympy. In them, `LENGTH` stands for `length`."""

    length: Fraction = field(default=Fraction(1), kw_only=True)

    @abstractmethod
    def eta(self, x: Any, y: Any) -> Any:
        """η(x, y)."""

    def mean(self, x: Any) -> Any:
        """∫ η(x, y) dP(y). A centred factor leaves this and the next as they are."""
        return sp.S.Zero

    def double_mean(self) -> Any:
        """∬ η dP dP."""
        return sp.S.Zero

    def ordered(self, x: Any, y: Any) -> Any:
        """η(x, y) for x > y, without the kinks at x = y."""
        gap = sp.Dummy(positive=True)
        return self.eta(x, y).subs(x, y + gap).subs(gap, x - y)

    @property
    def _shape(self) -> "FormulaFactor":
        """Factors that differ only in their length share their formulas and their code."""
        return replace(self, length=Fraction(1))

    def _walk(self, arithmetic: Arithmetic, x: Any = None) -> Walk:
        return Walk({X: x, LENGTH: arithmetic.number(self.length)}, arithmetic)

    @property
    def bounds(self) -> Bounds:
        return _bounds(self._shape)

    def values(self, x: Any, y: Any, arithmetic: Arithmetic) -> Any:
        parts, at_x, at_y = (
            _hoisted(self._shape, False),
            *(self._walk(arithmetic, t) for t in (x, y)),
        )
        numbers = _rounded(self, False) if arithmetic is FLOATS else map(at_x, parts.constants)
        known = {parts.symbol("constant", i): number for i, number in enumerate(numbers)}
        for i, part in enumerate(parts.features):
            known |= {parts.symbol("row", i): at_x(part), parts.symbol("column", i): at_y(part)}
        value = Walk(known, arithmetic)(parts.expressions[0])
        return np.broadcast_to(value, np.broadcast_shapes(np.shape(x), np.shape(y)))

    def embedding(self, x: Any, arithmetic: Arithmetic) -> Any:
        return np.broadcast_to(self._walk(arithmetic, x)(_means(self._shape)[0]), np.shape(x))

    def fast_embedding(self, x: Floats) -> Floats:
        return self._in_floats(_means(self._shape)[0], x)

    def embedding_slope(self, x: Floats) -> Floats:
        return self._in_floats(_derivative(_means(self._shape)[0]), x)

    def _in_floats(self, expression: Any, x: Floats) -> Floats:
        """By NumPy, unless the formula cancels there."""
        if not _is_stable(self, expression):
            return _by_balls(self, expression, x)
        with np.errstate(all="ignore"):  # a piece may have no value where another one holds
            return self._walk(FLOATS, x)(expression) + np.zeros(x.shape)

    def terms(self, x: Any, arithmetic: Arithmetic) -> list[tuple[Any, Any]]:
        walk, zeros = self._walk(arithmetic, x), x * 0
        return [(zeros + walk(u), zeros + walk(g)) for u, g in _terms(self._shape)]

    def squared_norm(self, arithmetic: Arithmetic) -> Any:
        return np.ravel(self._walk(arithmetic)(_means(self._shape)[1]))[0]

    def code(self, *, slope: bool = False) -> Program:
        return _program(self._shape, slope)

    def constants(self, gammas: Floats, code: Program) -> Floats:
        values = _rounded(self, len(code.outputs) > 1)
        return np.column_stack([np.tile(values, (len(gammas), 1)), gammas])

    def features(self, x: Floats, gammas: Floats, code: Program) -> Floats:
        walk, features = self._walk(FLOATS, x), np.zeros((*x.shape, code.features))
        with np.errstate(all="ignore"):  # a piece may have no value where another one holds
            for i, part in enumerate(_hoisted(self._shape, len(code.outputs) > 1).features):
                features[..., i] = walk(part)
        return features


@lru_cache(maxsize=64)
def _hoisted(factor: FormulaFactor, slope: bool) -> Hoisted:
    eta = factor.eta(X, Y)
    if not slope:
        return Hoisted(eta)
    return Hoisted(eta, _derivative(eta))


@lru_cache(maxsize=64)
def _derivative(expression: Any) -> Any:
    """By x, away from any jump."""
    steps = {step: sp.Dummy(real=True) for step in expression.atoms(sp.floor, sp.sign)}
    slope = expression.xreplace(steps).diff(X).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    return slope.xreplace({name: step for step, name in steps.items()})


@lru_cache(maxsize=64)
def _terms(factor: FormulaFactor) -> list[tuple[Any, Any]]:
    """Both parts are written in x."""
    if factor.smoothness > _MOST_SEPARATED:
        return []
    return separate(factor.ordered(X, Y))


def _by_balls(factor: FormulaFactor, expression: Any, x: Floats) -> Floats:
    """Correctly rounded, or nearly. Small values take further rounds, with more bits."""
    values, rows = np.empty(len(x)), np.arange(len(x))
    exponent = log2(factor.bounds.high)

    def compute() -> Any:
        points = objects(map(flint.arb, x[rows].tolist()))
        return points * 0 + factor._walk(BALLS, points)(expression)

    while len(rows):
        balls = settled(compute, 2 * _FLOAT_BITS, exponent)
        values[rows], exponent = balls.astype(float), exponent - 4 * _FLOAT_BITS
        is_rough = [b.rel_accuracy_bits() < _FLOAT_BITS and log_size(b) > _UNDERFLOW for b in balls]
        rows = rows[is_rough]
    return values


@lru_cache(maxsize=1024)
def _rounded(factor: FormulaFactor, slope: bool) -> list[float]:
    """The constants of η, each correctly rounded."""
    parts = _hoisted(factor._shape, slope).constants
    return [
        float(settled(partial(lambda part: factor._walk(BALLS)(part), part), _FLOAT_BITS))
        for part in parts
    ]


@lru_cache(maxsize=1024)
def _is_stable(factor: FormulaFactor, expression: Any) -> bool:
    x = _PROBES if factor.measure == "uniform" else 40 * (2 * _PROBES - 1) ** 3
    with np.errstate(all="ignore"):
        rough, right = factor._walk(FLOATS, x)(expression), _by_balls(factor, expression, x)
        return bool((abs(rough - right) <= _TAME * EPS * abs(right).max()).all())


@lru_cache(maxsize=64)
def _means(factor: FormulaFactor) -> tuple[Any, Any]:
    return factor.mean(X), factor.double_mean()


@lru_cache(maxsize=64)
def _bounds(factor: FormulaFactor) -> Bounds:
    x = np.linspace(0, 1, _SAMPLES)
    with np.errstate(all="ignore"):
        largest = Fraction(float(factor.values(x, x, FLOATS).max()))
    return Bounds(_TYPICAL * largest, _MARGIN * largest)


@lru_cache(maxsize=64)
def _program(factor: FormulaFactor, slope: bool) -> Program:
    """The last constant is the gamma."""
    parts, tracer = _hoisted(factor, slope), Tracer()
    counts = dict.fromkeys(("row", "column"), len(parts.features))
    counts["constant"] = len(parts.constants)
    known = {
        parts.symbol(kind, i): tracer.call(kind, i)
        for kind, count in counts.items()
        for i in range(count)
    }
    outputs = list(map(Walk(known, tracer), parts.expressions))
    features = max(len(parts.features), 1)
    return Program(tuple(tracer.steps), tuple(outputs), features, len(parts.constants) + 1)
