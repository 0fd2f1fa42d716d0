"""In many dimensions, fixed point is scaled by the kernel's size on the nodes."""

import numpy as np
import pytest
from helpers import agree, slowly

import kcub_num as kc
from kcub_num import mp
from kcub_num.fixedpoint import _compiled

DIM = 300
KERNELS = [
    kc.DiscrepancyKernel("CD", DIM),
    kc.DiscrepancyKernel("L2-star", DIM),
    kc.SobolevKernel(1, [50] * DIM),
    *slowly(kc.AnchoredKernel([1e-30, 3, 1e6] * 100), kc.DiscrepancyKernel("MD", DIM)),
]


@pytest.mark.parametrize("kernel", KERNELS)
def test_the_bits_do_not_grow_with_the_dimension(monkeypatch, kernel):
    def counted(self, *arguments):
        make(self, *arguments)
        limbs.append(self.count)

    make, limbs, nodes = _compiled.Matrix.__init__, [], np.random.default_rng(0).random((7, DIM))
    monkeypatch.setattr(_compiled.Matrix, "__init__", counted)
    assert agree(mp.worst_case_error(kernel, nodes), mp.enclose_error(kernel, nodes).upper, 30)
    assert len(limbs) == 1 and limbs[0] <= 11


@pytest.mark.parametrize("kernel", [*KERNELS[1:2], *slowly(KERNELS[0], KERNELS[2])])
def test_nodes_that_are_large_only_late_or_nowhere(kernel):
    late, early = np.repeat([[0.999, 0], [0, 0.999]], DIM // 2, axis=1)
    for nodes in [late, early] * 4, 1 - np.random.default_rng(0).random((7, DIM)) / 100:
        assert agree(mp.worst_case_error(kernel, nodes), mp.enclose_error(kernel, nodes).upper, 30)
