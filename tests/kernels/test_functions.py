"""The table of functions: each entry in each back end, against mpmath's own values."""

import re
from dataclasses import dataclass
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import sympy as sp
from helpers import close

import kcub_num as kc
from kcub_num.kernels._arithmetic import BALLS, FLOATS, InMpmath, working_precision
from kcub_num.kernels._assembly import Assembler
from kcub_num.kernels._expressions import NAMES
from kcub_num.kernels._factor import Bounds
from kcub_num.kernels._formula_factor import FormulaFactor
from kcub_num.kernels._functions import FUNCTIONS
from kcub_num.kernels._gamma import Product
from kcub_num.kernels._parser import parse

M = mpmath.mp.clone()
M.dps = 50
# Each formula in u = x + y and v = xy, and the same in mpmath. u runs from 3/16 to 3/2.
CASES = {
    "v/u": lambda u, v: v / u,
    "u^v": lambda u, v: u**v,
    "u^0.3": lambda u, v: u ** (M.mpf(3) / 10),
    "(u - 1)^-3": lambda u, v: (u - 1) ** -3,
    "sqrt(u)": lambda u, v: M.sqrt(u),
    "Abs(u - 1)": lambda u, v: abs(u - 1),
    "Max(u, 9*v, 0.5)": lambda u, v: max(u, 9 * v, 0.5),
    "Min(u, 9*v, 0.5)": lambda u, v: min(u, 9 * v, 0.5),
    "floor(2 - 4*u)": lambda u, v: M.floor(2 - 4 * u),
    "sign(u - 0.75)": lambda u, v: M.sign(u - 0.75),
    "Heaviside(u - 0.75)": lambda u, v: (1 + M.sign(u - 0.75)) / 2,
    "Heaviside(u - 0.75, 1)": lambda u, v: int(u >= 0.75),
    "Heaviside(u - 0.75, 0)": lambda u, v: int(u > 0.75),
    "Piecewise((u, u < 0.75), (v, Eq(u, 0.75)), (2, u > 0.75))": lambda u, v: [u, v, 2][
        int(M.sign(u - 0.75)) + 1
    ],
    "sinc(u - 0.75)": lambda u, v: M.sinc(u - 0.75),
    "asin(v)": lambda u, v: M.asin(v),
    "acos(v)": lambda u, v: M.acos(v),
    "atanh(v)": lambda u, v: M.atanh(v),
    "acosh(1 + u)": lambda u, v: M.acosh(1 + u),
    "gamma(u - 1.1)": lambda u, v: M.gamma(u - M.mpf(11) / 10),
    "zeta(3*u - 1.5)": lambda u, v: M.zeta(3 * u - 1.5),
    "Ei(u - 1)": lambda u, v: M.ei(u - 1),
    "besseli(2, u)": lambda u, v: M.besseli(2, u),
    "besseli(v, u)": lambda u, v: M.besseli(v, u),
    "Erfcx(u - 1)": lambda u, v: M.exp((u - 1) ** 2) * M.erfc(u - 1),
} | {
    f"{name}(u)": lambda u, v, name=name: getattr(M, name.lower())(u)
    for name in "exp log sin cos tan atan sinh cosh tanh asinh erf erfc erfi Si Ci Shi Chi".split()  # noqa: SIM905
}
X = np.array([F(3, 32), F(3, 8), F(3, 4)])


@dataclass(frozen=True)
class Plain(FormulaFactor):
    formula: sp.Expr

    def eta(self, x, y):
        return self.formula


def factor_of(text):
    for short, long in ("u", "(x + y)"), ("v", "(x*y)"):
        text = re.sub(rf"\b{short}\b", long, text)
    return Plain(parse(text))


def expected(text):
    points = [M.mpf(float(x)) for x in X]
    return np.array([[M.mpf(CASES[text](x + y, x * y)) for y in points] for x in points])


def test_every_function_has_a_case():
    used = {
        NAMES.get(part.func)
        for text in CASES
        for part in factor_of(text).formula.atoms(sp.Function, sp.Min, sp.Max)
    }
    assert set(FUNCTIONS) - used == {"divide", "power", "sqrt"}  # which sympy writes as powers


@pytest.mark.parametrize("text", CASES)
def test_numpy_arb_and_mpmath(text):
    factor, right = factor_of(text), expected(text)
    x = X.astype(float)
    assert factor.values(x[:, None], x, FLOATS) == close(right.astype(float), 1e-13)
    with working_precision(200):
        balls = factor.values(X[:, None], X, BALLS)
        from_balls = np.vectorize(lambda ball: M.mpf(ball.mid().str(55, radius=False)))(balls)
    for values in from_balls, factor.values(X[:, None], X, InMpmath(M)):
        assert (abs(values - right) <= abs(right) * 1e-45).all()


def compiled(factor):
    x = X.astype(float)[:, None]
    return Assembler([factor], Bounds(F(1), F(1)), Product([1]), 1).cross(x, x)


def test_all_compiled_in_one_sum():
    """One compilation. The slow test below tells which function is at fault."""
    total = Plain(sp.Add(*(factor_of(text).formula for text in CASES)))
    assert compiled(total) == close(sum(map(expected, CASES)).astype(float), 1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("text", CASES)
def test_each_compiled(text):
    assert compiled(factor_of(text)) == close(expected(text).astype(float), 1e-13)


@pytest.mark.slow
def test_a_function_that_the_c_library_lacks_runs_on_many_nodes():
    kernel, x = kc.FormulaKernel("Si(Min(x, y))", "x", "y", [1]), np.linspace(0, 1, 1024)
    assert kernel.gram(x)[::16, ::16] == close(kernel.gram(x[::16]), 1e-15)


def test_a_derivative_outside_the_table_is_refused():
    with pytest.raises(ValueError, match="derivative, in which polygamma cannot be evaluated"):
        factor_of("gamma(2 + Min(x, y))").code(slope=True)


def test_an_argument_that_no_back_end_takes_is_refused():
    x, y = sp.symbols("x y")
    with pytest.raises(ValueError, match="zeta cannot be evaluated"):
        kc.FormulaKernel(sp.zeta(2 + x * y, 3), x, y, [1])
    with pytest.raises(ValueError, match="zeta does not take 2 arguments"):
        parse("zeta(2 + x*y, 3)")
    with pytest.raises(ValueError, match="must not exceed"):
        parse("gamma(1e99)")
