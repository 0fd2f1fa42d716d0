import ast
from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
import sympy as sp
from helpers import KINDS, ROOT, SHIFT, close, exactly, gamma_of, reference, reference_gamma

import kcub_num as kc
import kcub_sym as ks

R = sp.Rational
x, y, z, g, h = sp.symbols("x y z g h")
CERTIFIED = reference("coordinate_weights")


@pytest.mark.parametrize("case", CERTIFIED["cases"][::4], ids=lambda c: c["kind"])
def test_certified_values(case):
    nodes = ks.lattice(CERTIFIED["z"], CERTIFIED["n"], exactly(CERTIFIED["shift"]))
    alpha, gamma = case["alpha"], reference_gamma(case)
    rule = ks.optimal_rule(alpha, nodes, gamma)
    squares = {
        "optimal_wce": rule.wce_squared,
        "equal_wce": ks.wce_squared(alpha, nodes, None, gamma),
    }
    squares |= {"w_0": rule.weights[0] ** 2, "K_1_2": ks.kernel(alpha, *nodes[1:3], gamma) ** 2}
    for key, square in squares.items():
        assert abs(square / R(F(case[key])) ** 2 - 1) < 1e-30


@pytest.mark.parametrize("alpha", [1, 2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_agrees_with_the_fast_layer(alpha, kind):
    lattice, gamma = kc.Lattice([1, 3], 7, SHIFT[:2], tent=True), gamma_of(kind, 2)
    kernel, values = kc.SobolevKernel(alpha, gamma), [1, 4, 2, 0, 3, 3, 1]
    gram = np.array(ks.gram(alpha, lattice, gamma), float)
    np.testing.assert_allclose(kernel.gram(lattice), gram, rtol=1e-14)
    exact, fast = ks.optimal_rule(alpha, lattice, gamma), kc.optimal_rule(kernel, lattice)
    np.testing.assert_allclose(fast.weights, np.array(exact.weights, float), rtol=1e-8)
    assert fast.wce**2 == close(float(exact.wce_squared), 1e-9)
    expected = float(ks.interpolant(alpha, lattice, values, [R(1, 4), 1], gamma))
    assert kc.interpolate(kernel, lattice, values)([[0.25, 1]])[0] == close(expected, 1e-8)


@pytest.mark.parametrize(
    "gamma",
    [
        g,
        [g, h],
        [2 - g, g**2],
        [1 / g, 1],
        [sp.sqrt(2), g],
        [sp.sqrt(2), 1],
        [1 / sp.pi**2, 1],
        ks.POD([1, g, h], [1, z]),
        ks.SPOD([1, 1, g, 6, 24], [[1, h], [h, 0]]),
        ks.SubsetWeights({(0,): g, (1,): h}, 2),
    ],
    ids=str,
)
@pytest.mark.parametrize("normalize", [False, True])
def test_symbolic_gammas_solve_the_system(gamma, normalize):
    nodes = [(0, 0), (0, R(1, 2)), (R(1, 3), 0), (R(1, 3), R(1, 2)), (0, 0)]
    rule = ks.optimal_rule(1, nodes, gamma, normalize=normalize)
    at = {g: R(3, 7), h: R(5, 2), z: 4}
    weights = sp.Matrix(rule.weights).subs(at)
    rows = sp.Matrix([[ks.kernel(1, a, b, gamma) for a in nodes] for b in nodes]).subs(at) * weights
    square = rule.wce_squared.subs(at)
    residuals = [row - 1 - int(normalize) * square for row in rows]
    residuals.append(sum(weights) - 1 + int(not normalize) * square)
    assert max(abs(r.n(60, chop=1e-50)) for r in residuals) == 0
    assert rule.weights[0] == rule.weights[4]


def test_zero_gammas_and_copies():
    assert ks.optimal_rule(2, [0, R(1, 2), 1], 0) == ks.Rule(
        ((0,), (R(1, 2),), (1,)), (R(1, 3),) * 3, 0
    )
    with pytest.raises(ValueError, match="node 1 repeats"):
        ks.interpolant(1, [0, 0], [1, 2], x)


def test_interpolant_of_symbolic_values():
    f = ks.interpolant(2, [0, R(1, 3), 1], [g, sp.E, g / 2 + 1], x)
    assert [sp.expand(f.subs(x, t)) for t in (0, R(1, 3), 1)] == [g, sp.E, g / 2 + 1]


@pytest.mark.parametrize(
    ("alpha", "f", "expected"),
    [
        (1, x, R(5, 4)),
        (2, x**2, R(1, 9) + 1 + 4),
        (1, abs(x - R(1, 2)), R(17, 16)),
        (1, sp.Max(2 * x - 1, 0), R(1, 16) + 2),
        (1, sp.Min(x, 1 - x, R(1, 4)), R(9, 256) + R(1, 2)),
        (2, sp.Piecewise((0, x < R(1, 2)), ((x - R(1, 2)) ** 2, True)), R(1, 576) + R(1, 16) + 2),
        (1, x * sp.Heaviside(x + 1) + abs(x - 2), 4),
        (1, sp.exp(x), (sp.E - 1) ** 2 + (sp.E**2 - 1) / 2),
    ],
)
def test_norms(alpha, f, expected):
    assert sp.expand(ks.inner_product(alpha, f, f, x) - expected) == 0


def test_two_symbolic_breakpoints_give_cases():
    product = ks.inner_product(2, ks.kernel(2, x, y), ks.kernel(2, x, z), x)
    for a, b in (R(1, 5), R(2, 3)), (R(2, 3), R(1, 5)):
        assert product.subs({y: a, z: b}) == ks.kernel(2, a, b)


@pytest.mark.parametrize("tent", [False, True])
def test_shift_average_against_quadrature(tent):
    shifts = (np.arange(2000) + 0.5) / 2000
    points = [kc.Lattice([3], 10, [d], tent).points[[0, 1, 3]] for d in shifts]
    mean = np.mean([kc.SobolevKernel(2, [1]).gram(p)[0] for p in points], axis=0) - 1
    expected = [float(ks.shift_average(2, R(t, 10), tent=tent)) for t in (0, 3, 9)]
    np.testing.assert_allclose(mean, expected, atol=2e-7)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ks.kernel(1, 0.1, 0), r"write sympy.Rational\(1, 10\)"),
        (lambda: ks.kernel(1, 0, 0, 1 / 3), r"write sympy.Rational\(1, 3\)"),
        (lambda: ks.kernel(1, 0, 0, 2.0 * g), "write 2"),
        (lambda: ks.kernel(1, mpmath.mpf(0.5), 0), r"Rational\(1, 2\)"),
        (lambda: ks.optimal_rule(1, np.array([0.25])), r"Rational\(1, 4\)"),
        (lambda: ks.kernel(1, "1/2", 0), "not '1/2'"),
        (lambda: ks.inner_product(1, "x", x, x), "not 'x'"),
        (lambda: ks.kernel(1, 2, 0), "outside"),
        (lambda: ks.kernel(0, 0, 0), "at least 1"),
        (lambda: ks.kernel(1, [0, 0], [0]), "coordinates"),
        (lambda: ks.kernel(1, 0, 0, -1), "negative"),
        (lambda: ks.kernel(1, 0, 0, [1, 1]), "s = 2"),
        (lambda: ks.optimal_rule(1, [x]), "rational"),
        (lambda: ks.optimal_rule(1, []), "shape"),
        (lambda: ks.optimal_rule(1, kc.Lattice([1], 10**9)), "kcub_num.mp"),
        (lambda: ks.optimal_rule(1, ks.lattice([1, 3, 5], 32), [g, h, z]), "kcub_num.mp"),
        (lambda: ks.closed_form_rule([1, x, 0]), "increasing"),
        (lambda: ks.inner_product(2, abs(2 * x - 1), x, x), "order 1 jumps"),
        (lambda: ks.inner_product(1, sp.sqrt(x), sp.sqrt(x), x), "diverges"),
        (lambda: ks.inner_product(1, abs(x - y), 1, [x, y]), "boxes"),
        (lambda: ks.inner_product(1, y, y, [x, y], [1, 0]), "gamma 0"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def test_layers_stay_apart_and_no_text_is_evaluated():
    for path in ROOT.glob("kcub_*/**/*.py"):
        package, place = path.relative_to(ROOT).parts[:2]
        tree = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        imports = [a.name for node in tree if isinstance(node, ast.Import) for a in node.names]
        imports += [node.module for node in tree if isinstance(node, ast.ImportFrom)]
        other = {"kcub_sym": "kcub_num", "kcub_num": "kcub_sym"}[package]
        may_cross = place == "cli" or path.match("kernels/_derivation.py")
        assert may_cross or not any(name.startswith(other) for name in imports), path
        called = {ast.unparse(n.func).rpartition(".")[2] for n in tree if isinstance(n, ast.Call)}
        assert not called & {"eval", "exec", "sympify", "parse_expr", "S"}, path
        assert place == "cli" or path.name == "_notice.py" or "print" not in called, path
