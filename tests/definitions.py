"""Every kernel as its definition says, in mpmath, with integrals by quadrature."""

import itertools
import math
from fractions import Fraction as F
from functools import cache

import mpmath as m
import numpy as np
from helpers import gamma_of, subset_gamma

import kcub_num as kc

DIGITS = 50


def number(value):
    return m.mpf(F(value).numerator) / F(value).denominator


def fourier(alpha, t):
    """Σ 2 cos(2πkt)/k^2α, by Hurwitz's formula for the Bernoulli polynomials."""
    return (
        (-1) ** (alpha + 1)
        * (2 * m.pi) ** (2 * alpha)
        / m.factorial(2 * alpha)
        * m.bernpoly(2 * alpha, t % 1)
    )


def matern(nu, length):
    def eta(x, y):
        p, r = int(nu), m.sqrt(2 * number(nu)) * abs(x - y) / number(length)
        terms = (m.fac(p + i) / m.fac(i) / m.fac(p - i) * (2 * r) ** (p - i) for i in range(p + 1))
        return m.exp(-r) * m.fac(p) / m.fac(2 * p) * sum(terms)

    return eta


def gaussian(length):
    return lambda x, y: m.exp(-((x - y) ** 2) / (2 * number(length) ** 2))


def anchored(c):
    return lambda x, y: (abs(x - number(c)) + abs(y - number(c)) - abs(x - y)) / 2


def ends(x, y):
    return abs(x - 0.5) + abs(y - 0.5)


DISCREPANCIES = {
    "CD": lambda x, y: 1 + ends(x, y) / 2 - abs(x - y) / 2,
    "WD": lambda x, y: 1.5 - abs(x - y) * (1 - abs(x - y)),
    "MD": lambda x, y: 1.875 - ends(x, y) / 4 - 0.75 * abs(x - y) + (x - y) ** 2 / 2,
    "L2-star": lambda x, y: 1 - max(x, y),
}
FORMULAS = {
    "Min(x, y) - x*y": lambda x, y: min(x, y) - x * y,
    "1/3 + (x^2 + y^2)/2 - Max(x, y)": lambda x, y: m.mpf(1) / 3 + (x * x + y * y) / 2 - max(x, y),
    "exp(x*y)": lambda x, y: m.exp(x * y),
    "Max(0, 1 - 2*Abs(x - y))": lambda x, y: max(0, 1 - 2 * abs(x - y)),
}
LENGTHS = F(1, 2), F(3), F(1)


class Case:
    """A kernel of kcub's in s coordinates, and its plain twin."""

    def __init__(self, make, eta, measure="uniform", has_gamma=True):
        self.make, self.eta, self.measure, self.has_gamma = make, eta, measure, has_gamma

    def kernel(self, dim, kind="product"):
        return self.make(gamma_of(kind, dim) if self.has_gamma else dim)

    @cache  # noqa: B019
    def mean(self, j, x):
        if self.measure == "normal":
            return m.quad(
                lambda y: self.eta(j)(x, y) * m.npdf(y),
                [x - 20, x - 8, x - 3, x, x + 3, x + 8, x + 20],
                method="gauss-legendre",
            )
        cuts = {0, 1, x, m.mpf(1) / 3, 0.5, max(x - 0.5, 0), min(x + 0.5, 1)}
        return m.quad(lambda y: self.eta(j)(x, y), sorted(cuts), method="gauss-legendre")

    @cache  # noqa: B019
    def double_mean(self, j):
        if self.measure == "normal":  # x − y has the variance 2
            density = lambda t: 2 * self.eta(j)(t, 0) * m.npdf(t, 0, m.sqrt(2))  # noqa: E731
            return m.quad(density, [0, 2, 6, 12, 24], method="gauss-legendre")
        cuts = [0, m.mpf(1) / 3, 0.5, 1]
        return m.quad(lambda x: self.mean(j, x), cuts, method="gauss-legendre", maxdegree=3)

    def combined(self, etas, kind):
        if not self.has_gamma:
            return math.prod(etas)
        dim = len(etas)
        subsets = (u for size in range(dim + 1) for u in itertools.combinations(range(dim), size))
        gamma = gamma_of(kind, dim)
        return sum(number(subset_gamma(gamma, u)) * math.prod(etas[j] for j in u) for u in subsets)

    def matrix(self, left, right, kind="product"):
        left, right = ([[*map(number, node)] for node in nodes] for nodes in (left, right))

        def entry(x, y):
            return self.combined([self.eta(j)(x[j], y[j]) for j in range(len(x))], kind)

        return m.matrix([[entry(x, y) for y in right] for x in left])

    def system(self, nodes, kind="product"):
        """K, h and ‖h‖²."""
        means = [[self.mean(j, number(x)) for j, x in enumerate(node)] for node in nodes]
        norm = self.combined([self.double_mean(j) for j in range(len(nodes[0]))], kind)
        h = m.matrix([self.combined(row, kind) for row in means])
        return self.matrix(nodes, nodes, kind), h, norm

    def nodes(self, n, dim, seed=0):
        x = np.random.default_rng(seed).integers(1, 997, (n, dim)) * np.array(F(1, 997))
        return 4 * x - 2 if self.measure == "normal" else x


def same(eta):
    return lambda j: eta


CASES = {
    "korobov2": Case(lambda g: kc.KorobovKernel(2, g), same(lambda x, y: fourier(2, x - y))),
    "cosine2": Case(
        lambda g: kc.CosineKernel(2, g),
        same(lambda x, y: (fourier(2, (x - y) / 2) + fourier(2, (x + y) / 2)) / 2),
    ),
    "anchored": Case(lambda g: kc.AnchoredKernel(g, F(1, 3)), same(anchored(F(1, 3)))),
}
for method, eta in DISCREPANCIES.items():
    CASES[method] = Case(lambda s, k=method: kc.DiscrepancyKernel(k, s), same(eta), has_gamma=False)
for law in "uniform", "normal":
    CASES[f"matern-{law}"] = Case(
        lambda s, law=law: kc.MaternKernel(2.5, LENGTHS[:s], law),
        lambda j: matern(F(5, 2), LENGTHS[j]),
        law,
        has_gamma=False,
    )
    CASES[f"gaussian-{law}"] = Case(
        lambda s, law=law: kc.GaussianKernel(LENGTHS[:s], law),
        lambda j: gaussian(LENGTHS[j]),
        law,
        has_gamma=False,
    )
for text, eta in FORMULAS.items():
    CASES[text] = Case(lambda g, text=text: kc.FormulaKernel(text, "x", "y", g), same(eta))
