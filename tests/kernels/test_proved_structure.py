"""A formula's structure is proved or not used, and its jumps are decided at the exact nodes."""

import random
import re
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction as F

import numpy as np
import pytest
import sympy as sp
from helpers import agree, close, slowly

import kcub_num as kc
import kcub_sym as ks
from kcub_num import mp
from kcub_num.kernels._formula_factor import FormulaFactor
from kcub_num.kernels._gamma import Gamma, as_gamma
from kcub_num.kernels._kernel import Kernel
from kcub_sym.calculus import _patience

pytestmark = pytest.mark.filterwarnings("ignore:the optimal weights")
PERIODIC = "(x-y)^2 - Abs(x-y) + 1/6"
BLOCK = "Min(x, y) + Piecewise((1, (x < 0.3) & (y < 0.3)), (0, True))"
QUARTERS = [0.25, 0.75]


def formula(text, gamma=(1,)):
    return kc.FormulaKernel(text, "x", "y", gamma)


def square_of(feature):
    return "({})*({})".format(feature, re.sub(r"\bx\b", "y", feature))


def peak(centre, slope):
    return square_of(f"Max(0, 1 - {slope}*Abs(x - {centre}))")


def assert_error_by_every_route(kernel, nodes, square):
    assert kc.worst_case_error(kernel, nodes) == close(float(square) ** 0.5, 1e-6)
    error = F(str(sp.sqrt(square).n(30)))
    for value in mp.worst_case_error(kernel, nodes), *mp.enclose_error(kernel, nodes):
        assert agree(value, error, 25)


def assert_optimum_by_every_route(kernel, nodes):
    least = mp.optimal_rule(kernel, nodes, 20, solver="reference").wce
    assert agree(mp.optimal_rule(kernel, nodes, 20).wce, least, 20)
    assert kc.optimal_rule(kernel, nodes).wce == close(float(least), 1e-6)


@pytest.mark.parametrize(
    ("text", "nodes", "square"),
    [
        (f"{PERIODIC} + {peak(0.4, 10)}", QUARTERS, F(1, 24) + F(1, 100)),
        (f"{PERIODIC} + Piecewise((1, Eq(x, 0.25) & Eq(y, 0.25)), (0, True))", QUARTERS, F(7, 24)),
        ("Min(x, y) + Piecewise((0.01, Eq(x, y)), (0, True))", QUARTERS, F(31, 1200)),
        ("Min(x, y) + (1 - sign(x - y)^2)/100", QUARTERS, F(31, 1200)),
        (BLOCK, kc.Lattice([1], 10), F(1, 300)),
        (f"Min(x, y) + {square_of('floor(3*x)')}", kc.Lattice([1], 3), F(1, 27)),
        (f"Min(x, y) + {square_of('Heaviside(x - 0.5, 1)')}", [0.5], F(1, 3)),
        (f"Min(x, y) + 1e9*{peak(0.37, 1e5)}", [F(37, 100)], F(3007, 30000) + F(99999**2, 10)),
        *slowly((f"Min(x, y) + {square_of('floor(60*x)')}", kc.Lattice([1], 60), F(1, 10800))),
    ],
)
def test_peaks_diagonal_terms_and_jumps(text, nodes, square):
    assert_error_by_every_route(formula(text), nodes, sp.Rational(square))
    assert_optimum_by_every_route(formula(text), nodes)


def test_a_float_beside_a_jump_is_on_its_own_side():
    assert F(0.3) < F(3, 10)  # so four of these nodes lie in the block, and not three
    nodes = np.arange(10) / 10
    assert kc.worst_case_error(formula(BLOCK), nodes) == close((1 / 300 + 1 / 100) ** 0.5, 1e-9)
    assert kc.power_function(formula(BLOCK), [0.25], [0.3]) == close([0.05**0.5], 1e-9)


def test_a_peak_counts_on_many_nodes_too():
    kernel = formula(f"Min(x, y) + 1e9*{peak(0.37, 1e5)}", [1, 1])
    lattice = kc.Lattice([1, 7], 20, [F(1, 50), F(3, 25)])
    assert agree(mp.worst_case_error(kernel, lattice), mp.enclose_error(kernel, lattice).lower, 28)


@pytest.mark.parametrize(
    "text",
    [
        "cos(2*pi*x)*cos(2*pi*y) + sin(2*pi*x)*sin(2*pi*y) + " + PERIODIC,
        "(x - y - floor(x - y))^2 - (x - y - floor(x - y)) + 1/6",
        *slowly("exp(-sin(pi*(x - y))^2)", "cosh(Abs(x - y) - 1/2)"),
    ],
)
def test_periodicity_is_proved_in_other_spellings(text):
    assert kc.optimal_rule(formula(text), kc.Lattice([1], 6)).solver == "fft"


@pytest.mark.parametrize(
    "text",
    [
        "Min(x, y) + Max(0, 1 - 1e5*Abs(x - 0.37))",
        "Min(x, y) + Piecewise((1, (x < 0.3) & (y <= 0.3)), (0, True))",
    ],
)
def test_a_narrow_asymmetry_is_found(text):
    with pytest.raises(ValueError, match="not symmetric"):
        formula(text)


@pytest.mark.parametrize("text", ["exp(-sqrt(Abs(x - y)))", *slowly("sinc(5*(x - y))")])
def test_equal_nodes_are_known_to_be_equal(text):
    kernel, lattice = formula(text), kc.Lattice([1], 3)
    assert_optimum_by_every_route(kernel, lattice)
    assert float(mp.enclose_error(kernel, lattice).lower) == close(
        kc.worst_case_error(kernel, lattice), 1e-9
    )


def test_a_matrix_that_is_singular_against_expectation_is_solved_on_a_basis():
    kernel = formula("exp(cos(14*pi*(x - y)))")  # it has the period 1/7
    nodes, distinct = [F(1, 14), F(3, 14), F(1, 3)], [F(1, 14), F(1, 3)]
    assert agree(mp.optimal_rule(kernel, nodes).wce, mp.optimal_rule(kernel, distinct).wce, 29)
    assert agree(
        mp.power_function(kernel, nodes, [0])[0], mp.power_function(kernel, distinct, [0])[0], 29
    )
    assert mp.power_function(kernel, distinct, [F(3, 14)])[0] == 0
    assert agree(
        mp.interpolate(kernel, nodes, [1, 1, 2]).norm,
        mp.interpolate(kernel, distinct, [1, 2]).norm,
        29,
    )


def test_a_very_smooth_formula_is_not_taken_for_one_of_finite_rank():
    kernel, lattice = formula("exp(x*y/1e30)"), kc.Lattice([1], 12)
    assert agree(mp.optimal_rule(kernel, lattice, 8).wce, "5.3117851e-191", 7)


@pytest.mark.parametrize(
    "call",
    [
        kc.worst_case_error,
        kc.optimal_rule,
        mp.worst_case_error,
        mp.optimal_rule,
        mp.enclose_error,
        lambda kernel, nodes: kc.power_function(kernel, nodes[1:], nodes[:1]),
    ],
)
def test_an_indefinite_formula_is_called_so(call):
    with pytest.raises(ValueError, match="not positive definite"):
        call(formula(f"Min(x, y) - {peak(0.37, 1e5)}"), [F(37, 100), F(1, 2)])


def test_an_indefinite_formula_is_called_so_on_many_nodes():
    with pytest.raises(ValueError, match="not positive definite"):
        kc.optimal_rule(formula(f"Min(x, y) - {peak(0.37, 1e5)}"), kc.Lattice([1], 300))


@dataclass(frozen=True)
class Exponential(FormulaFactor):
    measure: str = "uniform"

    def eta(self, x, y):
        return sp.exp(-abs(x - y))


@dataclass(frozen=True)
class Own(Kernel):
    gamma: Gamma
    factor: FormulaFactor = None


def test_a_mean_that_is_left_out_is_derived_or_refused():
    nodes = [0.1, 0.4, 0.9]
    right = kc.worst_case_error(kc.MaternKernel(0.5, [1]), nodes)
    assert kc.worst_case_error(Own(as_gamma([1]), Exponential()), nodes) == close(right, 1e-9)
    with pytest.raises(TypeError, match="must define mean"):
        kc.worst_case_error(Own(as_gamma([1]), Exponential("normal")), nodes)


@dataclass(frozen=True)
class Cancelling(FormulaFactor):
    def eta(self, x, y):
        return 10**6 * (sp.exp(sp.Min(x, y) / 10**6) - 1)


class RankOne(FormulaFactor):
    def eta(self, x, y):
        return x * y


def test_an_authors_factor_is_not_taken_to_be_accurate_or_regular():
    kernel, nodes = Own(as_gamma([1]), Cancelling()), (np.arange(200) + 0.5) / 200
    assert agree(kc.worst_case_error(kernel, nodes), mp.worst_case_error(kernel, nodes), 7)
    assert mp.optimal_rule(Own(as_gamma([1]), RankOne()), [0.1, 0.5, 0.7]).wce == 0


def test_work_without_an_end_is_refused(monkeypatch):
    for make in ks.korobov_factor, ks.cosine_factor, ks.sobolev_factor:
        with pytest.raises(ValueError, match="at most 64"):
            make(10**6)
    with pytest.raises(ValueError, match="below 64"):
        ks.matern_factor(10**6 + sp.S.Half)
    with pytest.raises(ValueError, match="at most 256"):
        ks.optimal_rule(10**6, [0])
    monkeypatch.setattr(_patience, "SECONDS", 0.3)
    with pytest.raises(ValueError, match="seconds"):
        formula("Min(floor(60*x), floor(60*y))")


def test_the_time_limit_survives_a_swallowed_exception(monkeypatch):
    def stubborn():
        with suppress(BaseException):
            while True:
                pass
        while True:
            pass

    monkeypatch.setattr(_patience, "SECONDS", 0.05)
    assert _patience.patiently(stubborn) is None


def random_formula(draw):
    """A sum of kernels, each from the grammar, with its breakpoints on multiples of 1/q."""
    q = draw.choice([3, 5, 6, 7, 10])

    def feature():
        c, relation = f"{draw.randrange(1, q)}/{q}", draw.choice(["<", "<=", ">", ">="])
        return draw.choice(
            [
                f"floor({q}*x)",
                f"sign(x - {c})",
                f"Heaviside(x - {c}, {draw.choice(['0', '1', '1/2'])})",
                f"Piecewise((1 + x, x {relation} {c}), (0, True))",
                f"Piecewise((2, Eq(x, {c})), (x, True))",
                f"Max(0, 1 - {draw.choice([8, 200, 10**6])}*Abs(x - {c}))",
                f"sqrt(Abs(x - {c}))",
                f"Min(x, {c})^2",
                f"{draw.choice(['sin', 'cos', 'sinh', 'atan'])}({q}*x)",
            ]
        )

    strict = ["Min(x, y)", PERIODIC, "1 - Max(x, y)", "exp(-2*Abs(x - y))", "Min(x, y)^2"]
    nugget = draw.choice(["0", "0", "Piecewise((0.1, Eq(x, y)), (0, True))"])
    return q, " + ".join([draw.choice(strict), nugget, square_of(feature()), square_of(feature())])


@pytest.mark.parametrize("seed", [0, 1, 2, *slowly(*range(3, 40))])
def test_random_formulas_give_the_same_errors_by_every_route(seed):
    draw = random.Random(seed)
    (q, text), dim = random_formula(draw), draw.choice([1, 1, 2])
    kernel, n = formula(text, [1, F(1, 3)][:dim]), q * draw.choice([1, 2])
    lattice = kc.Lattice([1, 11][:dim], n, None, draw.random() < 0.3)
    eta, x, y = kernel.eta, kernel.x, kernel.y
    for nodes in lattice, lattice.points:
        exact = ks.lattice(lattice.z, n, None, lattice.tent) if nodes is lattice else nodes
        # The error from its definition, with sympy's values. Only the integrals are shared.
        parts = np.ones(1, object), np.ones(n, object), np.ones((n, n), object)
        for j, gamma in enumerate(kernel.gamma.product):
            column = [sp.Rational(row[j]) for row in exact]
            means = [kernel.embedding.subs(x, t).n(40) for t in column]
            gram = [[eta.xreplace({x: a, y: b}).n(40) for a in column] for b in column]
            own = [kernel.double_integral.n(40)], means, gram
            parts = [p * (1 + gamma * np.array(o)) for p, o in zip(parts, own, strict=True)]
        square = parts[0].sum() - 2 * parts[1].sum() / n + parts[2].sum() / n**2
        assert_error_by_every_route(kernel, nodes, square)
        assert_optimum_by_every_route(kernel, nodes)
