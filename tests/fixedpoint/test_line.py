"""The recurrences on a line, compiled and in Python, against plain entries from Arb."""

from fractions import Fraction as F

import numpy as np
import pytest

import kcub_num as kc
from kcub_num.fixedpoint import _line
from kcub_num.fixedpoint._balls import BallMatrix
from kcub_num.fixedpoint._line import LineFactor, LineMatrix
from kcub_num.fixedpoint._wide import WideNumbers
from kcub_num.lattices._nodes import as_nodes
from kcub_num.support._numbers import Scaled, TooFewBits, objects


@pytest.fixture(params=[0, np.inf], ids=["compiled", "python"])
def either_way(request, monkeypatch):
    monkeypatch.setattr(_line, "_COMPILED_FROM", request.param)


@pytest.mark.parametrize("accuracy", [200, 1000])
@pytest.mark.parametrize("kernel", [kc.SobolevKernel(3, [1]), kc.MaternKernel(1.5, [0.1])])
def test_a_solve_undoes_a_plain_product(either_way, kernel, accuracy):
    rng = np.random.default_rng(0)
    nodes, x = as_nodes(rng.random(20)), Scaled.from_floats(rng.normal(size=20))
    right = BallMatrix(kernel, nodes, accuracy + 50, F(0)).times(x)
    matrix = LineMatrix(kernel, nodes, accuracy, F(0))
    assert matrix.times(x).plus(right, -1).magnitude <= x.magnitude - accuracy + 5
    both = Scaled(np.column_stack([right.ints, -3 * right.ints]), right.exponent)
    found = LineFactor(matrix).solve(both).take((slice(None), 1))
    assert found.plus(Scaled(3 * x.ints, x.exponent)).magnitude <= x.magnitude - accuracy + 80


def test_too_few_bits_for_close_nodes_are_noticed(either_way):
    nodes = as_nodes([F(1, 3), F(1, 3) + F(1, 10**40)])
    with pytest.raises(TooFewBits):
        LineFactor(LineMatrix(kc.SobolevKernel(2, [1]), nodes, 100, F(0)))


def test_numbers_pass_through_limbs_unchanged():
    numbers = WideNumbers(112, compiled=True)
    ints = objects([0, 1, -1, 2**55, -(2**55), 2**56 - 1, 3**139, -(3**139)]).reshape(2, 4)
    assert (numbers.ints(numbers.array(ints)) == ints).all()
