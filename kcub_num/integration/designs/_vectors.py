"""Generating vectors for `integrate`."""

from functools import lru_cache

import numpy as np

from kcub_num.construction._cbc import cbc
from kcub_num.construction._orbits import prime_factors
from kcub_num.lattices._vector import GeneratingVector
from kcub_num.support._checks import Floats

FIRST_LEVEL = 128  # with fewer nodes, an error bar is too uncertain to stop on
_SHARED_N_MAX = 2**16  # smaller budgets share one embedded vector, so that they can grow
_TOTAL_GAMMA = 8  # with more, interactions of high order would decide the vector
_BOLDER = 3  # the factor on those gammas that did best where the order of importance is known


@lru_cache(maxsize=16)
def _built(dim: int, n: int, tent: bool, embedded: bool) -> GeneratingVector:
    """Equal gammas favour no coordinate. They fall as 1/s, to keep the weight on low orders."""
    if embedded:
        return cbc(n, [min(0.1, 2 / dim)] * dim, FIRST_LEVEL, tent=tent)
    # For one n the α = 1 criterion is as accurate as the tent's, and less apt to put the nodes
    # in rows along a diagonal kink.
    return cbc(n, [min(1, _TOTAL_GAMMA / dim)] * dim)


def default_vector(dim: int, n: int, tent: bool, growing: bool) -> GeneratingVector:
    """A vector for an integrand of which nothing is known.

    If `growing`, it is embedded. That costs some accuracy at each single n.
    """
    if growing:
        return _built(dim, max(n, _SHARED_N_MAX), tent, True)
    return _built(dim, n, tent, False)


def prime_at_most(n: int) -> int:
    """A prime count of nodes has no sublattice for a kink to line up with, and no mirror images.

    At those, a symmetric f such as a norm repeats its values, and a model seems to predict them.
    """
    while prime_factors(n)[n] != 1:
        n -= 1
    return n


def vector_by_importance(n: int, importance: Floats) -> GeneratingVector:
    """One that serves the important coordinates first, and best."""
    order = np.argsort(-importance, kind="stable")
    gamma = _BOLDER * importance[order] * min(1 / importance.max(), _TOTAL_GAMMA / importance.sum())
    return GeneratingVector(cbc(n, gamma).z[np.argsort(order)], n)
