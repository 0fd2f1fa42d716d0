"""Kernel cubature in exact arithmetic, and the paper's proofs: ``import kcub_sym as ks``."""

from kcub_sym._gamma import POD, SPOD, SubsetWeights
from kcub_sym._general import general_function
from kcub_sym._gram import gram
from kcub_sym._inner_product import inner_product
from kcub_sym._kernel import kernel, mean_embedding, shift_average
from kcub_sym._nodes import lattice
from kcub_sym._rules import Rule, closed_form_rule, interpolant, optimal_rule, wce_squared
from kcub_sym.calculus._integrate import integrate
from kcub_sym.claims._claim import Claim
from kcub_sym.claims._verify import verify

__all__ = [
    "POD",
    "SPOD",
    "Claim",
    "Rule",
    "SubsetWeights",
    "closed_form_rule",
    "general_function",
    "gram",
    "inner_product",
    "integrate",
    "interpolant",
    "kernel",
    "lattice",
    "mean_embedding",
    "optimal_rule",
    "shift_average",
    "verify",
    "wce_squared",
]
