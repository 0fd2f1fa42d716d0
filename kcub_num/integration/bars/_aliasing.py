"""Tell when a design is blind to a simple way in which f may vary.

If a polynomial of a low degree vanishes at every node, then any multiple of its square can be added
to f without changing a value. So the values put no limit on the integral.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np

from kcub_num.integration.bars._groups import levels, replicates, sites
from kcub_num.support._checks import Floats

Term = tuple[int, ...]  # the coordinates whose product it is

_NEARLY = 0.1  # of the least singular value that random nodes give; a jitter of 1 % leaves less
_FALSE_ALARM = 1e-6  # the chance that random nodes fail one test
_COLLINEAR = 1 - 1e-7  # the correlation of two equal columns that were rounded to four digits
_NODES_PER_TERM = 4  # a sound lattice with fewer often lies on a quadric
_MAX_TERMS = 256  # of one model, and models of one kind; more would take seconds
_MAX_ROWS = 2**12  # more say nothing new of so few terms
_INVOLVED = 0.2  # of the largest coefficient, for a term to be named


def _tensor(coordinates: tuple[int, ...], degree: int) -> list[Term]:
    powers = ([(j,) * power for power in range(degree + 1)] for j in coordinates)
    return [sum(factors, ()) for factors in itertools.product(*powers)]


def _models(scores: Floats, runs: int) -> Iterator[list[Term]]:
    """The simplest first: in each few coordinates whose levels repeat, and then in all at once."""
    n, dim = scores.shape
    repeating = [j for j, x in enumerate(scores.T) if len(set(x)) < n or levels(x) is not None]
    for size, degree in (1, 1), (1, 2), (2, 1), (2, 2), (3, 1):
        for few in itertools.islice(itertools.combinations(repeating, size), _MAX_TERMS):
            yield _tensor(few, degree)
    for i, j in np.argwhere(np.triu(abs(scores.T @ scores), 1) > _COLLINEAR * n)[:1].tolist():
        yield [(), (i,), (j,)]
    terms: list[Term] = [()]
    for degree in 1, 2:
        terms = [*terms, *itertools.combinations_with_replacement(range(dim), degree)]
        if runs >= _NODES_PER_TERM * len(terms):
            yield terms


def _vanishing(scores: Floats, terms: list[Term]) -> list[Term]:
    """The terms of a polynomial that is 0 at every node, or nearly; if chance does not explain it.

    For random nodes, Rudelson and Vershynin bound the chance of a least singular value below
    ε(√n − √(p − 1)) by about ε^(n − p + 1).
    """
    n, p = len(scores), len(terms)
    if p > min(n, _MAX_TERMS):
        return []
    matrix = np.column_stack([scores[:, term].prod(1) for term in terms])
    _, singular, vectors = np.linalg.svd(matrix, full_matrices=False)
    usual = math.sqrt(n) - math.sqrt(p - 1)
    if singular[-1] > _NEARLY * _FALSE_ALARM ** (1 / (n - p + 1)) * usual:
        return []
    sizes = abs(vectors[-1])
    return [term for term, size in zip(terms, sizes, strict=True) if size > _INVOLVED * sizes.max()]


def unseen_effect(points: Floats, names: list[str]) -> str | None:
    """What these nodes cannot see, in words; or None."""
    if len(points) > _MAX_ROWS:
        points = np.random.default_rng(0).choice(points, _MAX_ROWS, replace=False)
    runs, points = len(points), sites(points, replicates(points))
    spread = np.where(np.ptp(points, axis=0), points.std(0), math.inf)
    scores = (points - points.mean(0)) / spread
    for model in _models(scores, runs):
        if terms := _vanishing(scores, model):
            *others, last = (names[j] for j in sorted({j for term in terms for j in term}))
            is_linear = max(map(len, terms)) == 1
            if not others:
                return f"the {'effect of' if is_linear else 'curvature in'} {last}"
            both = f"{', '.join(others)} and {last}"
            if is_linear:
                return f"the separate effects of {both}, which move together, or their interactions"
            return f"the interactions of {both}"
    return None
