"""The anchored kernel, and the kernels of four discrepancies."""

from collections.abc import Iterator

import sympy as sp

from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import R, x, y
from kcub_sym.factors._anchored import anchored_factor
from kcub_sym.factors._discrepancy import discrepancy_factor

RESULT = Result(
    "piecewise-kernels",
    "The anchored kernel and the discrepancies",
    "Each factor is a polynomial between its kinks, and is integrated piece by piece. A kernel's "
    "embedding and its double integral are built from those of its factor in the same way as the "
    "kernel itself. The initial error is the square root of the kernel's double integral.",
    symbols="η = (|x − c| + |y − c| − |x − y|)/2 is the factor with the anchor c. A discrepancy "
    "kernel is the product of one factor k for each coordinate.",
    given="x and y in [0, 1], the uniform measure",
)
WHERE = "Beyond the paper"


@RESULT.claim(
    "anchored-kernel",
    WHERE,
    "The anchored kernel",
    "∫ η(x,y) dx = (|y − c| + y(1 − y) − c(1 − c))/2, and ∬ η = c² − c + 1/3.",
    general="every anchor c in [0, 1]",
)
def _anchored() -> Iterator[Step]:
    c = sp.Symbol("c", real=True)
    factor = anchored_factor(c)
    yield Step("∫ η(x,y) dx", factor.embedding, (abs(y - c) + y * (1 - y) - c * (1 - c)) / 2)
    yield Step("∬ η", factor.double_integral, c**2 - c + R(1, 3))


@RESULT.claim(
    "discrepancy-kernels",
    WHERE,
    "The discrepancy kernels",
    "With d = |y − 1/2|, the factors of CD, WD, MD and L2-star have the embeddings 1 + d/2 − d²/2, "
    "4/3, 5/3 − d/4 − d²/4 and (1 − y²)/2. Their double integrals are 13/12, 4/3, 19/12 and 1/3.",
    general="every y",
)
def _discrepancies() -> Iterator[Step]:
    d, gap = abs(y - R(1, 2)), abs(x - y)
    both = abs(x - R(1, 2)) + d
    for method, value, embedding, whole in [
        ("CD", 1 + (both - gap) / 2, 1 + d / 2 - d**2 / 2, R(13, 12)),
        ("WD", R(3, 2) - gap + gap**2, R(4, 3), R(4, 3)),
        ("MD", (15 - 2 * both - 6 * gap + 4 * gap**2) / 8, R(5, 3) - (d + d**2) / 4, R(19, 12)),
        ("L2-star", 1 - sp.Max(x, y), (1 - y**2) / 2, R(1, 3)),
    ]:
        factor = discrepancy_factor(method)
        yield Step("k(x,y)", factor.value, value, f"For {method}:")
        yield Step("∫ k(x,y) dx", factor.embedding, embedding)
        yield Step("∬ k", factor.double_integral, whole)
