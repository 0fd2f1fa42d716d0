"""Kernel cubature to any number of digits: ``from kcub_num import mp``."""

from kcub_num.mp._enclosure import Enclosure, enclose_error, enclose_optimal_error
from kcub_num.mp._interpolant import Interpolant, interpolate
from kcub_num.mp._own_kernels import math_for
from kcub_num.mp._power import power_function
from kcub_num.mp._rules import Rule, optimal_rule, worst_case_error
from kcub_num.mp.sparse._rule import sparse_grid

__all__ = [
    "Enclosure",
    "Interpolant",
    "Rule",
    "enclose_error",
    "enclose_optimal_error",
    "interpolate",
    "math_for",
    "optimal_rule",
    "power_function",
    "sparse_grid",
    "worst_case_error",
]
