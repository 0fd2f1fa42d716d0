"""Convergence studies and the paper's experiments: ``from kcub_num import studies``."""

from kcub_num.studies._figure2 import reproduce_wce
from kcub_num.studies._study import Study, load_study
from kcub_num.studies._sweep import wce_study

__all__ = ["Study", "load_study", "reproduce_wce", "wce_study"]
