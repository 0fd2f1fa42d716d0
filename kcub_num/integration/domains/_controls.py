"""Control variates."""

from typing import NamedTuple

import numpy as np

from kcub_num.support._checks import Floats


class Controls(NamedTuple):
    """Functions that the kernel cannot follow, one a column. Their means are 0 ± `errors`."""

    values: Floats
    errors: Floats

    @classmethod
    def none(cls, n: int) -> "Controls":
        """No functions, at n nodes."""
        return cls(np.empty((n, 0)), np.empty(0))
