"""The one-dimensional kernels of which a product kernel is the product."""

from dataclasses import dataclass
from typing import Any

from kcub_num.kernels._arithmetic import FLOATS
from kcub_num.kernels._factor import Factor
from kcub_num.kernels._gamma import Product
from kcub_num.kernels._kernel import Kernel, TensorKernel
from kcub_num.support._checks import Floats, scaled_float


@dataclass(frozen=True)
class Axis(Kernel):
    """The kernel constant + γη, in one dimension."""

    eta: Factor
    gamma: Product
    constant: int  # type: ignore[misc]

    @property
    def factor(self) -> Factor:
        return self.eta

    def diagonal(self, x: Floats) -> Floats:
        """K(x, x)."""
        return self.constant + scaled_float(self.gamma.of([0])) * self.eta.values(x, x, FLOATS)


def is_product(kernel: Any) -> bool:
    """Whether it is a product of one kernel for each coordinate."""
    if not isinstance(kernel, Kernel):
        return False
    return isinstance(kernel, TensorKernel) or isinstance(kernel.gamma, Product) or kernel.dim == 1


class WholeAxis(Axis):
    """An `Axis` whose matrices hold its constant, even if its factor is centred."""

    @property
    def offset(self) -> int:
        return self.constant


def axis_of(kernel: Kernel, j: int, kind: type[Axis] = Axis) -> Axis:
    """The kernel of coordinate j, for a product kernel or one in which only j has a gamma."""
    gamma = kernel.gamma.of([j]) if kernel.constant else 1
    return kind(kernel.factors[j], Product([gamma]), kernel.constant)
