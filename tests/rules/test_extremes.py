"""Six digits at the extremes too, or a PrecisionError; and messages that name the true cause."""

import math
import random
import warnings
from fractions import Fraction as F

import numpy as np
import pytest
from helpers import agree, close, slowly

import kcub_num as kc
import kcub_sym as ks
from kcub_num import mp, studies

pytestmark = pytest.mark.filterwarnings(
    "ignore:the (optimal weights|sparse grid ends|weights are so)"
)
H1 = kc.SobolevKernel(1, [1])


def test_an_error_whose_square_is_below_float64():
    kernel, x = kc.DiscrepancyKernel("L2-star", 800), np.random.default_rng(0).random((5, 800))
    assert kc.optimal_rule(kernel, x[:4]).wce == close(3.0**-400, 1e-6)
    # The other nodes explain next to nothing at the last, so P² is K(x, x).
    assert kc.power_function(kernel, x[:4], x[4:]) == close([np.sqrt(1 - x[4]).prod()], 1e-6)


def test_short_lengths_leave_a_tiny_error_or_a_clear_refusal():
    kernel = kc.GaussianKernel([1e-100] * 4)  # each axis has ‖h‖² = √(2π) ℓ
    for rule in kc.optimal_rule(kernel, [[0.5] * 4]), kc.sparse_grid(kernel, 5):
        assert rule.wce == close(2 * math.pi * 1e-200, 1e-6)
    with pytest.raises(kc.PrecisionError, match="about 1e-349, which is outside the range"):
        kc.sparse_grid(kc.GaussianKernel([1e-100] * 7), 1)


def test_a_diagonal_that_cancels():
    assert kc.worst_case_error(kc.CosineKernel(30, [1e20]), [0.5], [0.5]) == close(6.604399, 1e-7)
    assert kc.worst_case_error(kc.CosineKernel(30, [1]), [0.5]) == close(2**-29.5, 1e-6)
    anchored, gap = kc.AnchoredKernel([1e20], F(1, 10)), F(0.1) - F(1, 10)
    assert kc.power_function(anchored, [F(1, 10)], [0.1 + 2**-56]) == close(
        [math.sqrt(1e20 * (gap + F(1, 2**56)))], 1e-6
    )


@pytest.mark.parametrize(
    ("kernel", "error"),
    [
        (kc.GaussianKernel([1e-15]), 0.684191),
        (kc.MaternKernel(0.5, [1e-15]), math.sqrt((3 + 2 / math.e) / 9)),
        (kc.FormulaKernel("exp(-1e15*Abs(x - y))", "x", "y", [1]), math.sqrt((3 + 2 / math.e) / 9)),
    ],
)
def test_exact_nodes_are_not_rounded_where_that_shows(kernel, error):
    lattice = kc.Lattice([1], 3, [2.5e-16], True)  # two of its nodes are 1e-15 apart
    assert kc.worst_case_error(kernel, lattice) == close(error, 1e-6)


def test_the_power_function_at_a_rounded_node():
    lattice = kc.Lattice([1], 3)
    assert not kc.power_function(kc.MaternKernel(0.5, [0.01]), lattice, lattice.points).any()
    gap = float(F(1, 3) - F(1 / 3)) / 1e-15  # the other nodes are too far away to matter
    assert kc.power_function(kc.GaussianKernel([1e-15]), lattice, [1 / 3]) == close(
        [math.sqrt(-math.expm1(-(gap**2)))], 1e-6
    )


def test_huge_weights_still_sum_to_one():
    kernel, x = kc.GaussianKernel([0.1]), [0, 1e-9, 2e-9, 0.7]
    rule = kc.optimal_rule(kernel, x, normalize=True)
    assert math.fsum(rule.weights) == close(1, 1e-15)
    assert agree(rule.wce, mp.enclose_error(kernel, x, rule.weights).lower, 6)


def test_a_sparse_grids_error_counts_the_rounding_of_its_sum():
    rule = kc.sparse_grid(kc.GaussianKernel([1, 1]), 100, normalize=True)
    assert rule.wce == close(6.352850e-15, 1e-6)


@pytest.mark.parametrize(
    ("kernel", "n"),
    [
        (kc.GaussianKernel([1e30], "normal"), 1),
        (kc.CosineKernel(64, [1e20]), 5),
        *slowly((kc.CosineKernel(64, [1] * 4), 50), (kc.KorobovKernel(64, [1e-40] * 2), 50)),
    ],
)
def test_sparse_grids_with_errors_far_below_the_weights_rounding(kernel, n):
    rule = kc.sparse_grid(kernel, n)
    assert agree(rule.wce, mp.enclose_error(kernel, rule.nodes, rule.weights, 9).lower, 6)


def extreme_problem(draw):
    """A kernel with extreme parameters, and nodes that crowd about its special points."""
    dim, alpha = draw.choice([1, 1, 2, 3]), draw.choice([1, 2, 8, 30])
    gamma = [draw.choice([1, 1e-20, 1e20, 1e-150, 1e150]) for _ in range(dim)]
    lengths = [draw.choice([1, 1e-3, 1e-9, 1e-15, 1e-40, 1e4, 1e9]) for _ in range(dim)]
    measure = draw.choice(["uniform", "normal"])
    kernels = [
        kc.KorobovKernel(alpha, gamma),
        kc.CosineKernel(alpha, gamma),
        kc.AnchoredKernel(gamma, F(1, 10)),
        kc.GaussianKernel(lengths, measure),
        kc.MaternKernel(draw.choice([0.5, 2.5]), lengths, measure),
        kc.DiscrepancyKernel("L2-star", dim),
        kc.FormulaKernel("Min(x, y) - x*y", "x", "y", gamma),
    ]

    def coordinate():
        centre = draw.choice([0, 1, F(1, 2), F(1, 10), F(draw.random())])
        return abs(centre - F(1, 10 ** draw.choice([3, 9, 15, 17, 30])))

    exact = np.array([[coordinate() for _ in range(dim)] for _ in range(draw.choice([2, 3, 6]))])
    return draw.choice(kernels), draw.choice([exact, exact.astype(float)])


@pytest.mark.parametrize("seed", [*range(12), *slowly(*range(12, 150))])
def test_extreme_problems_against_enclosures(seed):
    kernel, x = extreme_problem(random.Random(seed))
    assert agree(kc.worst_case_error(kernel, x), mp.enclose_error(kernel, x, None, 9).lower, 6)
    rule = kc.optimal_rule(kernel, x, normalize=seed % 2 == 0)
    assert agree(rule.wce, mp.enclose_error(kernel, x, rule.weights, 9).lower, 6)
    (fast,), (precise,) = (layer.power_function(kernel, x[1:], x[:1]) for layer in (kc, mp))
    assert agree(fast, precise, 6)


@pytest.mark.parametrize(
    "call",
    [
        lambda x: kc.power_function(H1, [0.5], x),
        lambda x: mp.power_function(H1, [0.5], x),
        lambda x: kc.interpolate(H1, [0.5], [1])(x),
        lambda x: mp.interpolate(H1, [0.5], [1])(x),
        lambda x: H1(x, [0.5]),
    ],
)
@pytest.mark.parametrize(
    ("x", "cause"),
    [([2], r"^x\[0, 0\] = 2"), ([np.nan], r"^x\[0\] is nan"), ([[0, 0]], "^the points x have")],
)
def test_a_bad_point_is_called_x(call, x, cause):
    with pytest.raises(ValueError, match=cause):
        call(x)


@pytest.mark.parametrize(
    "call",
    [
        lambda flag: kc.optimal_rule(H1, [0.5], flag),
        lambda flag: mp.optimal_rule(H1, [0.5], 30, flag),
        lambda flag: mp.enclose_optimal_error(H1, [0.5], 30, flag),
        lambda flag: kc.sparse_grid(H1, 3, flag),
        lambda flag: mp.sparse_grid(H1, 3, normalize=flag),
        lambda flag: kc.integrate(np.exp, 0, 1, 8, rng=0, vectorized=flag),
        lambda flag: kc.cbc(4, [1], tent=flag),
        lambda flag: kc.sobol_net(2, 1, scramble=flag),
        lambda flag: studies.wce_study(H1, [2, 4], normalize=flag),
        lambda flag: ks.optimal_rule(1, [0], normalize=flag),
    ],
)
def test_a_flag_that_is_no_truth_value_earns_a_warning(call):
    for flag in 30, "no":
        with pytest.warns(UserWarning, match="should be True or False") as caught:
            call(flag)
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        for flag in True, 0, np.True_:
            call(flag)
