"""Kernel cubature in exact arithmetic, and the paper's proofs: ``import kcub_sym as ks``."""

from kcub_sym._factor import Factor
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
from kcub_sym.factors._anchored import anchored_factor
from kcub_sym.factors._cosine import cosine_factor
from kcub_sym.factors._discrepancy import discrepancy_factor
from kcub_sym.factors._formula import formula_factor
from kcub_sym.factors._gaussian import gaussian_factor
from kcub_sym.factors._korobov import korobov_factor
from kcub_sym.factors._matern import matern_factor
from kcub_sym.factors._sobolev import sobolev_factor

__all__ = [
    "POD",
    "SPOD",
    "Claim",
    "Factor",
    "Rule",
    "SubsetWeights",
    "anchored_factor",
    "closed_form_rule",
    "cosine_factor",
    "discrepancy_factor",
    "formula_factor",
    "gaussian_factor",
    "general_function",
    "gram",
    "inner_product",
    "integrate",
    "interpolant",
    "kernel",
    "korobov_factor",
    "lattice",
    "matern_factor",
    "mean_embedding",
    "optimal_rule",
    "shift_average",
    "sobolev_factor",
    "verify",
    "wce_squared",
]
