import itertools
import math
from fractions import Fraction as F

import numpy as np
import pytest
import sympy as sp
from helpers import KINDS, close, gamma_of, published, slowly, subset_gamma

import kcub_num as kc
import kcub_sym as ks
from kcub_num.construction._criterion import problem_of

P2 = 2 * math.pi**2  # LatNet Builder's weight g is our γ / (2π²)


def omega_for(tent):
    return problem_of([1], tent)[1]


def exact_square(z, n, gamma, tent=False):
    """e² of the first len(z) coordinates, as the sum over subsets."""
    coefficients = omega_for(tent).coefficients
    scale = 360 * n**5
    omega = [
        int(scale * sum(c * F(min(r, n - r), n) ** p for p, c in enumerate(coefficients)))
        for r in range(n)
    ]
    columns = [np.array(omega, dtype=object)[np.arange(n) * c % n] for c in z]
    subsets = (
        u for size in range(1, len(z) + 1) for u in itertools.combinations(range(len(z)), size)
    )
    return sum(
        subset_gamma(gamma, u) * F(math.prod(columns[j] for j in u).sum(), n * scale ** len(u))
        for u in subsets
    )


def candidates(n):
    return [c for c in range(1, max(n // 2, 1) + 1) if math.gcd(c, n) == 1]


@pytest.mark.parametrize("n", [1, 2, 3, 4, 8, 12, 27, 50, 61, 64, *slowly(105, 120, 227)])
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("tent", [False, True])
def test_each_step_is_the_smallest_exact_minimiser(n, kind, tent):
    gamma = gamma_of(kind, 4)
    if kind == "subsets":
        gamma = kc.SubsetWeights({(0, 1): 1, (1, 2): F(1, 2), (0, 2, 3): 2, (3,): 1}, 4)
    z = kc.cbc(n, gamma, tent=tent).z.tolist()
    for d in range(4):
        assert z[d] == min(candidates(n), key=lambda c: exact_square([*z[:d], c], n, gamma, tent))
    square = exact_square(z, n, gamma, tent)
    assert kc.shift_averaged_error(z, n, gamma, tent=tent) ** 2 == close(float(square), 1e-9)


@pytest.mark.parametrize("kind", KINDS[:3])
@pytest.mark.parametrize("tent", [False, True])
@pytest.mark.slow
def test_each_embedded_step_minimises_the_worst_ratio(kind, tent):
    gamma, ns = gamma_of(kind, 4), [8, 16, 32, 64, 128]
    z = kc.cbc(128, gamma, n_min=8, tent=tent).z.tolist()
    alone = {n: kc.cbc(n, gamma, tent=tent).z.tolist() for n in ns}
    for d in range(1, 4):
        best = {n: exact_square(alone[n][: d + 1], n, gamma, tent) for n in ns}
        worst = {
            c: max(exact_square([*z[:d], c], n, gamma, tent) / best[n] for n in ns)
            for c in candidates(128)
        }
        assert z[d] == min(worst, key=worst.get)


def test_the_criteria_are_the_shift_averages_of_the_exact_layer():
    for t in F(0), F(1, 7), F(2, 5), F(1, 2), F(1, 3), F(1, 9):
        for criterion, derived in (
            (omega_for(False), ks.shift_average(1, t)),
            (omega_for(True), ks.shift_average(2, t, tent=True)),
        ):
            assert (
                sp.Rational(sum(c * t**p for p, c in enumerate(criterion.coefficients))) == derived
            )


def test_latnet_builders_merits():
    assert kc.shift_averaged_error([1, 75], 256, [0.7 * P2] * 2) ** 2 == close(0.00123717, 5e-6)
    for z in kc.cbc(256, [0.7 * P2] * 3), [1, 75, 23], [1, 99, 27]:
        assert kc.shift_averaged_error(z, 256, [0.7 * P2] * 3) ** 2 == close(0.0239383, 5e-6)
    gamma = [0.1 * P2] * 100
    assert kc.shift_averaged_error(kc.cbc(2**16, gamma), 2**16, gamma) ** 2 == close(
        3.43232e7, 1e-4
    )


def test_latnet_builders_vector():
    vector = kc.read_generating_vector(published("latnet_ordinary.txt"))
    assert kc.shift_averaged_error(vector, 2**16, [0.1 * P2] * 100) ** 2 == close(3.43232e7, 2e-6)


@pytest.mark.slow
def test_tiny_errors_keep_their_digits():
    assert kc.shift_averaged_error([1], 2**22, [6]) == close(2.0**-22, 1e-14)
    z, n = [1, 10946], 28657
    square = exact_square(z, n, [1, 1], tent=True)
    assert kc.shift_averaged_error(z, n, [1, 1], tent=True) ** 2 == close(float(square), 1e-7)


FACTORIALS = [math.factorial(m) for m in range(2001)]
DECAY = [F(1, j * j) for j in range(1, 1001)]


@pytest.mark.parametrize(
    "gamma",
    [
        [10] * 1000,
        kc.POD([f * f for f in FACTORIALS[:1001]], DECAY),
        kc.POD(FACTORIALS[:1001], [F(1, 50)] * 1000),
        kc.SPOD(FACTORIALS, [[g / 4, g * g / 8] for g in DECAY]),
    ],
    ids=["product", "POD", "flat POD", "SPOD"],
)
@pytest.mark.slow
def test_a_thousand_dimensions(gamma):
    for n_min in None, 16:
        z = kc.cbc(64, gamma, n_min).z
        assert len(set(z[-100:])) > 4
        error = kc.shift_averaged_error(z, 64, gamma)
        assert 0 < error <= kc.shift_averaged_error([1] * 1000, 64, gamma)


def test_scaling_the_orders_against_the_gammas_changes_nothing():
    huge = 10**500
    scaled = kc.POD([FACTORIALS[m] * huge**m for m in range(7)], [g / huge for g in DECAY[:6]])
    assert kc.cbc(1021, scaled) == kc.cbc(1021, gamma_of("POD", 6))


def test_a_zero_gamma_still_gets_a_sensible_component():
    assert kc.cbc(89, [1, 0]).z.tolist() == kc.cbc(89, [1, 1]).z.tolist() == [1, 34]
    assert kc.shift_averaged_error(kc.cbc(64, [0, 0], 4), 64, [0, 0]) == 0


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: kc.cbc(96, [1], n_min=2), "powers of two"),
        (lambda: kc.cbc(64, [1], n_min=128), "at most 64"),
        (lambda: kc.cbc(0, [1]), "at least 1"),
        (lambda: kc.shift_averaged_error([1, 3], 8, [1]), "2 components"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


def test_commands_build_their_own_vector(kcub):
    gamma = gamma_of("product", 3)
    built = kcub.json("cbc --n 256 --n-min 16 --dim 3 --decay 2 --tent --out z.txt")
    assert kc.read_generating_vector("z.txt") == kc.cbc(256, gamma, 16, tent=True)
    assert built["shift_averaged_error"] == kc.shift_averaged_error(
        built["z"], 256, gamma, tent=True
    )
    z = kc.cbc(100, gamma).z.tolist()
    assert kcub.json("rule --n 100 --dim 3 --decay 2")["z"] == z
    assert kcub.json("study --n 50,100 --dim 3 --decay 2")["runs"][1]["z"] == z
