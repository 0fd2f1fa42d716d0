"""Section 4.3 of the paper: weights optimised for H², measured in H² and in H⁴."""

from fractions import Fraction
from typing import Any

from kcub_num.kernels.families._sobolev import SobolevKernel
from kcub_num.studies._study import Study
from kcub_num.studies._sweep import wce_study
from kcub_num.support._checks import integer

Z = (1, 182667)
SHIFT = (Fraction(3141, 10000), Fraction(2718, 10007))  # the paper does not give its own


def reproduce_wce(n_max: int = 2**10, **options: Any) -> Study:
    """The paper's Figure 2, for n = 4, 8, … up to `n_max`. `options` go to `wce_study`."""
    ns = [2**m for m in range(2, integer(n_max, "n_max", 4).bit_length())]
    paper: dict[str, Any] = {"shifts": [SHIFT], "tent": True, "measure": [2, 4]}
    return wce_study(SobolevKernel(2, [1, 1]), ns, Z, **paper | options)
