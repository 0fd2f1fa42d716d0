"""A factor from three formulas, which then run compiled, in NumPy, in mpmath and in Arb."""

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any

import numpy as np
import sympy as sp

from kcub_num.kernels._arithmetic import (
    BALLS,
    FLOATS,
    RANGES,
    Arithmetic,
    intervals,
    log_size,
    rational,
    settled,
    working_precision,
)
from kcub_num.kernels._derivation import integral
from kcub_num.kernels._expressions import (
    JUMPS,
    LENGTH,
    AtPoints,
    Hoisted,
    Walk,
    X,
    Y,
    completed,
    separate,
)
from kcub_num.kernels._factor import Bounds, Factor
from kcub_num.kernels._program import Program, Tracer
from kcub_num.support._checks import EPS, Floats, log2
from kcub_num.support._numbers import objects

_SAMPLES = 257  # of η(x, x), for its largest value
_MARGIN, _TYPICAL = Fraction(9, 8), Fraction(1, 16)  # of that value, for the two bounds
_MOST_SEPARATED = 8  # of the smoothness; beyond, sympy takes long to expand the formula
_FLOAT_BITS, _UNDERFLOW = 64, -1074
MAX_ROUGHNESS = 1e7  # beyond, float64 keeps fewer than eight digits
_INTERVALS = 1024  # so many keep interval arithmetic from overestimating a smooth formula much
_HALVINGS = 45  # of an interval on which η(x, x) has no finite bound, down to the size of rounding


@dataclass(frozen=True)
class FormulaFactor(Factor):
    """A subclass writes its formulas in sympy. In them, `LENGTH` stands for `length`."""

    length: Fraction = field(default=Fraction(1), kw_only=True)

    @abstractmethod
    def eta(self, x: Any, y: Any) -> Any:
        """η(x, y)."""

    def mean(self, x: Any) -> Any:
        """∫ η(x, y) dP(y). Left out, it is derived, unless `is_centred` declares it to be 0."""
        return self._integral(self.eta(X, Y), Y).xreplace({X: x})

    def double_mean(self) -> Any:
        """∬ η dP dP. Left out, it is derived from `mean`."""
        return self._integral(self.mean(X), X)

    def _integral(self, f: Any, variable: Any) -> Any:
        if self.is_centred:
            return sp.S.Zero
        if self.measure != "uniform":
            raise TypeError(
                f"{type(self).__name__} must define mean and double_mean, which are derived only "
                "under the uniform measure"
            )
        return integral(f, variable)

    def ordered(self, x: Any, y: Any) -> Any:
        """η(x, y) for x > y, without the kinks at x = y."""
        gap = sp.Dummy(positive=True)
        return self.eta(x, y).subs(x, y + gap).subs(gap, x - y)

    @property
    def _shape(self) -> "FormulaFactor":
        """Factors that differ only in their length share their formulas and their code."""
        return replace(self, length=Fraction(1))

    def _walk(self, arithmetic: Arithmetic, x: Any = Fraction(0)) -> AtPoints:
        return AtPoints({X: x, LENGTH: self.length}, arithmetic)

    @property
    def bounds(self) -> Bounds:
        return _bounds(self._shape)

    @property
    def roughness(self) -> float:  # type: ignore[override]
        return 1.0 if self.is_tame else _roughness(self)

    def values(self, x: Any, y: Any, arithmetic: Arithmetic) -> Any:
        parts, at_x, at_y = (
            _hoisted(self._shape, False),
            *(self._walk(arithmetic, t) for t in (x, y)),
        )
        numbers = (
            _rounded(self, False)
            if arithmetic is FLOATS
            else map(self._walk(arithmetic), parts.constants)
        )
        known = {parts.symbol("constant", i): number for i, number in enumerate(numbers)}
        for i, part in enumerate(parts.features):
            known |= {parts.symbol("row", i): at_x(part), parts.symbol("column", i): at_y(part)}
        values = Walk(known, arithmetic)(parts.expressions[0])
        return completed(values, _eta(self._shape), {X: x, Y: y, LENGTH: self.length}, arithmetic)

    def embedding(self, x: Any, arithmetic: Arithmetic) -> Any:
        return self._walk(arithmetic, x)(_means(self._shape)[0])

    def fast_embedding(self, x: Floats) -> Floats:
        return self._in_floats(_means(self._shape)[0], x)

    def embedding_slope(self, x: Floats) -> Floats:
        return self._in_floats(_derivative(_means(self._shape)[0]), x)

    def _in_floats(self, expression: Any, x: Floats) -> Floats:
        """By NumPy if the formula is declared not to cancel, and else from balls."""
        if self.is_tame:
            return self._walk(FLOATS, x)(expression).copy()
        return _by_balls(self, expression, x)

    def terms(self, x: Any, arithmetic: Arithmetic) -> list[tuple[Any, Any]]:
        walk = self._walk(arithmetic, x)
        return [(walk(u), walk(g)) for u, g in _terms(self._shape)]

    def squared_norm(self, arithmetic: Arithmetic) -> Any:
        return self._walk(arithmetic)(_means(self._shape)[1])

    def code(self, *, slope: bool = False) -> Program:
        return _program(self._shape, slope)

    def constants(self, gammas: Floats, code: Program) -> Floats:
        values = _rounded(self, len(code.outputs) > 1)
        return np.column_stack([np.tile(values, (len(gammas), 1)), gammas])

    def features(self, x: Floats, gammas: Floats, code: Program) -> Floats:
        walk, features = self._walk(FLOATS, x), np.zeros((*x.shape, code.features))
        for i, part in enumerate(_hoisted(self._shape, len(code.outputs) > 1).features):
            features[..., i] = walk(part)
        return features


@lru_cache(maxsize=64)
def _eta(factor: FormulaFactor) -> Any:
    return factor.eta(X, Y)


@lru_cache(maxsize=64)
def _hoisted(factor: FormulaFactor, slope: bool) -> Hoisted:
    eta = _eta(factor)
    if not slope:
        return Hoisted(eta)
    return Hoisted(eta, _derivative(eta))


@lru_cache(maxsize=64)
def _derivative(expression: Any) -> Any:
    """By x, away from any jump."""
    steps = {step: sp.Dummy(real=True) for step in expression.atoms(sp.floor, sp.sign)}
    slope = expression.xreplace(steps).diff(X).replace(sp.DiracDelta, lambda *_: sp.S.Zero)
    slope = slope.xreplace({name: step for step, name in steps.items()})
    try:
        Walk(dict.fromkeys(slope.free_symbols, 0.5), FLOATS)(slope)
    except NotImplementedError as error:
        raise ValueError(f"a design needs the formula's derivative, in which {error}") from None
    return slope


@lru_cache(maxsize=64)
def _terms(factor: FormulaFactor) -> list[tuple[Any, Any]]:
    """The u_i and g_i, both written in x, if η(x, y) = Σ u_i(x) g_i(y) is proved for x ≥ y."""
    if factor.smoothness > _MOST_SEPARATED:
        return []
    eta, ordered = _eta(factor), factor.ordered(X, Y)
    # That formula is for x > y. It carries over to x = y by continuity, but not across a jump.
    if eta.has(*JUMPS) and sp.expand((eta - ordered).xreplace({Y: X})) != 0:
        return []
    return separate(ordered)


def _by_balls(factor: FormulaFactor, expression: Any, x: Floats) -> Floats:
    """Correctly rounded, or nearly. Small values take further rounds, with more bits."""
    values, rows = np.empty(len(x)), np.arange(len(x))
    exponent = log2(factor.bounds.high)

    def compute() -> Any:
        return factor._walk(BALLS, objects(map(Fraction, x[rows].tolist())))(expression)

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


@lru_cache(maxsize=64)
def _means(factor: FormulaFactor) -> tuple[Any, Any]:
    """The mean and the double mean as sympy expressions, also where they were written as ints."""
    return sp.S.Zero + factor.mean(X), sp.S.Zero + factor.double_mean()


def probes() -> Floats:
    """Points at which a formula is likely to cancel: the ends, close pairs, and generic ones."""
    generic = np.random.default_rng(0).random(12)
    return np.r_[0, 1, 0.5, 0.25, generic, generic[:4] + 1e-9, 1e-9, 1 - 1e-9]


@lru_cache(maxsize=1024)
def _roughness(factor: FormulaFactor) -> float:
    """The largest error of η in float64 at the `probes`, in units of a typical η(x, x)'s."""
    x = probes()
    points = objects(map(Fraction, x))
    exact = settled(lambda: factor.values(points[:, None], points, BALLS), _FLOAT_BITS).astype(
        float
    )
    with np.errstate(all="ignore"):
        errors = np.nan_to_num(abs(factor.values(x[:, None], x, FLOATS) - exact), nan=np.inf)
    size = abs(exact).max()
    if not errors.max() < MAX_ROUGHNESS * EPS * size:
        i, k = np.unravel_index(errors.argmax(), errors.shape)
        raise ValueError(
            f"float64 cannot evaluate the formula at x = {x[i]:.10g}, y = {x[k]:.10g}. Write it in "
            "a form that does not cancel or overflow"
        )
    # Where η(x, x) is small, its errors are not, and the solvers measure them against that.
    typical = np.median(abs(exact.diagonal())) + EPS * size
    return max(float(errors.max() / (2 * EPS * typical)), 1.0)


def _largest_on_diagonal(factor: FormulaFactor) -> Fraction:
    """An upper bound on η(x, x) over [0, 1] by interval arithmetic, which misses no narrow peak.

    It leaves out only what lies within rounding of a point at which the formula is 0/0.
    """
    diagonal, largest = _eta(factor).xreplace({Y: X}), Fraction(0)
    radius = 1 / (2 * _INTERVALS)
    middles = np.linspace(radius, 1 - radius, _INTERVALS)
    with working_precision(2 * _FLOAT_BITS):
        for _ in range(_HALVINGS):
            ranges = factor._walk(RANGES, intervals(middles, radius))(diagonal)
            is_bounded = np.array([ball.is_finite() for ball in ranges])
            largest = max([largest, *(rational(ball.upper()) for ball in ranges[is_bounded])])
            if not 0 < len(left := middles[~is_bounded]) < _INTERVALS:
                break
            radius /= 2
            middles = np.r_[left - radius, left + radius]
    return largest


@lru_cache(maxsize=64)
def _bounds(factor: FormulaFactor) -> Bounds:
    x = np.linspace(0, 1, _SAMPLES)
    sampled = Fraction(float(np.nanmax(factor.values(x, x, FLOATS))))
    if factor.is_tame:
        return Bounds(_TYPICAL * sampled, _MARGIN * sampled)
    high = max(_MARGIN * sampled, _largest_on_diagonal(factor))
    return Bounds(_TYPICAL * (sampled or high), high)


def _split_exponential(eta: Any) -> tuple[Any, ...]:
    """p and a for which η = p exp(a), or nothing if η has no such factor."""
    rest, exponential = eta.as_independent(sp.exp, as_Add=False)
    return (rest, exponential.args[0]) if isinstance(exponential, sp.exp) else ()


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
    walk = Walk(known, tracer)
    outputs = tuple(map(walk, parts.expressions))
    split = tuple(map(walk, _split_exponential(parts.expressions[0]))) if factor.is_tame else ()
    features = max(len(parts.features), 1)
    return Program(tuple(tracer.steps), outputs, features, len(parts.constants) + 1, split)
