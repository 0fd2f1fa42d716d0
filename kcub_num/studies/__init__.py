"""Convergence studies and the paper's experiments: ``from kcub_num import studies``."""

from kcub_num.studies._figure1 import PDEExperiment, PDERun, reproduce_pde
from kcub_num.studies._figure2 import reproduce_wce
from kcub_num.studies._pde import EllipticPDE, pde_gammas
from kcub_num.studies._study import Study, load_study
from kcub_num.studies._sweep import wce_study

__all__ = [
    "EllipticPDE",
    "PDEExperiment",
    "PDERun",
    "Study",
    "load_study",
    "pde_gammas",
    "reproduce_pde",
    "reproduce_wce",
    "wce_study",
]
