from concurrent.futures import ThreadPoolExecutor
from fractions import Fraction as F

import flint
import mpmath
import numpy as np
import pytest
from helpers import KINDS, SHIFT, agree, exactly, gamma_of, reference, reference_gamma
from hypothesis import given
from hypothesis import strategies as st

import kcub_num as kc
import kcub_sym as ks
from kcub_num import mp
from kcub_num.fixedpoint import _limbs
from kcub_num.support._checks import exact

TENT, WEIGHTS = reference("tent_lattice_wce"), reference("coordinate_weights")
H2, H4 = kc.SobolevKernel(2, [1, 1]), kc.SobolevKernel(4, [1, 1])


def tent_lattice(n):
    return kc.Lattice(TENT["z"], n, exactly(TENT["shift"]), tent=True)


@pytest.mark.parametrize("row", TENT["rows"], ids=lambda row: str(row["n"]))
def test_figure_2_to_30_digits(row):
    lattice = tent_lattice(row["n"])
    rule = mp.optimal_rule(H2, lattice, digits=30)
    assert agree(rule.wce, row["optimal_in_H2"], 30)
    assert agree(mp.worst_case_error(H2, lattice), row["equal_in_H2"], 30)
    assert agree(mp.worst_case_error(H4, lattice), row["equal_in_H4"], 30)
    assert agree(mp.worst_case_error(H4, lattice, rule.weights), row["H2_optimal_in_H4"], 30)


@pytest.mark.parametrize("case", WEIGHTS["cases"], ids=lambda c: f"{c['kind']}-{c['alpha']}")
def test_certified_coordinate_weights(case):
    lattice = kc.Lattice(WEIGHTS["z"], WEIGHTS["n"], exactly(WEIGHTS["shift"]))
    kernel = kc.SobolevKernel(case["alpha"], reference_gamma(case))
    rule = mp.optimal_rule(kernel, lattice)
    assert agree(rule.wce, case["optimal_wce"], 30)
    assert agree(rule.weights[0], case["w_0"], 30)


@pytest.mark.parametrize(("alpha", "digits"), [(1, 1), (2, 15), (3, 100), (20, 40), (2, 1000)])
def test_any_number_of_digits_against_the_exact_layer(alpha, digits):
    lattice, gamma = kc.Lattice([1, 7], 37, SHIFT[:2]), gamma_of("SPOD", 2)
    rule = mp.optimal_rule(kc.SobolevKernel(alpha, gamma), lattice, digits)
    truth = ks.optimal_rule(alpha, lattice, gamma)
    assert agree(exact(rule.wce, "") ** 2, truth.wce_squared, digits)
    assert all(agree(a, b, digits) for a, b in zip(rule.weights, truth.weights, strict=True))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("normalize", [False, True])
def test_the_fast_path_equals_the_reference(kind, normalize):
    kernel = kc.SobolevKernel(2, gamma_of(kind, 12))
    nodes = np.random.default_rng(3).random((12, 12))
    fast, plain = (
        mp.optimal_rule(kernel, nodes, 40, normalize, solver=s) for s in ("auto", "reference")
    )
    assert plain.solver == "reference" != fast.solver
    assert all(map(agree, [fast.wce, *fast.weights], [plain.wce, *plain.weights], [40] * 13))


def test_pruned_pod_gammas_against_all_terms():
    kernel, nodes = (
        kc.SobolevKernel(1, gamma_of("POD", 60)),
        np.random.default_rng(0).random((5, 60)),
    )
    assert agree(mp.worst_case_error(kernel, nodes), mp.enclose_error(kernel, nodes).lower, 30)


@pytest.mark.parametrize("gamma", [F(1, 10**400), F(10**400)])
def test_gammas_outside_float64(gamma):
    lattice = kc.Lattice([1, 3], 7, SHIFT[:2])
    rule = mp.optimal_rule(kc.SobolevKernel(1, [gamma, gamma]), lattice)
    assert agree(exact(rule.wce, "") ** 2, ks.optimal_rule(1, lattice, gamma).wce_squared, 30)


def test_zero_gammas():
    kernel = kc.SobolevKernel(2, [0])
    rule = mp.optimal_rule(kernel, [0, 0.5, 1])
    assert rule.wce == mp.worst_case_error(kernel, [0, 0.5, 1]) == 0
    assert agree(rule.weights[1], F(1, 3), 30)
    assert mp.enclose_optimal_error(kernel, [0, 0.5, 1]) == (0, 0)


def test_enclosures_hold_the_exact_value():
    lattice, weights = tent_lattice(24), [F(k, 280) for k in range(24)]
    pairs = [
        (mp.enclose_optimal_error(H4, lattice, 40), ks.optimal_rule(4, lattice).wce_squared),
        (mp.enclose_error(H4, lattice, weights, 40), ks.wce_squared(4, lattice, weights)),
        (
            mp.enclose_optimal_error(H4, lattice, 40, normalize=True),
            ks.optimal_rule(4, lattice, normalize=True).wce_squared,
        ),
    ]
    for (lower, upper), square in pairs:
        assert exact(lower, "") ** 2 < exact(square, "") < exact(upper, "") ** 2
        assert agree(lower, upper, 40)


def test_global_precision_is_neither_used_nor_changed():
    def stop(label, done, total):
        raise KeyboardInterrupt

    before, lattice = flint.ctx.prec, tent_lattice(8)
    with mpmath.workdps(5):
        for function in mp.optimal_rule, mp.worst_case_error, mp.enclose_optimal_error:
            with kc.report_progress(stop), pytest.raises(KeyboardInterrupt):
                function(H2, lattice)
            assert (mpmath.mp.dps, flint.ctx.prec) == (5, before)
        with ThreadPoolExecutor(3) as pool:
            rules = list(pool.map(lambda d: mp.optimal_rule(H2, lattice, d), [30, 60, 40]))
        total = rules[0].apply([1] * 8)
        assert mpmath.mp.dps == 5
    assert all(agree(rule.wce, TENT["rows"][1]["optimal_in_H2"], 30) for rule in rules)
    assert agree(total, 1 - exact(rules[1].wce, "") ** 2, 30)


def test_values_go_in_and_come_out_as_mpmath_numbers(tmp_path):
    with mpmath.workdps(60):
        nodes = mpmath.matrix([[1 / mpmath.pi], [1 / mpmath.e], [mpmath.mpf(2) / 3]])
    rule = mp.optimal_rule(kc.SobolevKernel(1, [1]), nodes, 50, normalize=True)
    x = [exact(v, "") for v in nodes]
    assert agree(rule.weights[0], (x[0] + x[1]) / 2, 50)
    assert agree(rule.nodes[1, 0], x[1], 50)
    assert all(type(value) is mpmath.mpf for value in [rule.wce, *rule.weights])
    assert agree(rule.apply(np.full((3, 2), 1j))[1].imag, 1, 50)
    rule.save(tmp_path / "rule.csv")
    assert agree((tmp_path / "rule.csv").read_text().split()[1].split(",")[1], rule.weights[0], 49)


def test_custom_kernels():
    def embedding(x):
        return (2 - np.exp(-x) - np.exp(x - 1)).prod(-1)

    def make(**options):
        return kc.CustomKernel(
            lambda x, y: np.exp(-abs(x - y).sum(-1)),
            embedding,
            lambda one: 2 / np.exp(one),
            **options,
        )

    with mpmath.workdps(50):
        expected = mpmath.sqrt(2 / mpmath.e - (2 - 2 * mpmath.exp(-0.5)) ** 2)
    assert agree(mp.optimal_rule(make(multiprecision=True), [0.5], 40).wce, expected, 40)
    with pytest.raises(ValueError, match="multiprecision=True"):
        mp.optimal_rule(make(), [0.5])
    close_pair = [F(1, 2), F(1, 2) + F(1, 10**30)]
    rule = kc.optimal_rule(make(multiprecision=True), close_pair)
    assert rule.solver == "mp"
    assert agree(rule.wce, expected, 12)


def test_the_caps_are_refused_clearly():
    with pytest.raises(ValueError, match="at most 1000"):
        mp.optimal_rule(H2, tent_lattice(4), digits=1001)
    with pytest.raises(kc.PrecisionError, match="cap of 8192 bits"):
        mp.optimal_rule(H2, [[0, 0], [F(1, 10**2000), 0]])
    with pytest.raises(ValueError, match="shape"):
        mp.worst_case_error(H2, tent_lattice(4), [1])


@given(st.integers(1, 9), st.integers(0, 10**6))
def test_limb_products_are_exact(count, seed):
    rng, inner = np.random.default_rng(seed), 1500
    limbs = rng.choice([-(2.0**21), 2.0**21 - 1, 12345], (2, count, inner), p=[0.8, 0.1, 0.1])
    left, right = map(_limbs.join, limbs)
    assert np.array_equal(_limbs.split(left, count), limbs[0])
    product = _limbs.matmul(limbs[0][:, None], limbs[1][:, :, None], 2 * count - 1)
    assert _limbs.join(_limbs.carry(product))[0, 0] == left.dot(right)
