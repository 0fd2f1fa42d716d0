"""The Matérn and Gaussian kernels, under the uniform and the normal measure."""

from collections.abc import Iterator

import sympy as sp

from kcub_sym._factor import Factor
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import R, x, y
from kcub_sym.factors._gaussian import gaussian_factor
from kcub_sym.factors._matern import matern_factor

RESULT = Result(
    "stationary-kernels",
    "The Matérn and Gaussian kernels",
    "Matérn's factor is k = 2^(1−ν) z^ν K_ν(z)/Γ(ν), with Bessel's K_ν and z = a|x − y|. For "
    "half-integer ν, Bessel's recurrence makes it a polynomial times exp(−z). The Gaussian factor "
    "is k = exp(−(x − y)²/(2ℓ²)). The double integrals run over the distance r = |x − y|: under "
    "the uniform measure it has the density 2(1 − r), and under the normal one x − y has the "
    "variance 2. The kernel is a product over the coordinates, and so are its integrals. The "
    "initial error is the square root of the kernel's double integral.",
    symbols="k is the kernel's factor, ℓ its length, a = √(2ν)/ℓ, and μ the measure: uniform on "
    "[0, 1], or standard normal with the density φ.",
    given="every length ℓ > 0",
    starts="The definitions, Bessel's recurrence, and the law of x − y",
)
WHERE = "Beyond the paper"
EMBEDDING, WHOLE = "∫ k(x,y) dμ(x)", "∬ k dμ dμ"
a, length = sp.symbols("a ell", positive=True)
z = sp.Symbol("z")
NUS = R(1, 2), R(3, 2), R(5, 2)


def _matern(measure: str) -> Iterator[Factor]:
    return (matern_factor(nu, sp.sqrt(2 * nu) / a, measure) for nu in NUS)


@RESULT.claim(
    "matern-uniform",
    WHERE,
    "Matérn, under the uniform measure",
    "k = p(z) exp(−z), with p = 1, 1 + z and 1 + z + z²/3. Let q = p + p' + p'', r = q + q' + q'' "
    "and G(z) = q(0) − q(z) exp(−z). The embedding is (G(ay) + G(a − ay))/a, and the double "
    "integral 2(a q(0) − r(0) + r(a) exp(−a))/a².",
    general="ν = 1/2, 3/2 and 5/2, y in [0, 1]",
)
def _matern_uniform() -> Iterator[Step]:
    polynomials = sp.S.One, 1 + z, 1 + z + z**2 / 3
    for nu, factor, p in zip(NUS, _matern("uniform"), polynomials, strict=True):
        q = p + p.diff(z) + p.diff(z, 2)
        r = q + q.diff(z) + q.diff(z, 2)
        value = (p * sp.exp(-z)).subs(z, a * abs(x - y))
        yield Step("k(x,y)", factor.value, value, f"For ν = {nu}:")
        rise = q.subs(z, 0) - q * sp.exp(-z)
        yield Step(EMBEDDING, factor.embedding, (rise.subs(z, a * y) + rise.subs(z, a - a * y)) / a)
        whole = a * q.subs(z, 0) - r.subs(z, 0) + r.subs(z, a) * sp.exp(-a)
        yield Step(WHOLE, factor.double_integral, 2 * whole / a**2)


@RESULT.claim(
    "matern-normal",
    WHERE,
    "Matérn, under the normal measure",
    "The embedding is g(y) + g(−y), with g = u exp(a²/2 + ay) erfc(b/√2)/2 + v φ(y) and b = a + y. "
    "Here (u, v) is (1, 0), (1 − ab, a) and (1 − ab + a²(1 + b²)/3, a − a²b/3). The double "
    "integral is U exp(a²) erfc(a) + V/√π, where (U, V) is (1, 0), (1 − 2a², 2a) and "
    "(1 − 4a²/3 + 4a⁴/3, 2a − 4a³/3).",
    general="ν = 1/2, 3/2 and 5/2, every real y",
)
def _matern_normal() -> Iterator[Step]:
    b, density = a + y, sp.exp(-(y**2) / 2) / sp.sqrt(2 * sp.pi)
    table = [
        (1, 0, 1, 0),
        (1 - a * b, a, 1 - 2 * a**2, 2 * a),
        (
            1 - a * b + a**2 * (1 + b**2) / 3,
            a - a**2 * b / 3,
            1 - 4 * a**2 / 3 + 4 * a**4 / 3,
            2 * a - 4 * a**3 / 3,
        ),
    ]
    for nu, factor, (u, v, big_u, big_v) in zip(NUS, _matern("normal"), table, strict=True):
        g = u * sp.exp(a**2 / 2 + a * y) * sp.erfc(b / sp.sqrt(2)) / 2 + v * density
        yield Step(EMBEDDING, factor.embedding, g + g.subs(y, -y), f"For ν = {nu}:")
        whole = big_u * sp.exp(a**2) * sp.erfc(a) + big_v / sp.sqrt(sp.pi)
        yield Step(WHOLE, factor.double_integral, whole)


@RESULT.claim(
    "gaussian-uniform",
    WHERE,
    "Gaussian, under the uniform measure",
    "With w = √2 ℓ, the embedding is √π w (erf(y/w) + erf((1 − y)/w))/2, and the double integral "
    "√π w erf(1/w) + w² (exp(−1/w²) − 1).",
    general="y in [0, 1]",
)
def _gaussian_uniform() -> Iterator[Step]:
    factor, w, root = gaussian_factor(length), sp.sqrt(2) * length, sp.sqrt(sp.pi)
    yield Step(EMBEDDING, factor.embedding, root * w * (sp.erf(y / w) + sp.erf((1 - y) / w)) / 2)
    whole = root * w * sp.erf(1 / w) + w**2 * (sp.exp(-1 / w**2) - 1)
    yield Step(WHOLE, factor.double_integral, whole)


@RESULT.claim(
    "gaussian-normal",
    WHERE,
    "Gaussian, under the normal measure",
    "The embedding is ℓ exp(−y²/(2ℓ² + 2))/√(ℓ² + 1), and the double integral ℓ/√(ℓ² + 2).",
    general="every real y",
)
def _gaussian_normal() -> Iterator[Step]:
    factor, variance = gaussian_factor(length, "normal"), length**2 + 1
    embedding = length * sp.exp(-(y**2) / (2 * variance)) / sp.sqrt(variance)
    yield Step(EMBEDDING, factor.embedding, embedding)
    yield Step(WHOLE, factor.double_integral, length / sp.sqrt(length**2 + 2))
