"""Plain twins of the fast code, and the cases that several test files share."""

import itertools
import json
import math
import os
from fractions import Fraction as F
from pathlib import Path

import numpy as np
import pytest
from mpmath import bernoulli
from scipy.special import exprel

import kcub_num as kc
from kcub_num.support._checks import exact

DATA = Path(__file__).parent / "data"
ROOT = Path(__file__).parents[1]
RELEASES = sorted(path.parent for path in DATA.glob("*/surface.txt"))
KINDS = ("product", "POD", "SPOD", "subsets")
SHIFT = (F(1, 7), F(2, 11), F(5, 13), F(3, 17))


def reference(name):
    return json.loads((DATA / f"{name}.json").read_text())


def published(name):
    """A public vector file from the folder KCUB_LATTICES. These are not ours to ship."""
    path = Path(os.environ.get("KCUB_LATTICES", ROOT.parent / "shared" / "lattices")) / name
    if not path.exists():
        pytest.skip("set KCUB_LATTICES to a folder with the published vectors")
    return path


def exactly(values):
    return [exactly(v) for v in values] if isinstance(values, list) else F(values)


def reference_gamma(case):
    if case["kind"] == "product":
        return exactly(case["product"])
    return getattr(kc, case["kind"])(case["order"], exactly(case["product"]))


def gamma_of(kind, s):
    product = [F(1, j * j) for j in range(1, s + 1)]
    if kind == "product":
        return product
    if kind == "POD":
        return kc.POD([math.factorial(m) for m in range(s + 1)], product)
    if kind == "SPOD":
        order = [math.factorial(m) for m in range(2 * s + 1)]
        return kc.SPOD(order, [[g, g * g / 2] for g in product])
    return kc.SubsetWeights({(0,): 1, (s - 1,): F(1, 3), tuple(range(s)): F(1, 2)}, s)


def subset_gamma(gamma, u):
    """γ_u straight from the definitions."""
    if isinstance(gamma, kc.SubsetWeights):
        return dict(gamma.subsets).get(u, 0 if u else 1)
    if isinstance(gamma, kc.SPOD):
        choices = itertools.product(range(len(gamma.product[0])), repeat=len(u))
        return sum(
            gamma.order[sum(nu) + len(u)]
            * math.prod(gamma.product[j][v] for j, v in zip(u, nu, strict=True))
            for nu in choices
        )
    if isinstance(gamma, kc.POD):
        return gamma.order[len(u)] * math.prod(gamma.product[j] for j in u)
    return math.prod(gamma[j] for j in u)


def scaled_bernoulli(degree, x):
    numbers = [float(bernoulli(k)) for k in range(degree + 1)]
    terms = (math.comb(degree, k) * numbers[k] * x ** (degree - k) for k in range(degree + 1))
    return sum(terms) / float(math.factorial(degree))


def eta(alpha, x):
    smooth = sum(np.outer(*[scaled_bernoulli(t, x)] * 2) for t in range(1, alpha + 1))
    return smooth - (-1) ** alpha * scaled_bernoulli(2 * alpha, (x[:, None] - x) % 1)


def subset_sum(alpha, gamma, points):
    """The Gram matrix as the sum over all subsets."""
    etas = [eta(alpha, column) for column in points.T]
    total = np.zeros((len(points),) * 2)
    for size in range(len(etas) + 1):
        for u in itertools.combinations(range(len(etas)), size):
            total += float(subset_gamma(gamma, u)) * math.prod(etas[j] for j in u)
    return total


def close(expected, rel):
    """A purely relative tolerance: pytest's default would accept any tiny number."""
    return pytest.approx(expected, rel=rel, abs=0)


def agree(value, expected, digits):
    """Whether two numbers of any kind, or decimal strings, share `digits` significant digits."""
    a, b = (F(v) if isinstance(v, str) else exact(v, "value") for v in (value, expected))
    return abs(a - b) * 10**digits <= abs(b)


def lattice_for(gamma, n, tent=False):
    vector = kc.cbc(n, gamma)
    return vector.lattice(n, shift=SHIFT[: vector.dim], tent=tent)


class Counted:
    def __init__(self, f):
        self.f, self.rows = f, []

    def __call__(self, x):
        self.rows += map(tuple, np.atleast_2d(x))
        return self.f(x)


def holds(result, exact, bar):
    return np.all(abs(result.estimate - exact) <= result.error) and np.all(result.error < bar)


A = np.array([0.3, 2.0, -1.0])


CUBE = np.zeros(3), np.ones(3)


EXACT = np.prod(exprel(A))


def smooth(x):
    return np.exp(x @ A)


def slowly(*cases):
    """Parameters for the tests that only ``-m slow`` runs. A tuple holds several."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [pytest.param(*row, marks=pytest.mark.slow) for row in rows]


def prefer_iterations(monkeypatch):
    """Let `auto` iterate on lattices far smaller than it would."""
    monkeypatch.setattr("kcub_num.solvers.lattice._operator.FFT_FROM", 1)
    monkeypatch.setattr("kcub_num.solvers.lattice._operator.NODES_PER_TERM", 1)
    monkeypatch.setattr("kcub_num.solvers.tent._operator.TENT_FROM", 1)
    monkeypatch.setattr("kcub_num.solvers._dense.CHOLESKY_SECONDS", 1e-4)
