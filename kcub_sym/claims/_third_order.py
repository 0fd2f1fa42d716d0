"""For α = 2 the optimal rule's error on a smooth function is of order n⁻³, and not n⁻⁴."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

from kcub_sym._general import general_function
from kcub_sym.calculus._integrate import integrate
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._equal_spacing import (
    RATIO,
    WHERE,
    a,
    amplitudes,
    antidifference,
    b,
    c,
    d,
    q,
    squared_error,
    weighted_sum,
)
from kcub_sym.claims._tools import R, gamma, k, n, x

RESULT = Result(
    "rate-for-alpha-2",
    "For α = 2 the rate gains one, and does not double",
    "For α = 1, [Lemma 2](rate-doubling.md) takes the rate from 1, that of the worst-case error, "
    "to 2 on smooth functions. For α = 2 the worst-case error has the rate 2, so doubling would "
    "give 4. It is 3. The [weights](weights-for-alpha-2.md) are rational in h = 1/n and q = λ^n, "
    "with a denominator that is not zero at h = q = 0. Since q falls faster than any power of h, "
    "setting it to 0 changes no term of an expansion in h. There, [h^m] is the coefficient of h^m.",
    symbols="Q has the optimal weights on t_k = k/n, for s = 1, α = 2 and any γ.",
    given="s = 1, α = 2, the nodes k/n, optimal weights",
    starts="The weights, and the Euler–Maclaurin formula",
)
h = sp.Symbol("h", positive=True)
_ORDER = 6  # of the expansions; the error's own square needs the most terms
_ROOT = sp.sqrt(3)


@cache
def _expanded_amplitudes() -> dict[sp.Symbol, sp.Expr]:
    """a, b, c and d as polynomials in h, up to O(h^6)."""
    result = {}
    for name, value in amplitudes().items():
        parts = (part.subs({q: 0, n: 1 / h}) * h**3 for part in value.as_numer_denom())
        top, bottom = (sp.Poly(part, h, extension=_ROOT) for part in parts)
        modulus = sp.Poly(h**_ORDER, h, extension=_ROOT)
        result[name] = (top * bottom.invert(modulus)).rem(modulus).as_expr()
    return result


def _expansion(expression: sp.Expr) -> sp.Expr:
    return sp.expand(expression.xreplace(_expanded_amplitudes() | {q: 0, n: 1 / h}))


def _terms_below(expansion: sp.Expr, power: int) -> sp.Expr:
    return sp.Add(*(t for t in sp.Add.make_args(expansion) if t.as_coeff_exponent(h)[1] < power))


def _constant(f: sp.Expr) -> sp.Expr:
    curvature = f.diff(x, 2)
    return ((12 + 5 * _ROOT) * curvature.subs(x, 1) - _ROOT * curvature.subs(x, 0)) / 72


@RESULT.claim(
    "alpha-2-error",
    WHERE,
    "The worst-case error has the rate 2",
    "e² = γ/(720n⁴) + O(n⁻⁵).",
    general="every γ",
)
def _error() -> Iterator[Step]:
    note = "E is the e² of the weights v, and the optimal e² is E/(1 + E)."
    error = _expansion(gamma * squared_error())
    yield Step("E − O(h^5)", _terms_below(error, 5), gamma * h**4 / 720, note)


@RESULT.claim(
    "alpha-2-rate-polynomial",
    WHERE,
    "The error on a polynomial",
    "On f = x², If − Qf = c/n³ + O(n⁻⁴) with c ≠ 0. So Lemma 2's doubling fails for α = 2.",
    general="f = x², every γ",
)
def _polynomial() -> Iterator[Step]:
    note = (
        "The optimal weights are v/(1 + E), which moves Qf by only O(h⁴). The sum with the "
        "weights v is a geometric one, and gives for f = x²"
    )
    error = _expansion(R(1, 3) - weighted_sum((k / n) ** 2))
    yield Step("If − Qf − O(h^4)", _terms_below(error, 4), _constant(x**2) * h**3, note)
    yield Step("[h^3] (If − Qf)", error.coeff(h, 3), 0, relation="≠")


def _taylor(f: sp.Expr, centre: int, step: sp.Expr) -> sp.Expr:
    """Far enough for a sum that is multiplied by h."""
    return sp.Add(*(f.diff(x, m).subs(x, centre) * step**m / sp.factorial(m) for m in range(3)))


def _geometric(term: sp.Expr, start: int) -> sp.Expr:
    """Σ term(k) λ^k over all k ≥ start."""
    return -antidifference(term, RATIO).subs(k, start) * RATIO**start


def _euler_maclaurin(f: sp.Expr) -> sp.Expr:
    """h Σ f(kh) − If, up to O(h⁴)."""
    terms = (sp.bernoulli(m, 0) * h**m / sp.factorial(m) * f.diff(x, m - 1) for m in (1, 2, 3))
    return sp.Add(*(term.subs(x, 1) - term.subs(x, 0) for term in terms))


@RESULT.claim(
    "alpha-2-rate",
    WHERE,
    "The constant for any smooth function",
    "If − Qf = c/n³ + O(n⁻⁴), with c = ((12 + 5√3) f''(1) − √3 f''(0))/72.",
    general="f with four continuous derivatives, every γ",
)
def _general() -> Iterator[Step]:
    f = general_function(x)
    left = a * _geometric(_taylor(f, 0, k * h), 0) + c * f.subs(x, 0)
    right = b * _geometric(_taylor(f, 1, -k * h), 1) + d * _taylor(f, 1, -h)
    error = _expansion(-_euler_maclaurin(f) - h * (left + right))
    note = (
        "The part 1/n of each weight is the rectangle rule, which has Euler and Maclaurin's "
        "expansion. The rest decays geometrically from each end, so Taylor's formula at that end "
        "applies, with a remainder of O(h⁴). The terms in h and h² cancel:"
    )
    yield Step("If − Qf − O(h³)", _terms_below(error, 3), 0, note)
    for degree in range(6):  # the same constant from the sums themselves
        summed = _expansion(integrate(x**degree, x) - weighted_sum((k / n) ** degree))
        printed = _constant(x**degree) * h**3
        yield Step(f"(I − Q) x^{degree} − O(h^4)", _terms_below(summed, 4), printed, quiet=True)
    note = (
        "The space forces g'' = 0 at both ends on every interpolant g, so only f'' at the ends "
        "counts. The right end weighs more, since it has no node."
    )
    yield Step("[h^3] (If − Qf)", error.coeff(h, 3), _constant(f), note)
