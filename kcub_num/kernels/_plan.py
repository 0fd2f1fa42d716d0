"""What the compiled assembly is told of a kernel."""

from typing import Any, NamedTuple

from kcub_num.kernels._recurrence import Layout
from kcub_num.support._checks import Floats, Ints

GROUP = 4  # coordinates that one sweep over the POD orders takes in
TILE = 128


class Plan(NamedTuple):
    """Its subclass says how the coordinates combine. The loops are compiled for that alone."""

    code: Any  # that of the factors
    constants: Floats  # theirs, one row a coordinate
    highest: Ints  # by order: the highest after each group
    coefficients: Floats  # by order: the Γ_ℓ. By recurrence: one for each term
    keep: Floats
    layout: Layout


class TensorPlan(Plan):
    """Π η_j."""


class ExponentialPlan(Plan):
    """Π η_j, where each η is p exp(a). A product of exponentials is one exponential."""


class ProductPlan(Plan):
    """Product gammas."""


class OrderPlan(Plan):
    """POD gammas that need no scaling."""


class RecurrencePlan(Plan):
    """Any gammas."""
