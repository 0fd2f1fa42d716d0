"""The Bernoulli kernels of Definition 2, as sympy expressions."""

from typing import Any

import sympy as sp

from kcub_sym._exact import check_flag, exact, point, smoothness
from kcub_sym._gamma import as_gamma
from kcub_sym._product import ProductKernel, is_factors
from kcub_sym.calculus._integrate import integrate


def scaled_bernoulli(degree: int, x: sp.Expr) -> sp.Expr:
    """B_degree(x) / degree!."""
    return sp.bernoulli(degree, x) / sp.factorial(degree)


def eta(alpha: int, x: Any, y: Any) -> sp.Expr:
    """η_α(x, y) = K^α_{1,1}(x, y) − 1, for x and y in [0, 1].

    B_2α(t) = B_2α(1 − t), so the periodic polynomial at x − y is B_2α(|x − y|).
    """
    alpha, (x,), (y,) = smoothness(alpha), point([x], "x"), point([y], "y")
    smooth = sp.Add(*(scaled_bernoulli(t, x) * scaled_bernoulli(t, y) for t in range(1, alpha + 1)))
    return smooth + (-1) ** (alpha + 1) * scaled_bernoulli(2 * alpha, sp.Abs(x - y))


def kernel(alpha: Any, x: Any, y: Any, gamma: Any = 1) -> sp.Expr:
    """K(x, y) = Σ_u γ_u Π_{j∈u} η_α(x_j, y_j).

    `x`, `y` and `gamma` are scalars or sequences of length s, and may hold symbols. `gamma`
    may also be a `POD`, `SPOD` or `SubsetWeights`. In place of the Sobolev smoothness `alpha`,
    give a `Factor`, or one for each coordinate, for another kernel.

    >>> kernel(1, 0, sp.Rational(1, 2), sp.Symbol("g"))
    1 - g/24
    """
    if is_factors(alpha):
        return ProductKernel(alpha, [y], gamma, rational=False).row(x)[0]
    x, y = point(x, "x"), point(y, "y")
    if len(x) != len(y):
        raise ValueError(f"x has {len(x)} coordinates, but y has {len(y)}")
    return as_gamma(gamma, len(x)).combine([eta(alpha, a, b) for a, b in zip(x, y, strict=True)])


def mean_embedding(alpha: Any, y: Any, gamma: Any = 1, *, density: Any = None) -> sp.Expr:
    """h(y) = ∫ K(x, y) density(x) dx over the unit cube, by integration.

    `density` is a function of the s coordinates. The default is the uniform measure, or the
    measure of a `Factor` that is given as `alpha`.

    >>> y = sp.Symbol("y")
    >>> mean_embedding(2, y), mean_embedding(1, y, density=lambda x: 2 * x)
    (1, -y**3/3 + y**2/2 + 11/12)
    """
    if is_factors(alpha) and density is None:
        return ProductKernel(alpha, [y], gamma, rational=False).embeddings()[0]
    y = point(y, "y")
    x = [sp.Dummy("x", real=True) for _ in y]
    weight = exact(1 if density is None else density(*x), "density")
    # Each coordinate that is not a number gets a symbol, which lies in [0, 1].
    at = [t if t.is_number or t.is_Symbol else sp.Dummy("y", real=True) for t in y]
    embedding = integrate(
        kernel(alpha, x, at, gamma) * weight, x, unit=list({t for t in at if t.is_Symbol})
    )
    return embedding.xreplace(dict(zip(at, y, strict=True)))


def shift_average(alpha: int, t: Any, *, tent: bool = False) -> sp.Expr:
    """The mean of η_α({x + Δ}, {y + Δ}) over the shift Δ, where t = {x − y}.

    With `tent`, both points are tent-transformed after the shift.

    >>> shift_average(1, sp.Symbol("t"))
    t**2 - t + 1/6
    """
    check_flag(tent, "tent")
    (t,) = point([t], "t")
    u, d, half = sp.Dummy("u", real=True), sp.Dummy("d", real=True), sp.Rational(1, 2)
    x, y = sp.Dummy("x", real=True), sp.Dummy("y", real=True)
    above = eta(alpha, x, y).subs(sp.Abs(x - y), x - y)  # η where x ≥ y

    def part(larger: sp.Expr, smaller: sp.Expr, low: Any, high: Any) -> sp.Expr:
        primitive = sp.Poly(above.xreplace({x: larger, y: smaller}), u).integrate().as_expr()
        return primitive.subs(u, high) - primitive.subs(u, low)

    if not tent:  # the points are u and {u + d}
        total = part(u + d, u, 0, 1 - d) + part(u, u + d - 1, 1 - d, 1)
        return sp.expand(total).subs(d, t)
    # For d ≤ 1/2, and by the symmetry u → 1 − d − u, take u from −d/2 to 1/2 − d/2 twice.
    total = (
        part(2 * (u + d), -2 * u, -d / 2, 0)
        + part(2 * (u + d), 2 * u, 0, half - d)
        + part(2 * (1 - u - d), 2 * u, half - d, half - d / 2)
    )
    return sp.expand(2 * total).subs(d, sp.Min(t, 1 - t))
