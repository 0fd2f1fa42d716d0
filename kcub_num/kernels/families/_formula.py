"""A kernel from the user's formula for η. The exact layer derives its integrals."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import sympy as sp

from kcub_num.kernels._derivation import integral
from kcub_num.kernels._examination import examine
from kcub_num.kernels._expressions import X, Y
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._formula_factor import FormulaFactor
from kcub_num.kernels._gamma import Gamma, GammaLike, as_gamma
from kcub_num.kernels._kernel import Kernel
from kcub_num.kernels._parser import parse
from kcub_num.support._locks import PRECISION_LOCK


@dataclass(frozen=True)
class Formula(FormulaFactor):
    """The expressions are in `X` and `Y`. The other fields are those of a `Structure`."""

    expression: Any
    means: tuple[Any, Any] = (sp.S.Zero, sp.S.Zero)
    is_centred: bool = False
    smoothness: int = 1
    is_periodic: bool = False
    is_strict: bool = True
    zeros: tuple[Any, ...] = ()

    def eta(self, x: Any, y: Any) -> Any:
        return self.expression.xreplace({X: x, Y: y})

    def mean(self, x: Any) -> Any:
        return self.means[0].xreplace({X: x})

    def double_mean(self) -> Any:
        return self.means[1]


@lru_cache(maxsize=64)
def _derived(eta: Any) -> Formula:
    with PRECISION_LOCK.held():
        try:
            structure = examine(Formula(eta))
        except NotImplementedError as error:
            raise ValueError(f"in the formula, {error}") from None
        mean = integral(eta.subs(X, 0) if structure.is_periodic else eta, Y)
        double_mean = integral(mean, X)
        # For a positive semidefinite η, the mean vanishes everywhere if its own mean does.
        is_centred = structure.is_strict and not structure.zeros and sp.simplify(double_mean) == 0
    means = (sp.S.Zero, sp.S.Zero) if is_centred else (mean, double_mean)
    return Formula(eta, means, is_centred, *structure)


def _as_written(number: Any) -> Any:
    """The shortest decimal that gives a float, as in a formula's text."""
    return sp.Rational(repr(float(number)) if number == float(number) else str(number))


def _in_own_symbols(eta: Any, x: Any, y: Any) -> Any:
    if isinstance(eta, str):
        if (str(x), str(y)) != ("x", "y"):
            raise ValueError("a formula that is given as text must be in x and y")
        return parse(eta)
    if not (isinstance(x, sp.Symbol) and isinstance(y, sp.Symbol)) or x == y:
        raise TypeError(f"x and y must be two different sympy symbols, not {x!r} and {y!r}")
    if not isinstance(eta, sp.Expr):
        raise TypeError(f"eta must be a sympy expression or text, not {type(eta).__name__}")
    if others := eta.free_symbols - {x, y}:
        raise ValueError(
            f"the formula holds {', '.join(sorted(map(str, others)))}, beside its own {x} and {y}"
        )
    return eta.xreplace(
        {x: X, y: Y} | {number: _as_written(number) for number in eta.atoms(sp.Float)}
    )


@dataclass(frozen=True, init=False)
class FormulaKernel(Kernel):
    """K(x, y) = Σ_u γ_u Π_{j∈u} η(x_j, y_j), for a formula `eta` in the symbols `x` and `y`.

    `eta` is a sympy expression or text, on [0, 1]. It must be symmetric and positive definite, and
    have integrals in closed form.

    >>> x, y = sp.symbols("x y")
    >>> bridge = FormulaKernel(sp.Min(x, y) - x * y, x, y, [1])
    >>> bridge.embedding.factor(), bridge.double_integral
    (-x*(x - 1)/2, 1/12)
    """

    names = ("formula",)
    eta: Any = field(compare=False)
    x: Any = field(compare=False)
    y: Any = field(compare=False)
    gamma: Gamma
    _expression: Any = field(repr=False)

    def __init__(self, eta: Any, x: Any, y: Any, gamma: GammaLike) -> None:
        expression = _in_own_symbols(eta, x, y)
        if isinstance(eta, str):
            eta, x, y = expression, X, Y
        self._store(eta=eta, x=x, y=y, gamma=as_gamma(gamma), _expression=expression)
        _derived(expression)

    @property
    def arguments(self) -> dict[str, Any]:
        text = str(self._expression)
        try:
            parse(text)
        except ValueError as error:
            raise ValueError(f"this kernel cannot be stored, since {error}") from None
        return {"formula": text, "gamma": self.gamma}

    @classmethod
    def from_arguments(cls, formula: str, gamma: GammaLike) -> Kernel:  # type: ignore[override]
        """The integrals wait until they are needed, so that a stored rule opens under any sympy."""
        kernel, eta = object.__new__(cls), parse(formula)
        kernel._store(eta=eta, x=X, y=Y, gamma=as_gamma(gamma), _expression=eta)
        return kernel

    @property
    def factor(self) -> Factor:
        return _derived(self._expression)

    @property
    def embedding(self) -> Any:
        """∫ η(x, y) dy, as a sympy expression in `x`."""
        return _derived(self._expression).mean(self.x)

    @property
    def double_integral(self) -> Any:
        """∬ η(x, y) dx dy, as a sympy number."""
        return _derived(self._expression).double_mean()
