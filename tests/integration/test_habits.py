"""What a user of SciPy and pandas tries first."""

import math

import mpmath
import numpy as np
import pandas as pd
import pytest
import sympy
from scipy import stats

import kcub_num as kc
from kcub_num import mp


def test_args_a_float_for_n_and_float_of_the_result():
    result = kc.integrate(lambda x, p, c: c * x[:, 0] ** p, 0, 1, n=1e2, rng=0, args=(2, 6))
    assert float(result) == pytest.approx(2) and result.n_evals == 100
    assert float(kc.integrate(lambda x, p: x[:, 0] ** p, 0, 1, 64, args=3)) == pytest.approx(1 / 4)
    with pytest.raises(TypeError, match="estimate"):
        float(kc.integrate(lambda x: x, [0, 0], 1, 32))
    with pytest.raises((TypeError, ValueError), match="n must"):
        kc.integrate(np.exp, 0, 1, n=100.5)


@pytest.mark.parametrize(
    ("f", "b", "args", "exact"),
    [
        (math.sin, math.pi, (), 2),
        (lambda x: math.exp(-x), np.inf, (), 1),
        (lambda x, y: x * math.cos(y), [1, math.pi / 2], (), 1 / 2),
        (lambda x, y, c: c * x * y, [1, 1], (4,), 1),
    ],
)
def test_the_advice_for_a_function_of_plain_numbers_works(f, b, args, exact):
    with pytest.raises(TypeError, match="vectorized=False"):
        kc.integrate(f, 0, b, 128, rng=0, args=args)
    result = kc.integrate(f, 0, b, 128, rng=0, args=args, vectorized=False)
    assert float(result) == pytest.approx(exact, rel=1e-6)


@pytest.mark.parametrize(
    ("f", "exact"),
    [
        (mpmath.expj, math.sin(1) + (1 - math.cos(1)) * 1j),
        (lambda x: sympy.I * x, 0.5j),
        (lambda x: [mpmath.mpf(x), np.complex128(1j * x)], [0.5, 0.5j]),
        (mpmath.mpc, 0.5 + 0j),
        (mpmath.exp, math.e - 1),
    ],
)
def test_numbers_of_other_libraries_stay_real_or_complex(f, exact):
    result = kc.integrate(lambda x: f(x[0]), 0, 1, 32, 0, vectorized=False)
    assert result.estimate == pytest.approx(exact, abs=1e-6)
    assert np.iscomplexobj(result.estimate) == np.iscomplexobj(exact)


def test_forgotten_args_are_named():
    with pytest.raises(TypeError, match=r"needs 2 arguments.*args="):
        kc.integrate(lambda x, c: c * x[:, 0], 0, 1)


def test_a_generating_vector_makes_a_lattice():
    vector = kc.cbc(64, [1, 1, 1])
    assert np.array_equal(kc.Lattice(vector, 64).points, vector.lattice(64).points)


@pytest.mark.parametrize("printed", ["kernel", "grid", "surrogate"])
def test_a_printed_method_is_explained(printed):
    with pytest.raises(ValueError, match="Ask for 'auto'"):
        kc.integrate(np.exp, 0, 1, method=printed)


def test_a_printed_solver_is_explained():
    with pytest.raises(ValueError, match="Ask for 'auto'"):
        kc.optimal_rule(KERNEL, X, solver="mp-ridge")


X, KERNEL = np.random.default_rng(0).random((20, 2)), kc.SobolevKernel(1, [1, 1])
Y = np.exp(X[:, 0]) + X[:, 1]
TAKERS = {
    "samples": lambda x, y: kc.integrate_samples(x, y).estimate,
    "measure": lambda x, y: kc.integrate_samples(x, y, measure=[stats.uniform()] * 2).estimate,
    "fit": lambda x, y: kc.fit(x, y)(x),
    "rule": lambda x, y: kc.optimal_rule(KERNEL, x).apply(y),
    "error": lambda x, y: kc.worst_case_error(KERNEL, x, y / y.sum()),
    "interpolant": lambda x, y: kc.interpolate(KERNEL, x, y)(x),
    "mp rule": lambda x, y: float(mp.optimal_rule(KERNEL, x, digits=10).apply(y)),
    "mp error": lambda x, y: float(mp.worst_case_error(KERNEL, x, y, digits=10)),
    "mp interpolant": lambda x, y: float(mp.interpolate(KERNEL, x, y, digits=10)(x)[3]),
    "kernel": lambda x, y: KERNEL(x, x),
    "gram": lambda x, y: KERNEL.gram(x),
}


@pytest.mark.parametrize("dtype", ["float64", "Float64"])
@pytest.mark.parametrize("taker", TAKERS)
def test_a_pandas_table_is_an_array_of_nodes(taker, dtype):
    index = range(119, 99, -1)
    table = pd.DataFrame(X, index, ["a", "b"], dtype), pd.Series(Y, index, dtype)
    assert TAKERS[taker](*table) == pytest.approx(TAKERS[taker](X, Y), rel=1e-9)
