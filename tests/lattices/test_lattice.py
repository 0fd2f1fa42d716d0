from fractions import Fraction as F

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import kcub_num as kc
from kcub_num.lattices._nodes import as_nodes


def exact_point(k, z, n, shift, tent):
    x = (F(k * z, n) + shift) % 1
    return 1 - abs(2 * x - 1) if tent else x


@given(
    st.integers(-50, 10**20),
    st.integers(1, 40),
    st.fractions(-2, 2, max_denominator=90),
    st.booleans(),
)
def test_points_ranks_and_fractions_follow_the_definition(z, n, shift, tent):
    lattice = kc.Lattice([z], n, [shift], tent)
    expected = [exact_point(k, z, n, shift, tent) for k in range(n)]
    np.testing.assert_allclose(lattice.points[:, 0], np.array(expected, float), rtol=5e-16)
    nodes = as_nodes(lattice)
    assert nodes.fractions(0).tolist() == expected
    ranks, values = nodes.ranks(0), np.array(expected, dtype=object)
    assert np.array_equal(ranks[:, None] < ranks, values[:, None] < values)


def test_int32_input_does_not_overflow():
    lattice = kc.Lattice(np.array([1, 2**31 - 1], np.int32), np.int32(2**17 - 1))
    assert lattice.points[-1, 1] == (2**17 - 2) * (2**31 - 1) % (2**17 - 1) / (2**17 - 1)


@pytest.mark.parametrize("n", [2**32 + 15, 2**61 - 1, 2**89 - 1])
def test_slices_of_huge_lattices(n):
    z = n * 618 // 1000
    lattice = kc.Lattice([z], n, [F(1, 3)], tent=True)
    expected = [float(exact_point(k, z, n, F(1, 3), True)) for k in range(n - 1, n - 20, -3)]
    np.testing.assert_allclose(lattice[-1:-20:-3][:, 0], expected, rtol=1e-15)
    assert lattice[n - 1][0] == lattice[-1:][0, 0]
    with pytest.raises(kc.TooLargeError, match="slice"):
        _ = lattice.points


def test_shifts_keep_their_exact_value():
    with mpmath.workprec(200):
        third = mpmath.mpf(1) / 3
    shift = kc.Lattice([1, 1, 1], 2, [0.1, F(1, 3), third]).shift
    assert shift[:2] == (F(0.1), F(1, 3))
    assert 0 < abs(shift[2] - F(1, 3)) < F(1, 2**200)


def test_random_shift_is_reproducible_and_points_are_protected():
    lattice = kc.Lattice([1, 3], 8).shifted(rng=4)
    assert lattice == kc.Lattice([1, 3], 8, np.random.default_rng(4).random(2))
    with pytest.raises(ValueError, match="read-only"):
        lattice.points[0] = 0


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([1.5], 4), "integer"),
        (([], 4), "empty"),
        (([1], 0), "at least 1"),
        (([1], 4.0), "integer"),
        (([1, 3], 4, [0.5]), "1 entries"),
        (([1], 4, [np.nan]), "finite"),
        (([1], 4, [mpmath.inf]), "finite"),
        (([1], 4, None, "no"), "True or False"),
    ],
)
def test_bad_arguments(arguments, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        kc.Lattice(*arguments)
