"""The Korobov and cosine kernels: from their series to Bernoulli polynomials."""

from collections.abc import Iterator

import sympy as sp
from sympy.simplify.fu import TR8

from kcub_sym.calculus._integrate import integrate
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import SMOOTHNESS, n, t, x, y
from kcub_sym.factors._cosine import cosine_factor
from kcub_sym.factors._korobov import korobov_factor

RESULT = Result(
    "series-kernels",
    "The Korobov and cosine kernels",
    "Korobov's factor is η = Σ_{m≠0} exp(2πim(x − y))/|m|^(2α). Integration by parts gives the "
    "Fourier coefficients of a general polynomial on [0, 1], and matching them to the series is a "
    "linear system. Two continuous functions with the same coefficients are equal. The cosine "
    "factor is η = Σ_{k≥1} 2 cos(πkx) cos(πky)/k^(2α), which is two series of Korobov's kind. "
    "Each factor has the mean 0, so for any gammas K has the embedding 1 and the initial error 1.",
    symbols="η is the kernel's factor, and B_m the Bernoulli polynomial of degree m. "
    "P(t) = (−1)^(α+1) (2π)^(2α) B_2α(t)/(2α)!.",
    given="x and y in [0, 1], the uniform measure",
    starts="The series, and the uniqueness of Fourier coefficients",
)
WHERE = "Beyond the paper"


def _bernoulli_form(alpha: int, at: sp.Expr) -> sp.Expr:
    scale = (-1) ** (alpha + 1) * (2 * sp.pi) ** (2 * alpha) / sp.factorial(2 * alpha)
    return scale * sp.bernoulli(2 * alpha, at)


@RESULT.claim(
    "korobov-kernel",
    WHERE,
    "The Korobov kernel",
    "η(x,y) = P(|x − y|), and its integral over x is 0 for every y.",
    general="α = 1 to 4",
)
def _korobov() -> Iterator[Step]:
    for alpha in SMOOTHNESS:
        factor, printed = korobov_factor(alpha), _bernoulli_form(alpha, abs(x - y))
        yield Step("η(x,y)", factor.value, printed, f"For α = {alpha}:", quiet=alpha > 2)
        yield Step("∫ η(x,y) dx", factor.embedding, 0, quiet=alpha > 1)
        yield Step("∬ η", factor.double_integral, 0, quiet=True)
    note = "For α = 2, integrating the closed form gives back the series, for each whole n ≥ 1:"
    section = korobov_factor(2)(t, 0).subs(abs(t), t)
    coefficient = integrate(section * sp.cos(2 * sp.pi * n * t), t)
    yield Step("∫ η(x,0) cos(2πnx) dx", coefficient, 1 / n**4, note)


@RESULT.claim(
    "cosine-kernel",
    WHERE,
    "The cosine kernel",
    "η(x,y) = (P(|x − y|/2) + P((x + y)/2))/2, and its integral over x is 0 for every y.",
    general="α = 1 to 4",
)
def _cosine() -> Iterator[Step]:
    product = 2 * sp.cos(sp.pi * n * x) * sp.cos(sp.pi * n * y)
    waves = sp.cos(sp.pi * n * (x - y)) + sp.cos(sp.pi * n * (x + y))
    note = "Each term is the sum of two terms of Korobov's series, at (x − y)/2 and (x + y)/2."
    yield Step("2 cos(πnx) cos(πny)", TR8(product), waves, note)
    for alpha in SMOOTHNESS:
        factor = cosine_factor(alpha)
        printed = sum(_bernoulli_form(alpha, at / 2) for at in (abs(x - y), x + y)) / 2
        yield Step("η(x,y)", factor.value, printed, f"For α = {alpha}:", quiet=alpha > 1)
        yield Step("∫ η(x,y) dx", factor.embedding, 0, quiet=alpha > 1)
        yield Step("∬ η", factor.double_integral, 0, quiet=True)
