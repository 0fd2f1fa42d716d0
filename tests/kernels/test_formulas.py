"""A user's formula: what is found out about it, what is refused, and what is never run."""

import pickle
from fractions import Fraction as F

import numpy as np
import pytest
import sympy as sp
from helpers import agree, close, lattice_for, slowly
from scipy.special import exprel

import kcub_num as kc
from kcub_num import mp
from kcub_num.kernels._parser import parse

pytestmark = pytest.mark.filterwarnings("ignore:the optimal weights")
BRIDGE = "Min(x, y) - x*y"


def formula(text, gamma=(1,)):
    return kc.FormulaKernel(text, "x", "y", gamma)


def test_symbols_of_any_name_and_text_give_one_kernel():
    s, t = sp.symbols("y x", positive=True)
    kernel = kc.FormulaKernel(sp.Min(s, t) - 1.0 * s * t, s, t, [1])
    assert kc.FormulaKernel(0.3 * sp.Min(s, t), s, t, [1]) == formula("3*Min(x, y)/10")
    assert kernel == formula("min(x, y) − x*y") == pickle.loads(pickle.dumps(kernel))
    assert (kernel.embedding - s * (1 - s) / 2).expand() == 0
    assert kernel.double_integral == sp.Rational(1, 12)


def test_a_periodic_formula_is_solved_by_fft():
    kernel, lattice = (
        formula("2*pi^2*((x-y)^2 - Abs(x-y) + 1/6)", [1, 0.5]),
        lattice_for([1, 1], 512),
    )
    rule = kc.optimal_rule(kernel, lattice)
    assert rule.solver == "fft"
    assert rule.wce == close(kc.optimal_rule(kc.KorobovKernel(1, [1, 0.5]), lattice).wce, 1e-6)


def test_a_semiseparable_formula_is_solved_in_linear_time():
    x = np.random.default_rng(0).random(300)
    rule = mp.optimal_rule(formula("Min(x, y)"), x, 20)
    assert rule.solver == "semiseparable"
    assert agree(rule.wce, mp.optimal_rule(kc.AnchoredKernel([1]), x, 20).wce, 20)


def test_the_zeros_of_a_formula_count_as_one_node():
    assert kc.optimal_rule(formula(BRIDGE), [0, 0.5, 1]).weights == close([0.25, 0.5, 0.25], 1e-14)
    assert list(kc.power_function(formula(BRIDGE), [0, 0.5], [1, 0.25])) == [
        0,
        close(8**-0.5, 1e-12),
    ]


def test_a_kernel_of_finite_rank_has_exact_rules():
    kernel = formula("x*y")
    assert mp.optimal_rule(kernel, [F(1, 3), F(1, 5), 1]).wce == 0
    assert kc.optimal_rule(kernel, [0.25, 0.3, 1]).wce < 1e-15
    assert kc.worst_case_error(kernel, [0.25, 0.75]) == 0
    assert kc.worst_case_error(kernel, [0.25]) == close(0.25, 1e-12)
    assert list(kc.power_function(kernel, [0.5, 0.7], [0.2])) == [0]
    with pytest.raises(ValueError, match="finite rank"):
        kc.design_nodes(kernel, 4)


def test_an_embedding_that_cancels_keeps_its_digits():
    x = np.array([0, 1e-300, 1e-12, 1e-4, 1])
    assert formula("exp(x*y)").mean_embedding(x) == close(1 + exprel(x), 1e-15)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x*y + x/1e9", "not symmetric"),
        ("Abs(x - y)", "not positive definite"),
        ("exp(-Abs(x - y)^2.01)", "not positive definite"),
        ("exp(-(x - y)^2) - 1e-30*cos(200*(x - y))", "not positive definite"),
        ("1/(x + y)", "no finite real value at x = 0, y = 0"),
        ("sqrt(x*y - 1/4)", "no finite real value"),
        ("0", "vanishes"),
        ("1e20*(exp(x*y/1e20) - 1)", "does not cancel"),
        *slowly(("exp(exp(x*y))", "integral of the formula cannot be had")),
    ],
)
def test_what_is_no_kernel_is_refused(text, cause):
    with pytest.raises(ValueError, match=cause):
        formula(text)


def test_a_formula_with_other_symbols_or_functions_is_refused():
    x, y, a = sp.symbols("x y a")
    with pytest.raises(ValueError, match="holds a,"):
        kc.FormulaKernel(a * x * y, x, y, [1])
    with pytest.raises(ValueError, match="airyai cannot be evaluated"):
        kc.FormulaKernel(sp.airyai(x + y), x, y, [1])
    with pytest.raises(TypeError, match="two different"):
        kc.FormulaKernel(x * x, x, x, [1])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("open('made', 'w')", "none of the functions"),
        ("__import__('os').mkdir('made')", "not allowed"),
        ("x.__class__", "not allowed"),
        ("(lambda: x)()", "not allowed"),
        ("[x for x in (1, 2)]", "not allowed"),
        ("exp('x')", "not allowed"),
        ("9**9**9**9", "powers"),
        ("((x + y)**99)**99", "powers"),
        ("exp(x + 1e99*log(2))", "powers"),
        ("E**(1e99*log(2))", "powers"),
        ("(12*x)**0.99999999999", "four decimals"),
        ("exp(99*log(" * 9 + "2*x" + "))" * 9, "too many digits"),
        ("exp(exp(exp(100)))", "no real number"),
        ("1e999999999", "must lie within"),
        ("1/0", "no real number"),
        ("sqrt(-1)", "no real number"),
        ("sin(" * 60 + "x" + ")" * 60, "nested"),
        ("+".join(["x"] * 400), "parts"),
        ("x" + " " * 5000, "characters"),
        ("2x", "for each product"),
        ("", "cannot be read"),
        ("z", "holds z"),
    ],
    ids=lambda text: text[:20],
)
def test_text_is_parsed_and_never_run(text, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(ValueError, match=cause):
        parse(text)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "text", ["Piecewise((x, (x < y) & (y >= 0.1)), (y, Eq(x, y)), (0, True))", "E^-abs(x - y)/3"]
)
def test_sympy_prints_what_the_parser_reads(text):
    assert parse(str(parse(text))) == parse(text)
