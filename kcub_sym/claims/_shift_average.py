"""The kernel averaged over a random shift, which is what CBC minimises."""

from collections.abc import Iterator

import sympy as sp

from kcub_sym._kernel import scaled_bernoulli, shift_average
from kcub_sym.claims._claim import Result, Step
from kcub_sym.claims._tools import SMOOTHNESS, R, t

RESULT = Result(
    "shift-average",
    "The shift-averaged kernel",
    "Shift two points by the same uniform Δ, modulo 1, and let t be the fractional part of their "
    "difference. The mean of η over Δ is a function m(t). The coordinates of Δ are independent, "
    "so the averaged kernel is Σ_u γ_u Π_{j∈u} m(t_j). Its mean over a lattice, less 1, is the "
    "mean squared worst-case error of equal weights.",
    symbols="m(t) is the mean of K − 1, for s = γ = 1, over a random shift of two points that"
    " are t apart. B_2 is the Bernoulli polynomial of degree 2.",
    given="the Sobolev kernel, s = γ = 1",
)
WHERE = "Beyond the paper"


@RESULT.claim(
    "shift-average",
    WHERE,
    "The shift average",
    "For α = 1, m(t) = B_2(t). Every higher α keeps a term in B_2(t).",
    general="α = 1 to 4",
)
def _plain() -> Iterator[Step]:
    for alpha in reversed(SMOOTHNESS[1:]):
        degrees = [*range(1, alpha + 1), alpha]
        printed = sp.Add(*((-1) ** (d + 1) * scaled_bernoulli(2 * d, t) for d in degrees))
        note = (
            "Each τ contributes (−1)^(τ+1) B_2τ(t)/(2τ)!, and the periodic part repeats the term "
            "τ = α. So the smoothness is lost: B_2 is always there."
        )
        yield Step(f"m_{alpha}(t)", shift_average(alpha, t), printed, note, quiet=alpha > 2)
    yield Step("m_1(t)", shift_average(1, t), sp.bernoulli(2, t), "For α = 1 it is B_2(t):")


@RESULT.claim(
    "tent-shift-average",
    WHERE,
    "The same with the tent transform",
    "With the tent, m(t) = B_2(t) for α = 1. For α = 2 it has no term that is linear in t.",
    general="α = 1 and 2",
)
def _tent() -> Iterator[Step]:
    first, second = (shift_average(a, t, tent=True).subs(sp.Min(t, 1 - t), t) for a in (1, 2))
    note = "For t ≤ 1/2, and mirrored beyond. For α = 1 the tent changes nothing:"
    yield Step("m_1(t)", first, sp.bernoulli(2, t), note)
    note = "For α = 2 the linear term is gone, which gives second-order convergence."
    printed = R(31, 360) - R(7, 3) * t**2 + R(38, 9) * t**3 - R(7, 3) * t**4 + R(16, 15) * t**5
    yield Step("m_2(t)", second, printed, note)
